//! Explores ever more markings breadth first, until what leaves them no longer counts.

use super::assessment::TOO_FAR;
use super::leak::with_leak;
use crate::diagnostic::{Diagnostic, Kind};
use crate::engines::ctmc::answer_on_graph;
use crate::engines::engine::{Cost, Engine};
use crate::engines::options::Options;
use crate::engines::request::{Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::explore::{Exploration, Explorer};
use crate::markov::Generator;
use crate::net::{ExprId, Fold, Net, Node, QueryKind};
use indexmap::IndexMap;

pub struct TruncationEngine;

/// Each part is so many times the last, so the earlier ones add a third to the work.
const GROWTH: usize = 4;
const FIRST_SIZE: usize = 8;
/// The largest part, where the likely markings come next.
const TRIAL_SIZE: usize = 8192;
/// Where they do not: while the whole graph may yet serve, or for a request with no time bound; and otherwise.
const MODEST_SIZE: usize = 600_000;
const LARGEST_SIZE: usize = 30_000_000;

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
            return Err(Refusal::Needless);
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
        let too_far = Refusal::because(TOO_FAR);
        let mut replies = vec![Err(too_far); requests.len()];
        for ((conditions, is_timed), indices) in groups {
            let group: Vec<&Request> = indices.iter().map(|&index| requests[index]).collect();
            let is_trial = survey.options.engine.is_none() && survey.require_reductions().is_ok();
            let largest = match is_last_hope && is_timed {
                _ if is_trial => TRIAL_SIZE,
                true => LARGEST_SIZE,
                false => MODEST_SIZE,
            };
            for (index, reply) in
                indices.into_iter().zip(solve(survey.net, &bounds, conditions, &group, largest, survey.options)?)
            {
                reply.into_iter().for_each(|reply| replies[index] = reply);
            }
        }
        survey.findings.has_left_out |= replies.iter().any(Result::is_ok);
        Ok(replies)
    }
}

/// For requests with the same `conditions`. Only the largest size of all may give answers that miss the precision.
fn solve(
    net: &Net,
    bounds: &[Option<i64>],
    conditions: Vec<ExprId>,
    requests: &[&Request],
    largest: usize,
    options: &Options,
) -> Result<Vec<Option<Reply>>, Diagnostic> {
    let mut stopped = net.clone();
    let span = conditions.first().map(|&first| net.exprs.span(first));
    let stop_at = span.map(|span| stopped.exprs.add(Node::Fold(Fold::Any, conditions.into()), span));
    let mut replies: Vec<Option<Reply>> = vec![None; requests.len()];
    let mut open: Vec<usize> = (0..requests.len()).collect();
    let (mut size, persists) = (FIRST_SIZE, largest == LARGEST_SIZE);
    while !open.is_empty() && size <= largest {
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
            false => Vec::from_iter(
                with_leak(&stopped, bounds, &graph, &batch, options, persists)?.into_iter().map(|entry| entry.0),
            ),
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
