//! A potential for a net of many units that are mended far faster than they fail: the work that is left to do.
//!
//! Each token outside the places of the first marking weighs as much as the time that it would take to get home alone.
//! The drift of that sum is bounded by branch and bound, over boxes of markings that keep the invariants.

use super::certificate::{Core, Drift};
use crate::net::{
    Arc, CHANCE_TOLERANCE, Case, Evaluator, ExprId, Fold, Net, Node, PlaceId, Ranges, Timing, Transition, Type,
};
use crate::numeric::Interval;
use crate::structure::invariants::Incidence;

/// One repair under way makes the potential fall at the rate 1. These falls are asked for in turn.
const FALLS: [f64; 3] = [0.5, 0.05, 0.005];
/// Boxes times the size of the net, for each of them: about a second.
const MOST_WORK: usize = 10_000_000;
const MOST_CORE: usize = 20_000;
const INVARIANT_STEPS: usize = 30_000_000;
/// The weights are found by so many sweeps, which is the longest way home that they follow in full.
const SWEEPS: usize = 60;
/// Covers the rounding of the sums, relative to their terms.
const ROUNDING: f64 = 1e-12;

/// A weighted sum of tokens.
struct TokenSum {
    terms: Vec<(PlaceId, f64)>,
    /// If a rate reads it. The others are invariants.
    expr: Option<ExprId>,
}

/// The ranges of the tokens, and of the sums.
#[derive(Clone)]
struct MarkingBox {
    tokens: Vec<Interval>,
    sums: Vec<Interval>,
}

struct RepairProof<'a> {
    net: &'a Net,
    weights: Vec<f64>,
    sums: Vec<TokenSum>,
}

/// For a net that is mostly in or near the tangible marking `home`.
pub fn repair_drift(net: &Net, home: &[i64]) -> Option<Drift> {
    let incidence = Incidence::of(net);
    let invariants = incidence.place_invariants(INVARIANT_STEPS).unwrap_or_default();
    let bounds = Vec::from_iter(incidence.bounds(net, &invariants).into_iter().map(|bound| bound.or(Some(i64::MAX))));
    let mut sums = Vec::from_iter(invariants.iter().map(|weights| TokenSum {
        terms: weights.iter().map(|&(place, weight)| (place, weight as f64)).collect(),
        expr: None,
    }));
    sums.extend(sums_in_rates(net, &bounds));
    let range = |sum: &TokenSum| match sum.expr {
        Some(_) => Interval { low: 0.0, high: f64::INFINITY },
        None => Interval::point(sum.terms.iter().map(|&(place, weight)| weight * home[place] as f64).sum()),
    };
    let tokens = bounds.iter().map(|bound| Interval { low: 0.0, high: bound.unwrap_or(0) as f64 }).collect();
    let whole = MarkingBox { tokens, sums: sums.iter().map(range).collect() };
    let proof = RepairProof { net, weights: times_to_home(net, home), sums };

    let everywhere = Ranges::within(net, &bounds);
    for transition in &net.transitions {
        let Some(mut enabled) = everywhere.where_enabled(transition) else { continue };
        let never_adds =
            |enabled: &mut Ranges| (0..transition.cases.len()).all(|case| proof.gain(transition, case, enabled) <= 0.0);
        if transition.is_immediate() { never_adds(&mut enabled) } else { enabled.highest_rate(transition).is_finite() }
            .then_some(())?;
    }
    let at_home =
        MarkingBox { tokens: home.iter().map(|&count| Interval::point(count as f64)).collect(), ..whole.clone() };
    let load = proof.drift(&proof.narrowed(at_home)?)?.0;
    // With more work coming in than one repairer does, the markings that matter are too many.
    let (fall, core) = FALLS
        .into_iter()
        .filter(|fall| load + fall < 1.0)
        .find_map(|fall| Some((fall, proof.core(whole.clone(), fall)?)))?;
    let weights = proof.weights;
    let potential = move |tokens: &[i64]| {
        tokens.iter().zip(&weights).map(|(&count, weight)| count as f64 * weight).sum::<f64>() / fall
    };
    Some(Drift { potential: Box::new(potential), core, degree: 0.0, bounds, longest_cascade: f64::INFINITY })
}

/// A token at home takes no time. An immediate transition counts by its worst case, so that it never adds to the sum.
fn times_to_home(net: &Net, home: &[i64]) -> Vec<f64> {
    let mut evaluator = Evaluator::default();
    let rate = |(id, transition): (usize, &Transition)| {
        let mut tokens = home.to_vec();
        transition.inputs.iter().for_each(|arc| tokens[arc.place] = tokens[arc.place].max(arc.fixed.max(1)));
        let Timing::Exponential { rate, .. } = transition.timing else { return 0.0 };
        let mut view = evaluator.at(net, &tokens);
        view.intensity(id)
            .ok()
            .filter(|&rate| rate > 0.0)
            .or_else(|| view.real(rate).ok())
            .filter(|rate| rate.is_normal())
            .unwrap_or(0.0)
    };
    let rates = Vec::from_iter(net.transitions.iter().enumerate().map(rate));
    let mut times = vec![0.0; home.len()];
    for _ in 0..SWEEPS {
        // For each place: the rate of leaving it, that times what follows, and the most that follows at once.
        let mut ways = vec![(0.0, 0.0, None::<f64>); home.len()];
        for (transition, &rate) in net.transitions.iter().zip(&rates) {
            let left = |case: &Case| case.outputs.iter().map(|arc| times[arc.place] * arc.fixed as f64).sum::<f64>();
            let chance = |case: &Case| {
                net.exprs.constant(case.chance).map_or(1.0 / transition.cases.len() as f64, |chance| chance.real())
            };
            let (mean, worst) = transition
                .cases
                .iter()
                .fold((0.0, 0.0_f64), |(mean, worst), case| (mean + chance(case) * left(case), worst.max(left(case))));
            let is_read = |arc: &&Arc| transition.cases.iter().all(|case| case.outputs.contains(arc));
            let taken = transition.inputs.iter().filter(|arc| !is_read(arc)).map(|arc| arc.place);
            for place in taken.filter(|&place| home[place] == 0) {
                let (total, onward, at_once) = ways[place];
                ways[place] = match transition.is_immediate() {
                    true => (total, onward, Some(worst.max(at_once.unwrap_or(0.0)))),
                    false => (total + rate, onward + rate * mean, at_once),
                };
            }
        }
        let time = |(total, onward, at_once): (f64, f64, Option<f64>)| {
            at_once.unwrap_or(0.0).max(if total > 0.0 { (1.0 + onward) / total } else { 0.0 })
        };
        times = ways.into_iter().map(time).collect();
    }
    times
}

/// Such as the number of units that share a repairer.
fn sums_in_rates(net: &Net, bounds: &[Option<i64>]) -> Vec<TokenSum> {
    let mut tokens = vec![0; net.places.len()];
    let mut term = |id: ExprId| {
        let [place] = net.reads([id]).places[..] else { return None };
        let mut value = |count: i64| {
            tokens[place] = count;
            Evaluator::default().at(net, &tokens).real(id).ok()
        };
        let is_count = matches!(net.exprs.node(id), Node::Tokens(_)) || bounds[place] == Some(1);
        (is_count && value(1) == Some(1.0) && value(0) == Some(0.0)).then_some((place, 1.0))
    };
    let timed = net.transitions.iter().filter(|transition| !transition.is_immediate());
    let mut sums = Vec::new();
    for id in net.exprs.below(timed.flat_map(Transition::intensity_exprs)) {
        if let Node::Fold(Fold::Sum, operands) = net.exprs.node(id)
            && net.exprs.ty(id) == Type::Int
            && let Some(terms) = operands.iter().map(|&operand| term(operand)).collect::<Option<Vec<_>>>()
            && terms.windows(2).all(|pair| pair[0].0 < pair[1].0)
        {
            sums.push(TokenSum { terms, expr: Some(id) });
        }
    }
    sums
}

impl RepairProof<'_> {
    /// The markings in which the potential may fall more slowly, each with its excess in units of the `fall`.
    fn core(&self, whole: MarkingBox, fall: f64) -> Option<Core> {
        let (mut pending, mut core) = (vec![whole], Vec::new());
        for _ in 0..MOST_WORK / (self.net.exprs.len() + self.net.transitions.len()) {
            let Some(next) = pending.pop() else { return Some(core) };
            let Some(markings) = self.narrowed(next) else { continue };
            let Some((drift, promise)) = self.drift(&markings).filter(|found| found.0 > -fall) else { continue };
            let is_open = |range: &Interval| !range.is_point();
            // A place that would start a repair settles the most. Failing that, one that holds work.
            let rank = |place: &usize| (promise[*place] > 0.0, self.weights[*place] > 0.0, std::cmp::Reverse(*place));
            let place = (0..promise.len()).filter(|&place| is_open(&markings.tokens[place])).max_by_key(rank);
            let Some(place) = place else {
                core.push((markings.tokens.iter().map(|range| range.low as i64).collect(), drift / fall + 1.0));
                (core.len() <= MOST_CORE && drift.is_finite()).then_some(())?;
                continue;
            };
            let sum = markings.sums.iter().position(is_open);
            for is_upper in [true, false] {
                let half = pending.push_mut(markings.clone());
                let range = sum.map_or(&mut half.tokens[place], |sum| &mut half.sums[sum]);
                *range =
                    if is_upper { Interval { low: range.low + 1.0, ..*range } } else { Interval::point(range.low) };
            }
        }
        None
    }

    /// By what the sums leave to each of their places. `None` if the box holds no marking.
    fn narrowed(&self, mut markings: MarkingBox) -> Option<MarkingBox> {
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (sum, range) in self.sums.iter().zip(&mut markings.sums) {
                let ends = sum.terms.iter().map(|&(place, weight)| {
                    (weight * markings.tokens[place].low, weight * markings.tokens[place].high)
                });
                let (least, most) = ends.fold((0.0, 0.0), |sums, ends| (sums.0 + ends.0, sums.1 + ends.1));
                *range = Interval { low: range.low.max(least), high: range.high.min(most) };
                (range.low <= range.high).then_some(())?;
                // Beyond this, doubles do not count exactly.
                for &(place, weight) in sum.terms.iter().filter(|_| most < 1.0 / f64::EPSILON) {
                    let old = markings.tokens[place];
                    let low = old.low.max(old.high - ((most - range.low) / weight).floor());
                    let high = old.high.min(old.low + ((range.high - least) / weight).floor());
                    (low <= high).then_some(())?;
                    markings.tokens[place] = Interval { low, high };
                    has_changed |= markings.tokens[place] != old;
                }
            }
        }
        Some(markings)
    }

    /// At least the drift in each tangible marking of the box, and for each empty place how much a token there would
    /// lower that. `None` if all its markings are vanishing.
    fn drift(&self, markings: &MarkingBox) -> Option<(f64, Vec<f64>)> {
        let mut ranges = Ranges::of_tokens(self.net, markings.tokens.clone());
        self.sums
            .iter()
            .zip(&markings.sums)
            .for_each(|(sum, &range)| sum.expr.into_iter().for_each(|id| ranges.pin(id, range)));
        let mut possible = Vec::new();
        for transition in &self.net.transitions {
            let tokens = |arc: &Arc| markings.tokens[arc.place];
            let has_arcs = transition.inputs.iter().all(|arc| tokens(arc).high >= arc.fixed as f64)
                && transition
                    .inhibitors
                    .iter()
                    .all(|arc| !arc.varying.is_empty() || tokens(arc).low < arc.fixed as f64);
            possible.extend((has_arcs && ranges.of(transition.guard).high > 0.0).then_some(transition));
        }
        let highest =
            possible.iter().filter(|transition| !transition.is_immediate()).map(|transition| transition.priority).max();
        let (mut drift, mut promise) = (0.0, vec![0.0; markings.tokens.len()]);
        for transition in possible {
            let lacking = lacking_places(self.net, transition, &mut ranges);
            let least_rate = transition
                .intensity_exprs()
                .into_iter()
                .enumerate()
                .map(|(index, id)| ranges.of(id).low.clamp(0.0, if index == 0 { f64::MAX } else { 1.0 }))
                .product::<f64>();
            if transition.is_immediate() {
                (lacking.is_none_or(|places| !places.is_empty()) || least_rate == 0.0).then_some(())?;
                continue;
            }
            let gain = self.mean_gain(transition, &mut ranges);
            match lacking.as_deref().filter(|_| Some(transition.priority) == highest) {
                _ if gain > 0.0 => drift += gain * highest_rate(transition, &mut ranges) * (1.0 + ROUNDING),
                Some([]) => drift += gain * least_rate * (1.0 - ROUNDING),
                Some(&[place]) => promise[place] -= gain * least_rate * (1.0 - ROUNDING),
                Some(_) | None => {}
            }
        }
        let kept = self
            .sums
            .iter()
            .zip(&markings.sums)
            .map(|(sum, range)| least_promise(sum, range.low, &markings.tokens, &promise));
        Some((drift - kept.fold(0.0, f64::max), promise))
    }

    fn mean_gain(&self, transition: &Transition, ranges: &mut Ranges) -> f64 {
        let of_case = |case: usize| {
            let (gain, chance) = (self.gain(transition, case, ranges), ranges.of(transition.cases[case].chance));
            let slack = 2.0 * CHANCE_TOLERANCE;
            gain * if gain > 0.0 { chance.high.min(1.0) + slack } else { (chance.low - slack).max(0.0) }
        };
        (0..transition.cases.len()).map(of_case).sum()
    }

    /// The most that a case adds to the potential.
    fn gain(&self, transition: &Transition, case: usize, ranges: &mut Ranges) -> f64 {
        let mut gain = Interval::point(0.0);
        let is_set = |place: PlaceId| transition.sets.iter().any(|set| set.0 == place);
        for (arcs, sign) in [(&transition.inputs, -1.0), (&transition.cases[case].outputs, 1.0)] {
            for arc in arcs.iter().filter(|arc| self.weights[arc.place] > 0.0 && !is_set(arc.place)) {
                let count = arc.varying.iter().fold(Interval::point(arc.fixed as f64), |count, &term| {
                    count.plus(ranges.of(term).max(Interval::point(0.0)))
                });
                gain = gain.plus(count.times(Interval::point(sign * self.weights[arc.place])));
            }
        }
        for &(place, value) in transition.sets.iter().filter(|set| self.weights[set.0] > 0.0) {
            gain = gain.plus(
                ranges.of(value).plus(ranges.tokens(place).negated()).times(Interval::point(self.weights[place])),
            );
        }
        gain.high
    }
}

/// The empty places that each need one token for the transition to be surely enabled. `None` if that would not do.
fn lacking_places(net: &Net, transition: &Transition, ranges: &mut Ranges) -> Option<Vec<PlaceId>> {
    let mut lacking = Vec::new();
    for arc in &transition.inputs {
        let takes_all =
            arc.fixed == 0 && matches!(arc.varying[..], [term] if *net.exprs.node(term) == Node::Tokens(arc.place));
        (arc.varying.is_empty() || takes_all).then_some(())?;
        if ranges.tokens(arc.place).low < arc.fixed as f64 {
            (arc.fixed == 1).then(|| lacking.push(arc.place))?;
        }
    }
    let has_room = transition
        .inhibitors
        .iter()
        .all(|arc| arc.varying.is_empty() && ranges.tokens(arc.place).high < arc.fixed as f64);
    (has_room && ranges.of(transition.guard).low == 1.0).then_some(lacking)
}

/// The box may hold markings in which the transition is not enabled, and its rate has no value.
fn highest_rate(transition: &Transition, ranges: &mut Ranges) -> f64 {
    let highest = ranges.highest_rate(transition);
    if highest.is_finite() {
        highest
    } else {
        ranges.where_enabled(transition).map_or(0.0, |mut enabled| enabled.highest_rate(transition))
    }
}

/// The least of the promises that are kept, if the tokens must make up a sum: a fractional knapsack.
fn least_promise(sum: &TokenSum, least: f64, tokens: &[Interval], promise: &[f64]) -> f64 {
    let mut lacking = least - sum.terms.iter().map(|&(place, weight)| weight * tokens[place].low).sum::<f64>();
    let room = |&(place, weight): &(PlaceId, f64)| (weight * (tokens[place].high - tokens[place].low), promise[place]);
    let mut rooms = Vec::from_iter(sum.terms.iter().map(room).filter(|entry| entry.0 > 0.0 && lacking > 0.0));
    rooms.sort_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)));
    let mut kept = 0.0;
    for (room, promise) in rooms {
        kept += promise * (lacking / room).clamp(0.0, 1.0);
        lacking -= room;
    }
    kept
}
