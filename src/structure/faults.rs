//! Which transitions and assertions might meet a fault in some marking, as far as the structure cannot rule that out.

use crate::net::{
    Arc, Binary, CHANCE_TOLERANCE, ExprId, Net, Node, PlaceId, Ranges, Timing, Transition, TransitionId, Type, Unary,
};
use crate::numeric::Interval;

/// A place with no known bound is taken to hold no more. To get there from half of it takes half a million
/// firings or more, each of which adds at most the next.
const MANY_TOKENS: i64 = 1 << 40;
const MOST_GAIN: f64 = (1 << 20) as f64;

pub struct Suspicion<'a> {
    net: &'a Net,
    bounds: &'a [Option<i64>],
    everywhere: Ranges<'a>,
    may_loop: Vec<bool>,
}

impl<'a> Suspicion<'a> {
    pub fn new(net: &'a Net, bounds: &'a [Option<i64>]) -> Self {
        let capped = Vec::from_iter(bounds.iter().map(|bound| bound.or(Some(MANY_TOKENS))));
        Self { net, bounds, everywhere: Ranges::within(net, &capped), may_loop: endless_immediates(net) }
    }

    pub fn of_assertion(&mut self, assertion: ExprId) -> bool {
        Ranges::within(self.net, self.bounds).of(assertion).low < 1.0
    }

    pub fn of_transition(&mut self, id: TransitionId) -> bool {
        let (net, transition) = (self.net, &self.net.transitions[id]);
        if self.may_loop[id]
            || transition.outputs().any(|arc| self.bounds[arc.place].is_none() && fills_quickly(net, arc))
        {
            return true;
        }
        if transition.exprs().iter().all(|&expr| net.exprs.constant(expr).is_some()) {
            return !is_sound(net, self.bounds, transition, &mut self.everywhere);
        }
        let Some(mut enabled) = self.everywhere.where_enabled(transition) else { return false };
        let has_guard = has_value(net, transition.guard, &mut self.everywhere);
        enabled.narrow_to(transition.guard);
        !(has_guard && is_sound(net, self.bounds, transition, &mut enabled))
    }
}

/// Whether the constant part of an output arc may soon take its place beyond the tokens that are assumed.
pub fn fills_quickly(net: &Net, arc: &Arc) -> bool {
    arc.fixed as f64 > MOST_GAIN || net.places[arc.place].initial > MANY_TOKENS / 2
}

fn is_sound(net: &Net, bounds: &[Option<i64>], transition: &Transition, enabled: &mut Ranges) -> bool {
    let (rates, servers) = match &transition.timing {
        Timing::Immediate => (vec![transition.weight], None),
        Timing::Exponential { rate, servers } => (vec![*rate], Some(*servers)),
        Timing::General { delay, servers, .. } => {
            if delay.constant(&net.exprs).is_none_or(|delay| delay.validate().is_err()) {
                return false;
            }
            (vec![transition.weight], Some(*servers))
        }
    };
    let chances = || transition.cases.iter().map(|case| case.chance);
    let mut amounts = rates.into_iter().chain(chances()).chain(transition.token_count_exprs());
    let are_amounts =
        amounts.all(|id| has_value(net, id, enabled) && enabled.of(id).low >= 0.0 && enabled.of(id).high.is_finite());
    let total = chances().fold(Interval::point(0.0), |total, chance| total.plus(enabled.of(chance)));
    let are_servers = servers.is_none_or(|id| {
        let range = enabled.of(id);
        range.low >= 0.0 && (net.exprs.ty(id) == Type::Int || (range.is_point() && range.low == range.low.floor()))
    });
    let mut grows_slowly = |place: PlaceId, amount: ExprId, from: i64| {
        bounds[place].is_some() || enabled.of(amount).high <= from as f64 + MOST_GAIN
    };
    are_amounts
        && are_servers
        && total.radius_about(1.0) <= CHANCE_TOLERANCE
        && transition.outputs().all(|arc| arc.varying.iter().all(|&term| grows_slowly(arc.place, term, 0)))
        && transition.sets.iter().all(|&(place, value)| grows_slowly(place, value, MANY_TOKENS))
}

/// Whether no operation in it can fail.
fn has_value(net: &Net, root: ExprId, ranges: &mut Ranges) -> bool {
    let is_safe = |id: ExprId| {
        let node = net.exprs.node(id);
        if let Node::Unary(Unary::Ln | Unary::Sqrt, argument) | Node::Binary(Binary::Binomial, argument, _) = *node
            && ranges.of(argument).low < 0.0
        {
            return false;
        }
        if let Node::Binary(Binary::Quotient | Binary::Remainder, _, divisor) = *node {
            return !ranges.of(divisor).holds(0.0);
        }
        match net.exprs.ty(id) {
            Type::Int => ranges.of(id).abs().high < i64::MAX as f64,
            Type::Bool => node.operands().all(|operand| ranges.of(operand) != Interval::ANYTHING),
            Type::Real => true,
        }
    };
    net.exprs.constant(root).is_some() || net.exprs.below([root]).into_iter().all(is_safe)
}

/// Marks the immediate transitions that might fire for ever. One cannot if it always drains a place that only finitely
/// many firings fill, or fills one up to its inhibitor arc that only finitely many drain.
fn endless_immediates(net: &Net) -> Vec<bool> {
    let mut is_endless: Vec<bool> = net.transitions.iter().map(Transition::is_immediate).collect();
    // The least and the most that a firing adds to each place that it touches.
    let changes = |transition: &Transition| -> Vec<(PlaceId, i64, i64)> {
        let places = transition.arcs().map(|arc| arc.place).chain(transition.sets.iter().map(|set| set.0));
        let by_case = Vec::from_iter((0..transition.cases.len()).map(|case| transition.constant_change(case)));
        let of_place = |place: PlaceId| {
            let of_case = |change: &Option<Vec<(PlaceId, i64)>>| match change {
                Some(change) => [change.iter().find(|entry| entry.0 == place).map_or(0, |entry| entry.1); 2],
                None => [i64::MIN, i64::MAX],
            };
            let ends = || by_case.iter().map(of_case);
            (place, ends().map(|ends| ends[0]).min().unwrap_or(0), ends().map(|ends| ends[1]).max().unwrap_or(0))
        };
        places.map(of_place).collect()
    };
    let mut open = Vec::from_iter(
        (0..is_endless.len()).filter(|&id| is_endless[id]).map(|id| (id, changes(&net.transitions[id]))),
    );
    loop {
        let (mut is_filled, mut is_drained) = (vec![false; net.places.len()], vec![false; net.places.len()]);
        for &(place, least, most) in open.iter().flat_map(|entry| &entry.1) {
            is_filled[place] |= most > 0;
            is_drained[place] |= least < 0;
        }
        let before = open.len();
        open.retain(|(id, changes)| {
            let inhibitors = &net.transitions[*id].inhibitors;
            let is_capped = |place: PlaceId| inhibitors.iter().any(|arc| arc.place == place && arc.varying.is_empty());
            let ends = |&(place, least, most): &(PlaceId, i64, i64)| {
                (most < 0 && !is_filled[place]) || (least > 0 && !is_drained[place] && is_capped(place))
            };
            is_endless[*id] = !changes.iter().any(ends);
            is_endless[*id]
        });
        if open.len() == before {
            return is_endless;
        }
    }
}
