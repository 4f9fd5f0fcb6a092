//! Which graphs are built for a batch of requests.

use super::batches::{answer_in_batches, answer_on_graph};
use super::reward_model::{Differentiation, RewardModel};
use crate::diagnostic::Diagnostic;
use crate::engines::engine::{Cost, Engine};
use crate::engines::request::{Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::explore::{Explorer, Symmetry};
use crate::markov::Generator;
use crate::structure::least_markings;

pub struct CtmcEngine;

/// Derivatives on the same chain, by differences.
pub struct DifferenceEngine;

/// Each request's own symmetry takes a proof, and may take a graph, so it is sought for no more than these.
const MOST_SEPARATED: usize = 64;

impl Engine for CtmcEngine {
    fn name(&self) -> &'static str {
        "the Markov chain"
    }

    fn offer(&self, survey: &mut Survey, _request: &Request) -> Result<Cost, Refusal> {
        survey.require_markovian()?;
        if survey.has_graph()? {
            return Ok(Cost::Nothing);
        }
        let written = survey.written;
        match survey.pumps().first() {
            Some(pump) => Err(pump.refusal(written).into()),
            None => Ok(Cost::WholeGraph),
        }
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        if survey.has_graph()? {
            return on_shared_graph(survey, requests);
        }
        let mut replies: Vec<(usize, Reply)> = Vec::new();
        for (symmetry, indices) in by_symmetry(survey, requests) {
            let batch: Vec<&Request> = indices.iter().map(|&index| requests[index]).collect();
            match on_large_graph(survey, &symmetry, &batch) {
                Ok(answered) => replies.extend(indices.into_iter().zip(answered)),
                Err(fault @ Refusal::Final(_)) => return Err(fault),
                Err(refusal @ (Refusal::Obstacle(_) | Refusal::NotApplicable(_))) => {
                    replies.extend(indices.into_iter().map(|index| (index, Err(refusal.clone()))));
                }
            }
        }
        replies.sort_by_key(|reply| reply.0);
        Ok(replies.into_iter().map(|reply| reply.1).collect())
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
    refuse_hopeless(survey, symmetry).inspect_err(|refusal| survey.findings.no_graph = Some(refusal.clone()))?;
    if is_shared {
        return on_shared_graph(survey, requests);
    }
    let graph = survey.start_exploring(symmetry).and_then(Explorer::complete)?;
    survey.findings.note_chain(graph.chain.size());
    Ok(answer_on_graph(survey.net, &graph, requests, survey.options))
}

/// The indices of the requests that have each symmetry. One that singles a member out then costs the others nothing.
fn by_symmetry(survey: &Survey, requests: &[&Request]) -> Vec<(Symmetry, Vec<usize>)> {
    let joint = survey.symmetry_for(requests);
    if requests.len() > MOST_SEPARATED || joint == survey.symmetry_for(&[]) {
        return vec![(joint, (0..requests.len()).collect())];
    }
    let mut groups: Vec<(Symmetry, Vec<usize>)> = Vec::new();
    for (index, request) in requests.iter().enumerate() {
        let own = survey.symmetry_for(&[request]);
        match groups.iter_mut().find(|group| group.0 == own) {
            Some(group) => group.1.push(index),
            None => groups.push((own, vec![index])),
        }
    }
    groups
}

/// Fails at once where the structure shows that the graph cannot fit.
fn refuse_hopeless(survey: &mut Survey, symmetry: &Symmetry) -> Result<(), Diagnostic> {
    let Some(classes) = survey.job_classes() else { return Ok(()) };
    survey.options.limits.check_forecast(least_markings(survey.net, &classes) / symmetry.order())
}
