//! Recognises a server that several places share evenly, as under processor sharing.
//!
//! Each of its rates is then the tokens of its own place times a function of the tokens of them all.

use super::drift::intensity_beyond;
use super::eventually::Eventually;
use crate::net::{Binary, ExprId, Fold, Net, Node, PlaceId, Timing, TransitionId, Unary};
use crate::numeric::{Arithmetic, Interval, Polynomial};
use rustc_hash::FxHashSet;

/// Shared `let`s could otherwise unfold without end.
const MOST_FACTORS: usize = 100;
/// The most tokens from which the speed of a shared station must have stopped changing.
const LATEST_SETTLING: i64 = 1 << 20;
/// A range of speeds that is narrower than this part of them is one speed but for rounding.
const SETTLED: f64 = 1e-14;

/// The places that share the server of a transition which serves `place`, sorted. `None` if its rate is not of that
/// form.
pub fn sharers(net: &Net, id: TransitionId, place: PlaceId) -> Option<Vec<PlaceId>> {
    let transition = &net.transitions[id];
    let Timing::Exponential { rate, servers } = transition.timing else { return None };
    let (mut pending, mut others) = (vec![rate], Vec::new());
    let servers = net.exprs.constant(servers)?.real();
    let mut own_factors = usize::from(servers.is_infinite());
    for _ in 0..MOST_FACTORS {
        let Some(id) = pending.pop() else { break };
        let node = net.exprs.node(id);
        if *node == Node::Tokens(place) {
            own_factors += 1;
        } else if let Node::Binary(Binary::Divide, dividend, divisor) = *node {
            pending.push(dividend);
            others.push(divisor);
        } else if let Node::Fold(Fold::Product, _) | Node::Unary(Unary::ToReal, _) = node {
            pending.extend(node.operands());
        } else {
            others.push(id);
        }
    }
    let is_plain = transition.enabling_exprs().all(|id| net.reads([id]).places.iter().all(|&read| read == place));
    (pending.is_empty() && own_factors == 1 && is_plain && (servers == 1.0 || servers.is_infinite())).then_some(())?;

    // The other factors may read the marking only through sums of the same places.
    let places = net.reads(others.iter().copied()).places;
    let mut seen = FxHashSet::default();
    while let Some(id) = others.pop() {
        let node = net.exprs.node(id);
        if net.exprs.constant(id).is_some()
            || !seen.insert(id)
            || summed_places(net, id).is_some_and(|summed| summed == places)
        {
            continue;
        }
        node.operands().next()?;
        others.extend(node.operands());
    }
    places.contains(&place).then_some(places)
}

/// If the expression is the tokens of some places, and perhaps a constant, added up.
fn summed_places(net: &Net, root: ExprId) -> Option<Vec<PlaceId>> {
    let (mut pending, mut places) = (vec![root], Vec::new());
    while let Some(id) = pending.pop() {
        (places.len() + pending.len() <= net.places.len() + MOST_FACTORS).then_some(())?;
        if let Node::Tokens(place) = *net.exprs.node(id) {
            places.push(place);
        } else if net.exprs.constant(id).is_none() {
            let Node::Fold(Fold::Sum, terms) = net.exprs.node(id) else { return None };
            pending.extend(terms);
        }
    }
    places.sort_unstable();
    Some(places)
}

/// The number of tokens from which the speed of these stations never falls, and the range of the speeds from there on.
/// They are one station or all that share a server, each as its place and its transitions with their rates for a lone
/// job.
pub fn eventual_speeds(net: &Net, stations: &[(PlaceId, &[(TransitionId, f64)])]) -> Option<(usize, Interval)> {
    let nothing = vec![0; net.places.len()];
    if let [(place, transitions)] = *stations {
        let mut eventually = Eventually::new(net, &nothing, place);
        let rates: Vec<Polynomial> =
            transitions.iter().map(|entry| eventually.intensity(&net.transitions[entry.0])).collect::<Option<_>>()?;
        let speeds = Vec::from_iter(rates.iter().zip(transitions).map(|(rate, entry)| in_units(rate, entry.1)));
        let is_alike = speeds.windows(2).all(|pair| {
            pair[0].len() == pair[1].len()
                && pair[0].iter().zip(&pair[1]).all(|(a, b)| (a - b).abs() <= SETTLED * a.abs())
        });
        (is_alike && speeds[0].iter().all(|&term| term >= 0.0)).then_some(())?;
        let high = if speeds[0].len() == 1 { speeds[0][0] } else { f64::INFINITY };
        return Some((eventually.from.ceil() as usize, Interval { low: speeds[0][0], high }));
    }
    let settled_from = |from: i64| {
        let speeds = stations.iter().flat_map(|&(place, transitions)| {
            transitions.iter().map(move |&(id, alone)| {
                Some(intensity_beyond(net, id, place, from)?.divided_by(Interval::point(alone)))
            })
        });
        let range = speeds.reduce(|a, b| Some(a?.hull(b?)))??;
        (range.high - range.low <= SETTLED * range.low).then_some((from as usize, range))
    };
    std::iter::successors(Some(1), |from| Some(2 * from))
        .take_while(|&from| from <= LATEST_SETTLING)
        .find_map(settled_from)
}

fn in_units(rate: &Polynomial, alone: f64) -> Vec<f64> {
    rate.coefficients().iter().map(|term| term.rounded() / alone).collect()
}
