//! A weighted sum of tokens that no immediate transition can raise, and that limits the places which matter.
//!
//! It then grows only by timed firings, whose rates tell how fast.

use crate::net::{Arc, ExprId, Fold, Net, Node, PlaceId, Ranges, Transition, TransitionId, Unary};
use crate::numeric::Interval;
use indexmap::IndexMap;

pub struct Potential<'a> {
    net: &'a Net,
    bounds: &'a [Option<i64>],
    /// At least 1 for an unbounded place that matters, and below 0 only for a bounded one.
    weights: Vec<f64>,
    /// These must each lower it, so that it also limits how often they fire in a row.
    counted: Vec<Counted>,
}

/// The firings of an immediate transition, by one of its cases or by any.
#[derive(Clone, Copy)]
pub struct Counted {
    pub transition: TransitionId,
    pub case: Option<usize>,
}

/// What the change of a place is a multiple of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Amount {
    One,
    Tokens(PlaceId),
    Expr(ExprId),
}

/// For each amount, its multiple in each place.
type Changes = IndexMap<Amount, Vec<(PlaceId, f64)>>;

/// Each pass settles at least one more link of a chain of immediate transitions, and so many more passes are allowed.
const SPARE_PASSES: usize = 20;
/// Weights above this come of a cycle that no weights can settle.
const MOST_WEIGHT: f64 = 1e12;

impl<'a> Potential<'a> {
    /// `read` are the places that matter to begin with. `None` if immediate transitions may add tokens without end.
    pub fn find(net: &'a Net, bounds: &'a [Option<i64>], read: &[PlaceId], counted: Vec<Counted>) -> Option<Self> {
        let mut potential = Self { net, bounds, weights: vec![0.0; net.places.len()], counted };
        potential.include(read);
        let everywhere = Ranges::within(net, bounds);
        let mut enabled: Vec<_> =
            net.transitions.iter().map(|transition| everywhere.where_enabled(transition)).collect();
        for _ in 0..net.transitions.len() + SPARE_PASSES {
            let before = potential.weights.clone();
            for (id, ranges) in enabled.iter_mut().enumerate() {
                ranges.as_mut().map_or(Some(()), |ranges| potential.settle(id, ranges))?;
            }
            if potential.weights == before {
                return Some(potential);
            }
        }
        None
    }

    /// It is never below 0.
    pub fn of(&self, tokens: &[i64]) -> f64 {
        let term = |place: usize| {
            let offset = if self.weights[place] < 0.0 { self.bounds[place].unwrap_or(0) } else { 0 };
            self.weights[place] * (tokens[place] - offset) as f64
        };
        (0..tokens.len()).map(term).sum()
    }

    /// The markings up to a level, and perhaps more.
    pub fn up_to(&self, level: f64) -> Ranges<'a> {
        let most = self.weights.iter().map(|&weight| if weight > 0.0 { level / weight } else { f64::INFINITY });
        Ranges::within(self.net, self.bounds).capped(most)
    }

    /// The most that a firing adds, in the markings where it is `enabled`.
    pub fn gain(&self, transition: &Transition, enabled: &mut Ranges) -> f64 {
        (0..transition.cases.len())
            .map(|case| self.worst(transition, case, enabled).0)
            .fold(f64::NEG_INFINITY, f64::max)
    }

    fn include(&mut self, places: &[PlaceId]) {
        for &place in places.iter().filter(|&&place| self.bounds[place].is_none()) {
            self.weights[place] = self.weights[place].max(1.0);
        }
    }

    /// Makes an immediate transition pay for what it adds, or takes in the places that tell how fast a timed one adds.
    fn settle(&mut self, id: TransitionId, enabled: &mut Ranges) -> Option<()> {
        let transition = &self.net.transitions[id];
        if !transition.is_immediate() {
            if self.gain(transition, enabled) > 0.0 {
                self.include(&rate_places(self.net, transition));
            }
            return Some(());
        }
        for case in 0..transition.cases.len() {
            let (gain, changes) = self.worst(transition, case, enabled);
            let counts = |counted: &Counted| counted.transition == id && counted.case.is_none_or(|own| own == case);
            let excess = gain + f64::from(u8::from(self.counted.iter().any(counts)));
            if excess > 0.0 {
                let taken = changes.iter().filter(|change| *change.1 < 0.0);
                let filled = || changes.iter().find(|change| *change.1 > 0.0 && self.bounds[*change.0].is_some());
                let (&place, &change) =
                    taken.min_by(|a, b| self.weights[*a.0].total_cmp(&self.weights[*b.0])).or_else(filled)?;
                self.weights[place] -= (excess / change.abs()).ceil().copysign(change);
                (self.weights[place].abs() <= MOST_WEIGHT).then_some(())?;
            }
        }
        Some(())
    }

    /// The largest gain of a case, and the change of each place that goes with it.
    fn worst(&self, transition: &Transition, case: usize, enabled: &mut Ranges) -> (f64, IndexMap<PlaceId, f64>) {
        let (mut gain, mut by_place) = (0.0, IndexMap::new());
        for (amount, multiples) in changes(self.net, transition, case) {
            let range = match amount {
                Amount::One => Interval::point(1.0),
                Amount::Tokens(place) => enabled.tokens(place),
                Amount::Expr(id) => enabled.of(id),
            };
            let weight: f64 = multiples.iter().map(|&(place, multiple)| self.weights[place] * multiple).sum();
            let worst = if weight > 0.0 { range.high } else { range.low };
            gain += if weight == 0.0 { 0.0 } else { weight * worst };
            multiples
                .into_iter()
                .for_each(|(place, multiple)| *by_place.entry(place).or_insert(0.0) += multiple * worst);
        }
        (gain, by_place)
    }
}

/// The places on which the rate and the effect of a timed transition depend.
pub fn rate_places(net: &Net, transition: &Transition) -> Vec<PlaceId> {
    let exprs = transition.intensity_exprs();
    let is_single =
        exprs.get(1).and_then(|&servers| net.exprs.constant(servers)).is_some_and(|servers| servers.real().is_finite());
    let served = transition.inputs.iter().map(|arc| arc.place).filter(|_| !is_single);
    net.reads(exprs.into_iter().chain(transition.token_count_exprs())).places.into_iter().chain(served).collect()
}

fn changes(net: &Net, transition: &Transition, case: usize) -> Changes {
    let mut changes = Changes::new();
    let is_set = |arc: &&Arc| transition.sets.iter().any(|set| set.0 == arc.place);
    for (arcs, sign) in [(&transition.inputs, -1.0), (&transition.cases[case].outputs, 1.0)] {
        for arc in arcs.iter().filter(|arc| !is_set(arc)) {
            changes.entry(Amount::One).or_default().push((arc.place, sign * arc.fixed as f64));
            arc.varying.iter().for_each(|&term| add(net, &mut changes, term, (arc.place, sign)));
        }
    }
    for &(place, value) in &transition.sets {
        changes.entry(Amount::Tokens(place)).or_default().push((place, -1.0));
        add(net, &mut changes, value, (place, 1.0));
    }
    changes
}

/// A sum is taken apart, so that what is taken and what is given can cancel.
fn add(net: &Net, changes: &mut Changes, expr: ExprId, (place, sign): (PlaceId, f64)) {
    let terms = if let Node::Fold(Fold::Sum, terms) = net.exprs.node(expr) { terms.to_vec() } else { vec![expr] };
    for term in terms {
        let (term, sign) =
            if let Node::Unary(Unary::Negate, inner) = *net.exprs.node(term) { (inner, -sign) } else { (term, sign) };
        let (amount, multiple) = match (net.exprs.constant(term), net.exprs.node(term)) {
            (Some(constant), _) => (Amount::One, sign * constant.real()),
            (None, &Node::Tokens(read)) => (Amount::Tokens(read), sign),
            (None, _) => (Amount::Expr(term), sign),
        };
        changes.entry(amount).or_default().push((place, multiple));
    }
}
