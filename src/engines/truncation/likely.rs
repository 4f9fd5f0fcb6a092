//! Explores by probability, round by round, until what the other markings can add no longer counts.

use super::assessment::{Assess, Assessment, METHOD, TOO_FAR};
use super::horizon::Horizon;
use super::passage::TargetChance;
use super::renewal::Renewal;
use crate::diagnostic::{Diagnostic, Kind, counted};
use crate::engines::ctmc::answer_on_graph;
use crate::engines::engine::{Cost, Engine};
use crate::engines::options::Options;
use crate::engines::request::{Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::explore::{LikelyExplorer, Thoroughness};
use crate::markov::Generator;
use crate::net::{ExprId, Fold, Net, Node, PlaceId, QueryKind, Reward};
use crate::numeric::Estimate;
use crate::numeric::underflow::LEAST_UNDISTURBED;
use crate::structure::{Drift, Escape, quadratic_drift, repair_drift};
use crate::transform::Editor;
use indexmap::IndexMap;

pub struct LikelyEngine;

/// A graph with so many markings takes ten seconds, so a small part of it is tried first: one marking in the next.
const SLOW_GRAPH: f64 = 5e6;
const TRIAL_SHARE: f64 = 50.0;
/// A long run is worth a try on a part of a graph that is known to have so many.
const WORTH_A_TRIAL: f64 = 3e5;
/// Of markings that are expanded: in the first round, and in all, with a time bound and without. Each round doubles
/// them.
const FIRST_MARKINGS: usize = 64;
const MOST_TIMED: usize = 16_000_000;
const MOST_UNTIMED: usize = 2_000_000;
const MOST_MOVES: usize = 60_000_000;
/// Without a time bound, a wide frontier tells better how many are needed, between these multiples. It is asked for the
/// next part of the error that is allowed, since each marking brings new ones.
const GROWTH: (f64, f64) = (0.25, 8.0);
const FRONTIER_SHARE: f64 = 0.25;
/// A value that is still 0 after so many may be exactly so, and no bound would then be small enough.
const MOST_FOR_ZERO: usize = 50_000;

/// What a group of requests needs beside the net.
struct Territory<'a> {
    conditions: &'a [ExprId],
    bounds: &'a [Option<i64>],
    growing: &'a [PlaceId],
    /// Whether the net is known to be unbounded.
    is_endless: bool,
    most_markings: usize,
}

impl Engine for LikelyEngine {
    fn name(&self) -> &'static str {
        "exploring the likely markings"
    }

    fn is_slow_to_offer(&self) -> bool {
        true
    }

    fn offer(&self, survey: &mut Survey, request: &Request) -> Result<Cost, Refusal> {
        survey.require_reductions()?;
        survey.require_markovian()?;
        if request.is_derivative() {
            return Err(Refusal::because("it gives no derivatives"));
        }
        if survey.options.prefers_graph() || survey.options.engine.is_some() {
            return Ok(Cost::LastResort);
        }
        let is_promising = if is_last_hope(survey) || least_markings(survey) > SLOW_GRAPH {
            true
        } else if request.query.kind.conditions().is_empty() {
            // The Markov chain would go on from there.
            !survey.explore_until_large()?
                || (request.query.kind.time().is_none() && survey.findings.marking_count > Some(WORTH_A_TRIAL))
        } else {
            !survey.growing_places().is_empty()
        };
        Ok(if is_promising { Cost::PartOfGraph } else { Cost::LastResort })
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        survey.has_graph()?;
        let is_trial = survey.options.engine.is_none() && !is_last_hope(survey);
        let is_endless = !survey.pumps().is_empty();
        let share = if is_trial && survey.growing_places().is_empty() {
            (least_markings(survey).max(SLOW_GRAPH) / TRIAL_SHARE) as usize
        } else {
            usize::MAX
        };
        let (bounds, mut growing) = (survey.bounds().to_vec(), survey.growing_places());
        growing.extend(survey.pumps().iter().flat_map(|pump| &pump.places));
        growing.sort_unstable();
        growing.dedup();
        let mut groups: IndexMap<_, Vec<usize>> = IndexMap::new();
        for (index, Request { query, .. }) in requests.iter().enumerate() {
            groups
                .entry((
                    query.kind.conditions(),
                    query.kind.time().is_some(),
                    query.kind.time().is_none() && query.kind.accumulates(),
                ))
                .or_default()
                .push(index);
        }
        let mut replies = vec![Err(Refusal::Needless); requests.len()];
        for ((conditions, is_timed, _), indices) in groups {
            let group: Vec<&Request> = indices.iter().map(|&index| requests[index]).collect();
            let most_markings = match group[0].query.kind {
                _ if is_timed => share.min(MOST_TIMED),
                QueryKind::Reach { .. } => share.min(MOST_UNTIMED),
                // A proof of the drift has shown that few markings matter.
                QueryKind::Steady { .. }
                | QueryKind::Until { .. }
                | QueryKind::Transient { .. }
                | QueryKind::Cumulative { .. } => MOST_UNTIMED,
            };
            let territory =
                Territory { conditions: &conditions, bounds: &bounds, growing: &growing, is_endless, most_markings };
            let answered = match solve(survey, &territory, &group) {
                Err(fault @ Refusal::Final(_)) => return Err(fault),
                // The Markov chain meets the same limit, and has more to tell of it.
                Err(Refusal::Obstacle(limit)) => vec![Err(Refusal::because(limit.message.clone())); group.len()],
                other => other.unwrap_or_else(|refusal| vec![Err(refusal); group.len()]),
            };
            for (index, reply) in indices.into_iter().zip(answered) {
                // An estimate would keep the whole graph from being tried.
                let is_short = reply.as_ref().is_ok_and(|found| !survey.options.accepts(found.value, found.error));
                replies[index] =
                    if is_short && (is_trial || reply.as_ref().is_ok_and(|found| found.error.is_infinite())) {
                        Err(Refusal::because(TOO_FAR))
                    } else {
                        reply
                    };
            }
        }
        if let Some(count) = survey.findings.marking_count.filter(|&count| count < SLOW_GRAPH) {
            survey.findings.note_chain(count as usize);
        }
        survey.findings.has_left_out |= replies.iter().any(Result::is_ok);
        Ok(replies)
    }
}

fn least_markings(survey: &mut Survey) -> f64 {
    survey.forecast(Thoroughness::GLANCE).least_markings / survey.symmetry().order()
}

/// Whether the whole graph is known to be out of reach.
fn is_last_hope(survey: &mut Survey) -> bool {
    let least = least_markings(survey);
    survey.findings.no_graph.is_some()
        || !survey.pumps().is_empty()
        || survey.options.limits.check_forecast(least, survey.net, &[]).is_err()
}

fn solve(survey: &mut Survey, territory: &Territory, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
    // The assertions are checked afterwards, in markings that are known to be reachable.
    let (mut net, options) = (Net { assertions: Vec::new(), ..survey.net.clone() }, survey.options);
    let any = Node::Fold(Fold::Any, territory.conditions.into());
    let stop_at = territory.conditions.first().map(|&first| Editor::new(&mut net).add_like(any, first));
    let (net, kind) = (&net, &requests[0].query.kind);
    let mut explorer = LikelyExplorer::new(net, stop_at, options.limits)?;
    let passage =
        |escape| stop_at.map(|stop_at| TargetChance { net, target: territory.conditions[0], stop_at, escape });
    let escape = || Escape::prove(net, territory.bounds, territory.growing, territory.conditions);
    let no_proof =
        || Refusal::because("no proof was found that the net keeps coming back from the markings that it leaves out");
    if kind.time().is_some() {
        let horizon = Horizon {
            net,
            bounds: territory.bounds,
            stop_at,
            is_endless: territory.is_endless,
            most_markings: territory.most_markings,
            stays: Vec::new(),
        };
        return in_rounds(survey, net, explorer, &mut { horizon }, territory, requests);
    }
    if matches!(kind, QueryKind::Reach { .. }) {
        return in_rounds(survey, net, explorer, &mut passage(escape()).ok_or_else(no_proof)?, territory, requests);
    }
    let first = explorer.graph()?;
    let Some(drift) = find_drift(net, territory, requests, &first.markings.tokens(0)) else {
        let mut passage = stop_at.and_then(|_| passage(Some(escape()?))).ok_or_else(no_proof)?;
        return in_rounds(survey, net, explorer, &mut passage, territory, requests);
    };
    options.monitor.explain(&format!("drift: proved outside {}", counted(drift.core.len(), "marking")));
    // A marking of the core may be unreachable, so a fault there or beyond it need be none of the net's.
    let doubted = |refusal: Refusal| match refusal {
        Refusal::Final(fault) if fault.kind == Kind::Model => {
            Refusal::because(format!("in a marking that might be reachable, {}", fault.message))
        }
        Refusal::Final(_) | Refusal::Obstacle(_) | Refusal::NotApplicable(_) | Refusal::Needless => refusal,
    };
    let core: Result<Vec<_>, Diagnostic> =
        drift.core.iter().map(|(tokens, excess)| Ok((explorer.include(tokens)?, *excess))).collect();
    let starts_at_home = stop_at.is_none() || (first.chain.initial.len() == 1 && first.chain.exit_rate(0) > 0.0);
    let mut renewal = Renewal {
        net,
        core: core.map_err(|fault| doubted(fault.into()))?,
        drift,
        target: stop_at,
        home: starts_at_home.then_some(0),
    };
    in_rounds(survey, net, explorer, &mut renewal, territory, requests).map_err(doubted)
}

fn find_drift(net: &Net, territory: &Territory, requests: &[&Request], first: &[i64]) -> Option<Drift> {
    let rewards: Vec<&Reward> = requests.iter().filter_map(|request| request.query.kind.reward()).collect();
    let by_cells = || quadratic_drift(net, territory.bounds, territory.growing, territory.conditions, &rewards);
    (!territory.growing.is_empty()).then(by_cells).flatten().or_else(|| repair_drift(net, first))
}

fn in_rounds(
    survey: &mut Survey,
    net: &Net,
    mut explorer: LikelyExplorer,
    assessor: &mut dyn Assess,
    territory: &Territory,
    requests: &[&Request],
) -> Result<Vec<Reply>, Refusal> {
    let options = &Options { method: None, certify: false, ..*survey.options };
    let mut replies = vec![Err(Refusal::Needless); requests.len()];
    let is_timed = requests[0].query.kind.time().is_some();
    let (mut open, mut has_met_limit) = (Vec::from_iter(0..requests.len()), false);
    loop {
        let graph = explorer.graph()?;
        options.monitor.explain(&format!(
            "likely markings: {} and a frontier of {}",
            graph.expanded,
            graph.chain.size() - graph.expanded
        ));
        let batch: Vec<&Request> = open.iter().map(|&index| requests[index]).collect();
        let is_last = has_met_limit || graph.expanded >= territory.most_markings || explorer.moves() >= MOST_MOVES;
        let Assessment { replies: found, weights } =
            if graph.expanded == graph.chain.size() && !graph.chain.reached_before(|_| false).0.contains(&false) {
                let exact = answer_on_graph(net, &graph, &batch, options).into_iter();
                Assessment {
                    replies: exact.map(|reply| (reply.map(|found| found.also_by([METHOD])), false)).collect(),
                    weights: Vec::new(),
                }
            } else {
                assessor.assess(&graph, &batch, options, is_last)?
            };
        let mut still_open = Vec::new();
        for (index, (reply, would_gain)) in open.into_iter().zip(found) {
            let is_short = |found: &Estimate| {
                let may_be_zero =
                    found.value == 0.0 && (found.error.is_finite() || !is_timed) && graph.expanded > MOST_FOR_ZERO;
                !options.accepts(found.value, found.error) && !may_be_zero && found.error > LEAST_UNDISTURBED
            };
            still_open.extend((would_gain && reply.as_ref().is_ok_and(is_short)).then_some(index));
            replies[index] = reply;
        }
        open = still_open;
        if open.is_empty() || is_last || !weights.iter().any(|&weight| weight > 0.0) {
            survey.findings.note_chain(graph.expanded);
            return Ok(replies);
        }
        let gain = |&index: &usize| {
            replies[index].as_ref().map_or(1.0, |found| options.allowed_error(found.value) / found.error)
        };
        let gain = open.iter().map(gain).fold(1.0, f64::min);
        let count = if is_timed { graph.expanded } else { next_round(&weights, gain, graph.expanded) };
        let count = count.max(FIRST_MARKINGS).min(territory.most_markings - graph.expanded);
        drop(graph);
        match explorer.grow(&weights, count, MOST_MOVES - explorer.moves()) {
            Err(limit) if limit.kind == Kind::NoAnswer => has_met_limit = true,
            other => other?,
        }
    }
}

/// How many markings to expand after so many, if the weight of the frontier must fall by the factor `gain`.
fn next_round(weights: &[f64], gain: f64, expanded: usize) -> usize {
    let mut frontier = Vec::from_iter(weights.iter().copied().filter(|&weight| weight > 0.0));
    frontier.sort_unstable_by(f64::total_cmp);
    let mut spare = FRONTIER_SHARE * gain * frontier.iter().sum::<f64>();
    let needed = frontier.iter().skip_while(|&&weight| {
        spare -= weight;
        spare >= 0.0
    });
    let growth = needed.count() as f64 / expanded as f64;
    if growth < GROWTH.0 { expanded } else { (growth.min(GROWTH.1) * expanded as f64) as usize }
}
