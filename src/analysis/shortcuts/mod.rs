//! Exact answers where the graph is infinite or far too large.
//!
//! A shortcut that is taken where it does not apply is a silent wrong answer, so each one proves its conditions from
//! the IR and steps aside at the least doubt.

mod eventually;
mod levels;
mod product_form;
mod qbd;
mod stations;
mod terms;
mod truncation;

use super::options::Options;
use super::plan::Reply;
use crate::diagnostic::{Diagnostic, listed};
use crate::net::{Net, PlaceId, Query, QueryKind, Reward};
use crate::structure::{Incidence, Pump, find_pump};

/// What is known beside the net.
pub struct Hints<'a> {
    /// With the same places and transitions, but no phases, whose bookkeeping hides a pump.
    pub written: &'a Net,
    /// The places that kept growing in the first markings, from the fullest.
    pub growing: Vec<(PlaceId, i64)>,
    /// Something was asked for that only a graph gives, so a finite one should be explored.
    pub prefers_graph: bool,
}

/// A reply to each query of a Markovian net whose graph is not small, or `None` if the graph should be explored.
pub fn answer(
    net: &Net,
    queries: &[Query],
    options: &Options,
    hints: &Hints,
) -> Result<Option<Vec<Reply>>, Diagnostic> {
    let incidence = Incidence::of(net);
    let bounds = incidence.bounds(net, &incidence.place_invariants(300_000).unwrap_or_default());
    let suspects: Vec<usize> = (0..bounds.len()).filter(|&place| bounds[place].is_none()).collect();
    let pumps = if suspects.is_empty() { Vec::new() } else { find_pump(hints.written) };
    if pumps.is_empty() && hints.prefers_graph {
        return Ok(None);
    }
    let is_steady = |query: &&Query| matches!(query.kind, QueryKind::Steady { .. });
    let (steady, others): (Vec<&Query>, Vec<&Query>) = queries.iter().partition(is_steady);
    if queries.is_empty() || (suspects.is_empty() && !others.is_empty()) {
        return pumps.first().map_or(Ok(None), |pump| Err(unbounded(net, pump)));
    }

    let rewards: Vec<&Reward> = steady.iter().filter_map(|query| query.kind.reward()).collect();
    let mut pumped: Vec<usize> = pumps.iter().flat_map(|pump| pump.places.iter().copied()).collect();
    pumped.dedup();
    let growing: Vec<PlaceId> =
        hints.growing.iter().map(|entry| entry.0).filter(|place| suspects.contains(place)).collect();
    let levels = match pumped[..] {
        [] => &growing[..if growing.len() <= 3 { growing.len() } else { 0 }],
        [_] => &pumped[..],
        _ => &[],
    };
    let by_levels = || levels.iter().find_map(|&place| qbd::solve(net, place, &rewards, options));
    let long_run = if rewards.is_empty() {
        Some(Ok(Vec::new()))
    } else {
        by_levels().or_else(|| product_form::solve(net, &rewards, options))
    };
    let long_run: Vec<Reply> = match (long_run, pumps.first()) {
        (Some(Ok(estimates)), _) => estimates.into_iter().map(Ok).collect(),
        (Some(Err(fault)), _) => vec![Err(fault); rewards.len()],
        (None, Some(pump)) => vec![Err(unbounded(net, pump)); rewards.len()],
        (None, None) => return Ok(None),
    };
    let is_infinite = !pumps.is_empty() || !rewards.is_empty();
    let others: Vec<Reply> = match (truncation::solve(net, &others, is_infinite, options)?, pumps.first()) {
        (replies, Some(pump)) => {
            replies.into_iter().map(|reply| reply.unwrap_or_else(|| Err(unbounded(net, pump)))).collect()
        }
        (replies, None) if replies.iter().all(Option::is_some) => replies.into_iter().flatten().collect(),
        _ => return Ok(None),
    };
    let (mut long_run, mut others) = (long_run.into_iter(), others.into_iter());
    Ok(queries.iter().map(|query| if is_steady(&query) { long_run.next() } else { others.next() }).collect())
}

/// Fails if the net is provably unbounded.
pub fn refuse_unbounded(net: &Net) -> Result<(), Diagnostic> {
    find_pump(net).first().map_or(Ok(()), |pump| Err(unbounded(net, pump)))
}

fn unbounded(net: &Net, pump: &Pump) -> Diagnostic {
    let names =
        |firings: &[usize]| firings.iter().map(|&id| net.transitions[id].name.as_str()).collect::<Vec<_>>().join(", ");
    let after = if pump.lead_in.is_empty() { String::new() } else { format!("after {}, ", names(&pump.lead_in)) };
    Diagnostic::no_answer(format!(
        "the net is unbounded: {} can grow for ever",
        listed(pump.places.iter().map(|&place| &net.places[place].name))
    ))
    .label(net.places[pump.places[0]].span, "this has no bound")
    .note(format!("{after}this can fire again and again: {}", names(&pump.cycle)))
    .help("bound the place with `inhibit`, or use `srn simulate`")
}

fn unstable(net: &Net, place: usize, arrives: f64, leaves: f64) -> Diagnostic {
    let place = &net.places[place];
    let [arrives, leaves, drift] =
        [arrives, leaves, arrives - leaves].map(|rate| format!("{rate:.5e}").parse().unwrap_or(rate));
    Diagnostic::no_answer(format!("`{}` is unstable, so the net has no long run", place.name))
        .label(place.span, format!("its drift is {drift:+} tokens for each unit of time"))
        .note(format!("when it holds many, tokens come at the rate {arrives} and leave at the rate {leaves}"))
        .help("lower the load, bound the place with `inhibit`, or ask about a finite time")
}
