//! The values of queries on the CTMC of a graph.

use super::reward_model::{Ends, RewardModel, Topic, question};
use crate::diagnostic::Diagnostic;
use crate::engines::request::{Reply, Request};
use crate::explore::RewardVector;
use crate::markov::transient::Question;
use crate::markov::{Values, steady_state, transient};
use crate::net::{QueryKind, Reward};
use crate::numeric::Estimate;
use indexmap::IndexSet;

/// The requests have one topic.
pub fn answer(model: RewardModel, requests: &[&Request]) -> Result<Vec<Reply>, Diagnostic> {
    let RewardModel { net, graph, .. } = model;
    let kinds: Vec<&QueryKind> = requests.iter().map(|request| &request.query.kind).collect();
    let mut distinct: IndexSet<&Reward> = IndexSet::new();
    let indices: Vec<usize> =
        kinds.iter().filter_map(|kind| kind.reward()).map(|reward| distinct.insert_full(reward).0).collect();
    let rewards: Vec<&Reward> = distinct.into_iter().collect();
    let for_each_request = |by_reward: Vec<Estimate>| indices.iter().map(|&index| by_reward[index].clone()).collect();
    let vectors;
    let estimates: Vec<Estimate> = match Topic::of(requests[0]) {
        Topic::Reach { target, avoid, timed, complement } => {
            return Ok(reach(model, &model.ends(target, avoid)?, timed, complement, &kinds)
                .into_iter()
                .map(Ok)
                .collect());
        }
        Topic::Steady => {
            vectors = graph.rewards(net, &rewards, None)?;
            for_each_request(steady_state::steady(&graph.chain, &rates(&vectors), &model.settings(&vectors)))
        }
        Topic::Until { target } => {
            let ends = model.ends(target, None)?;
            vectors = model.where_it_counts(Some(&ends), |counts| graph.rewards(net, &rewards, counts))?;
            for_each_request(steady_state::until(
                &graph.chain,
                &ends.target,
                &rates(&vectors),
                &model.settings(&vectors),
            ))
        }
        Topic::Timed => {
            vectors = graph.rewards(net, &rewards, None)?;
            let questions: Vec<Question> =
                kinds.iter().zip(&indices).map(|(kind, &index)| question(net, kind, index)).collect();
            transient::solve(&graph.chain, None, &rates(&vectors), &questions, &model.settings(&vectors))
        }
    };
    let with_start = |(estimate, (kind, &index)): (Estimate, (&&QueryKind, &usize))| {
        Ok(model.finish(estimate, kind, &vectors[index]))
    };
    Ok(estimates.into_iter().zip(kinds.iter().zip(&indices)).map(with_start).collect())
}

fn reach(model: RewardModel, ends: &Ends, timed: bool, complement: bool, kinds: &[&QueryKind]) -> Vec<Estimate> {
    let (chain, settings) = (&model.graph.chain, model.settings(&[]));
    if timed {
        let questions: Vec<Question> = kinds.iter().map(|kind| question(model.net, kind, 0)).collect();
        return transient::solve(
            chain,
            Some(&ends.absorbing()),
            &[&ends.indicator(!complement)],
            &questions,
            &settings,
        );
    }
    let solve = if complement { steady_state::miss } else { steady_state::reach };
    vec![solve(chain, &ends.target, ends.avoid.as_deref(), &settings); kinds.len()]
}

fn rates(vectors: &[RewardVector]) -> Vec<&Values> {
    vectors.iter().map(|vector| &vector.rates).collect()
}
