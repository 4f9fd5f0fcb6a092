//! Which graphs are built for a batch of requests.

use super::batches::{answer_in_batches, answer_on_graph};
use super::reward_model::{Differentiation, RewardModel};
use crate::diagnostic::{Diagnostic, Kind, counted};
use crate::engines::engine::{Cost, Engine};
use crate::engines::request::{Refusal, Reply, Request};
use crate::engines::survey::{LARGE_GRAPH_MOVES, Survey};
use crate::explore::{Exploration, Explorer, Forecast, Symmetry, Thoroughness};
use crate::markov::Generator;
use crate::net::{ExprId, Fold, Node};
use crate::transform::Editor;
use indexmap::IndexMap;

pub struct CtmcEngine;

/// Derivatives on the same chain, by differences.
pub struct DifferenceEngine;

/// The markings before a target get so many moves where the whole graph cannot fit, and where it is infinite.
const MOST_MOVES_OF_HUGE: usize = 40_000_000;
const MOST_MOVES_OF_ENDLESS: usize = 4_000_000;

impl Engine for CtmcEngine {
    fn name(&self) -> &'static str {
        "the Markov chain"
    }

    fn offer(&self, survey: &mut Survey, request: &Request) -> Result<Cost, Refusal> {
        survey.require_markovian()?;
        if survey.has_graph()? {
            return Ok(Cost::Nothing);
        }
        if !stops_at_target(survey, request) {
            require_bounded(survey)?;
        }
        Ok(Cost::WholeGraph)
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        if survey.has_graph()? {
            return on_shared_graph(survey, requests);
        }
        // First passages come last, since they can use the whole graph if another request has needed it.
        let mut groups: IndexMap<Vec<ExprId>, Vec<usize>> = IndexMap::from([(Vec::new(), Vec::new())]);
        for (index, request) in requests.iter().enumerate() {
            let conditions =
                if stops_at_target(survey, request) { request.query.kind.conditions() } else { Vec::new() };
            groups.entry(conditions).or_default().push(index);
        }
        let mut replies = vec![Err(Refusal::Needless); requests.len()];
        for (conditions, indices) in groups.into_iter().filter(|group| !group.1.is_empty()) {
            let group: Vec<&Request> = indices.iter().map(|&index| requests[index]).collect();
            for (symmetry, members) in survey.by_symmetry(&group) {
                let batch: Vec<&Request> = members.iter().map(|&member| group[member]).collect();
                let answered = if survey.findings.graph().is_some() {
                    on_shared_graph(survey, &batch)
                } else if conditions.is_empty() {
                    on_large_graph(survey, &symmetry, &batch)
                } else {
                    up_to_target(survey, &symmetry, &conditions, &batch)
                };
                let answered = match answered {
                    Err(fault @ Refusal::Final(_)) => return Err(fault),
                    other => other.unwrap_or_else(|refusal| vec![Err(refusal); batch.len()]),
                };
                members.into_iter().zip(answered).for_each(|(member, reply)| replies[indices[member]] = reply);
            }
        }
        Ok(replies)
    }
}

impl Engine for DifferenceEngine {
    fn name(&self) -> &'static str {
        "differences"
    }

    fn is_second_try(&self) -> bool {
        true
    }

    fn offer(&self, survey: &mut Survey, request: &Request) -> Result<Cost, Refusal> {
        if !request.is_derivative() {
            return Err(Refusal::because("it gives only derivatives"));
        }
        CtmcEngine.offer(survey, request)?;
        require_bounded(survey)?;
        survey.findings.no_graph.clone().map_or(Ok(Cost::WholeGraph), |obstacle| Err(obstacle.into()))
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        let Survey { net, options, .. } = *survey;
        let graph = survey.whole_graph()?;
        Ok(answer_in_batches(
            RewardModel { net, graph, options, differentiation: Differentiation::Differences },
            requests,
        ))
    }
}

fn on_shared_graph(survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
    let Survey { net, options, .. } = *survey;
    let graph = survey.whole_graph()?;
    let (states, replies) = (graph.chain.size(), answer_on_graph(net, graph, requests, options));
    survey.findings.note_chain(states);
    Ok(replies)
}

fn on_large_graph(survey: &mut Survey, symmetry: &Symmetry, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
    let is_shared = symmetry == survey.symmetry();
    if let Some(known) = survey.findings.no_graph.clone().filter(|_| is_shared) {
        return Err(known.into());
    }
    refuse_hopeless(survey, symmetry, Thoroughness::GLANCE)?;
    if is_shared {
        if !survey.explore_until_large()? {
            survey.findings.no_graph.clone().map_or(Ok(()), Err)?;
            refuse_hopeless(survey, symmetry, Thoroughness::STUDY)?;
        }
        return on_shared_graph(survey, requests);
    }
    let mut explorer = survey.start_exploring(symmetry)?;
    if !explorer.run_for(LARGE_GRAPH_MOVES)? {
        refuse_hopeless(survey, symmetry, Thoroughness::STUDY)?;
    }
    let graph = explorer.complete()?;
    survey.findings.note_chain(graph.chain.size());
    Ok(answer_on_graph(survey.net, &graph, requests, survey.options))
}

fn stops_at_target(survey: &Survey, request: &Request) -> bool {
    survey.require_reductions().is_ok() && !request.query.kind.conditions().is_empty()
}

/// On the markings that can be reached before one of the conditions holds.
fn up_to_target(
    survey: &mut Survey,
    symmetry: &Symmetry,
    conditions: &[ExprId],
    requests: &[&Request],
) -> Result<Vec<Reply>, Refusal> {
    let (mut net, options) = (survey.net.clone(), survey.options);
    let stop_at = Some(Editor::new(&mut net).add_like(Node::Fold(Fold::Any, conditions.into()), conditions[0]));
    let mut explorer =
        Explorer::new(&net, Exploration { symmetry, stop_at, record: survey.recorded(), ..options.exploration() })?;
    if let Err(unbounded) = require_bounded(survey) {
        match explorer.run_for(MOST_MOVES_OF_ENDLESS) {
            Ok(true) => {}
            Err(fault) if fault.kind == Kind::Model => return Err(fault.into()),
            Ok(false) | Err(_) => return Err(unbounded),
        }
    } else if !explorer.run_for(LARGE_GRAPH_MOVES)?
        && let Err(too_large) = refuse_hopeless(survey, symmetry, Thoroughness::STUDY)
        && !explorer.run_for(MOST_MOVES_OF_HUGE)?
    {
        return Err(too_large.into());
    }
    let graph = explorer.complete()?;
    options.monitor.explain(&format!("graph: {} up to the target", counted(graph.chain.size(), "tangible marking")));
    survey.findings.note_chain(graph.chain.size());
    survey.findings.has_left_out = true;
    let replies = answer_on_graph(&net, &graph, requests, options).into_iter();
    Ok(replies.map(|reply| reply.map(|estimate| estimate.also_by(["up-to-target"]))).collect())
}

fn require_bounded(survey: &mut Survey) -> Result<(), Refusal> {
    let written = survey.written;
    survey.pumps().first().map_or(Ok(()), |pump| Err(pump.refusal(written).into()))
}

/// Fails where the graph is shown not to fit.
fn refuse_hopeless(survey: &mut Survey, symmetry: &Symmetry, thoroughness: Thoroughness) -> Result<(), Diagnostic> {
    let Forecast { least_markings, places } = survey.forecast(thoroughness);
    let checked = survey.options.limits.check_forecast(least_markings / symmetry.order(), survey.net, &places);
    checked.inspect_err(|refusal| survey.give_up_graph(refusal.clone()))
}
