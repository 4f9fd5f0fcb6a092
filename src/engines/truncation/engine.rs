//! Explores ever more markings, until what leaves them no longer counts (Munsky and Khammash, 2006).

use super::assertions;
use super::beyond::Beyond;
use crate::diagnostic::{Diagnostic, Kind};
use crate::engines::ctmc::{answer_on_graph, question};
use crate::engines::engine::{Cost, Engine};
use crate::engines::options::Options;
use crate::engines::request::{Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::explore::{Exploration, Explorer, Graph};
use crate::markov::transient::{self, Question};
use crate::markov::{Generator, Settings, Values, steady_state};
use crate::net::{ExprId, Fold, Net, Node, QueryKind, Reward};
use crate::numeric::Estimate;
use indexmap::IndexMap;

pub struct TruncationEngine;

/// Each part is so many times the last, so the earlier ones add a third to the work.
const GROWTH: usize = 4;
const FIRST_SIZE: usize = 8;
/// The largest part while the whole graph may yet serve, or for a request with no time bound; and otherwise.
const MODEST_SIZE: usize = 600_000;
const LARGEST_SIZE: usize = 30_000_000;
/// What leaves need only be known roughly.
const LEAK_PRECISION: f64 = 0.1;

impl Engine for TruncationEngine {
    fn name(&self) -> &'static str {
        "truncation"
    }

    fn offer(&self, survey: &mut Survey, request: &Request) -> Result<Cost, Refusal> {
        survey.require_markovian()?;
        if request.is_derivative() {
            return Err(Refusal::because("it gives no derivatives"));
        }
        if matches!(request.query.kind, QueryKind::Steady { .. }) {
            return Err(Refusal::because("it needs a time bound or a target"));
        }
        if survey.findings.graph().is_some() {
            return Err(Refusal::because("the whole graph is at hand"));
        }
        let may_be_infinite = survey.bounds().contains(&None);
        Ok(if may_be_infinite && !survey.options.prefers_graph() { Cost::PartOfGraph } else { Cost::LastResort })
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        let is_last_hope = survey.findings.no_graph.is_some() || !survey.pumps().is_empty();
        let bounds = survey.bounds().to_vec();
        let mut groups: IndexMap<(Vec<ExprId>, bool), Vec<usize>> = IndexMap::new();
        for (index, request) in requests.iter().enumerate() {
            groups
                .entry((request.query.kind.conditions(), request.query.kind.time().is_some()))
                .or_default()
                .push(index);
        }
        let too_far = Refusal::because("too much probability goes beyond the markings that it can explore");
        let mut replies = vec![Err(too_far); requests.len()];
        for ((conditions, is_timed), indices) in groups {
            let group: Vec<&Request> = indices.iter().map(|&index| requests[index]).collect();
            let persists = is_last_hope && is_timed;
            for (index, reply) in
                indices.into_iter().zip(solve(survey.net, &bounds, conditions, &group, persists, survey.options)?)
            {
                reply.into_iter().for_each(|reply| replies[index] = reply);
            }
        }
        if replies.iter().any(|reply| reply.as_ref().is_ok_and(|estimate| estimate.error.is_finite())) {
            assertions::check(survey)?;
        }
        Ok(replies)
    }
}

/// For requests with the same `conditions`. Unless it `persists`, it gives only answers that meet the precision.
fn solve(
    net: &Net,
    bounds: &[Option<i64>],
    conditions: Vec<ExprId>,
    requests: &[&Request],
    persists: bool,
    options: &Options,
) -> Result<Vec<Option<Reply>>, Diagnostic> {
    let mut stopped = net.clone();
    let span = conditions.first().map(|&first| net.exprs.span(first));
    let stop_at = span.map(|span| stopped.exprs.add(Node::Fold(Fold::Any, conditions.into()), span));
    let mut replies: Vec<Option<Reply>> = vec![None; requests.len()];
    let mut open: Vec<usize> = (0..requests.len()).collect();
    let mut size = FIRST_SIZE;
    while !open.is_empty() && size <= if persists { LARGEST_SIZE } else { MODEST_SIZE } {
        let mut explorer = Explorer::new(&stopped, Exploration { stop_at, ..options.exploration() })?;
        let is_complete = match explorer.run_until(size) {
            Err(limit) if limit.kind == Kind::NoAnswer => break,
            other => other?,
        };
        let graph = explorer.into_graph()?;
        options.monitor.explain(&format!("truncation: {} markings of an open graph", graph.chain.size()));
        let batch: Vec<&Request> = open.iter().map(|&index| requests[index]).collect();
        let answered = match is_complete {
            true => answer_on_graph(&stopped, &graph, &batch, options),
            false if matches!(batch[0].query.kind, QueryKind::Until { .. }) => Vec::new(),
            false => with_leak(&stopped, bounds, &graph, &batch, options)?,
        };
        for (index, reply) in open.clone().into_iter().zip(answered) {
            let is_final =
                is_complete || reply.as_ref().map_or(true, |found| options.accepts(found.value, found.error));
            if is_final {
                open.retain(|&other| other != index);
            }
            if is_final || persists {
                replies[index] = Some(reply);
            }
        }
        size *= GROWTH;
    }
    Ok(replies)
}

/// The answers on the part, with what reaches its frontier as a further error.
fn with_leak(
    net: &Net,
    bounds: &[Option<i64>],
    graph: &Graph,
    requests: &[&Request],
    options: &Options,
) -> Result<Vec<Reply>, Diagnostic> {
    let rough = Settings { precision: LEAK_PRECISION, certify: false, ..options.settings(graph.bytes()) };
    let mut frontier: Vec<bool> = (0..graph.chain.size()).map(|marking| marking >= graph.expanded).collect();
    for condition in requests[0].query.kind.conditions() {
        frontier.iter_mut().zip(graph.condition(net, condition)?).for_each(|(open, decided)| *open &= !decided);
    }
    let leaks: Vec<Estimate> = if requests[0].query.kind.time().is_some() {
        let at_horizon = |request: &&Request| Question { cumulative: false, ..question(net, &request.query.kind, 0) };
        let indicator: Values = frontier.iter().map(|&open| f64::from(u8::from(open))).collect();
        transient::solve(&graph.chain, None, &[&indicator], &Vec::from_iter(requests.iter().map(at_horizon)), &rough)
    } else {
        vec![steady_state::reach(&graph.chain, &frontier, None, &rough); requests.len()]
    };
    let replies = answer_on_graph(net, graph, requests, &Options { precision: options.precision / 2.0, ..*options });
    let mut beyond: IndexMap<&Reward, Beyond> = IndexMap::new();
    let mut widened = Vec::new();
    for ((request, reply), leak) in requests.iter().zip(replies).zip(leaks) {
        let (kind, leak) = (&request.query.kind, leak.value + leak.error);
        let most = kind.reward().map_or(1.0, |reward| {
            let Question { time, .. } = question(net, kind, 0);
            let markings = (graph.expanded..graph.chain.size()).map(|marking| graph.markings.tokens(marking));
            let bound = beyond.entry(reward).or_insert_with(|| Beyond::new(net, bounds, reward)).bound(markings, time);
            bound * question(net, kind, 0).duration()
        });
        widened.push(reply.and_then(|estimate| {
            if most.is_infinite() && leak > 0.0 {
                return Err(Refusal::because(
                    "no bound was found on what the reward can earn in the markings that it leaves out",
                ));
            }
            let error = estimate.error + if leak > 0.0 { most * leak } else { 0.0 };
            let shortfall = Some("too much probability goes beyond the markings that could be explored".into());
            Ok(Estimate { shortfall, ..Estimate::new(estimate.value, error, "truncation") })
        }));
    }
    Ok(widened)
}
