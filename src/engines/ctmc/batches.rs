//! Answers requests on one graph. Those that can share a solution are solved together.

use super::reward_model::{Differentiation, RewardModel, Topic};
use super::{derivatives, values};
use crate::diagnostic::Kind;
use crate::engines::options::Options;
use crate::engines::request::{Reply, Request};
use crate::explore::Graph;
use crate::markov::Generator;
use crate::net::Net;
use indexmap::IndexMap;

pub fn answer_on_graph(net: &Net, graph: &Graph, requests: &[&Request], options: &Options) -> Vec<Reply> {
    answer_in_batches(RewardModel { net, graph, options, differentiation: Differentiation::Equations }, requests)
}

pub(super) fn answer_in_batches(model: RewardModel, requests: &[&Request]) -> Vec<Reply> {
    let RewardModel { graph, options, .. } = model;
    let mut topics: IndexMap<_, Vec<usize>> = IndexMap::new();
    for (index, request) in requests.iter().enumerate() {
        topics.entry((Topic::of(request), request.is_derivative())).or_default().push(index);
    }
    // All the rewards of a batch are held at once, and may take half of the memory that is left.
    let spare = options.limits.memory.saturating_sub(graph.bytes());
    let batch_size = (spare / 2 / (size_of::<f64>() * graph.chain.size())).max(1);
    let mut replies: Vec<(usize, Reply)> = Vec::new();
    for indices in topics.values().flat_map(|indices| indices.chunks(batch_size)) {
        let batch: Vec<&Request> = indices.iter().map(|&index| requests[index]).collect();
        replies.extend(indices.iter().copied().zip(answer_batch(model, &batch)));
    }
    replies.sort_by_key(|reply| reply.0);
    replies.into_iter().map(|reply| reply.1).collect()
}

fn answer_batch(model: RewardModel, batch: &[&Request]) -> Vec<Reply> {
    let answered =
        if batch[0].is_derivative() { derivatives::answer(model, batch) } else { values::answer(model, batch) };
    match answered {
        Ok(replies) => replies,
        // Halving finds the requests whose rewards stand in the way, and leaves the others their answers.
        Err(obstacle) if obstacle.kind == Kind::NoAnswer && batch.len() > 1 => {
            batch.chunks(batch.len().div_ceil(2)).flat_map(|half| answer_batch(model, half)).collect()
        }
        Err(fault) => vec![Err(fault.into()); batch.len()],
    }
}
