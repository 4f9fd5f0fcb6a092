//! Questions about a finite time or a target, on only as much of a graph as the probability reaches.

use crate::analysis::chain;
use crate::analysis::options::Options;
use crate::analysis::plan::{Ask, Aspect, Reply};
use crate::diagnostic::{Diagnostic, Kind};
use crate::explore::{self, Explorer, Graph};
use crate::markov::transient::{self, Question};
use crate::markov::{Estimate, Values, longrun};
use crate::net::{ExprId, Fold, Net, Node, Query, QueryKind};
use indexmap::IndexMap;

/// `None` for a query that this gives no answer to. Unless the net `is_infinite`, only a modest part is tried.
pub fn solve(
    net: &Net,
    queries: &[&Query],
    is_infinite: bool,
    options: &Options,
) -> Result<Vec<Option<Reply>>, Diagnostic> {
    let mut groups: IndexMap<(Vec<ExprId>, bool), Vec<usize>> = IndexMap::new();
    queries.iter().enumerate().for_each(|(index, query)| {
        groups.entry((query.kind.conditions(), query.kind.time().is_some())).or_default().push(index)
    });
    let mut replies = vec![None; queries.len()];
    for ((conditions, timed), indices) in groups {
        let mut stopped = net.clone();
        let stop_at = conditions
            .first()
            .copied()
            .map(|first| stopped.exprs.add(Node::Fold(Fold::Any, conditions.into()), net.exprs.span(first)));
        let asks: Vec<Ask> =
            indices.iter().map(|&index| Ask { query: queries[index].clone(), aspect: Aspect::Value }).collect();
        let most = if is_infinite && timed { 30_000_000 } else { 600_000 };
        for size in std::iter::successors(Some(2000), |size| Some(size * 4)).take_while(|&size| size <= most) {
            let mut explorer = Explorer::new(&stopped, explore::Options { stop_at, ..options.exploring() })?;
            let complete = match explorer.run_until(size) {
                Err(fault) if fault.kind == Kind::NoAnswer => break,
                other => other?,
            };
            let graph = explorer.into_graph()?;
            options.monitor.explain(&format!("truncation: {} markings of an open graph", graph.chain.size()));
            let answered = if complete {
                chain::answer(&stopped, &graph, &asks, options).into_iter().map(Some).collect()
            } else {
                with_leak(&stopped, &graph, &asks, options)?
            };
            let is_final = |reply: &Option<Reply>| {
                reply
                    .as_ref()
                    .is_some_and(|reply| reply.as_ref().map_or(true, |estimate| estimate.meets(options.precision)))
            };
            let done = complete || answered.iter().all(is_final);
            if done || (is_infinite && timed) {
                indices.iter().zip(answered).for_each(|(&index, reply)| replies[index] = reply);
            }
            if done {
                break;
            }
        }
    }
    Ok(replies)
}

/// What reaches the frontier might earn anything, and is taken to earn at most ten times the most seen so far.
fn with_leak(net: &Net, graph: &Graph, asks: &[Ask], options: &Options) -> Result<Vec<Option<Reply>>, Diagnostic> {
    let settings = options.settings(graph.bytes());
    let model = chain::Model { net, graph, options };
    let mut frontier: Vec<bool> = (0..graph.chain.size()).map(|marking| marking >= graph.expanded).collect();
    for condition in asks[0].query.kind.conditions() {
        frontier.iter_mut().zip(graph.condition(net, condition)?).for_each(|(open, decided)| *open &= !decided);
    }
    let leaks: Vec<Estimate> = if asks[0].query.kind.time().is_some() {
        let questions: Vec<Question> =
            asks.iter().map(|ask| Question { cumulative: false, ..model.question(&ask.query.kind, 0) }).collect();
        let indicator: Values = frontier.iter().map(|&open| f64::from(u8::from(open))).collect();
        transient::solve(&graph.chain, None, &[&indicator], &questions, &markov_settings(settings))
    } else {
        vec![longrun::reach(&graph.chain, &frontier, None, &markov_settings(settings)); asks.len()]
    };
    let replies = chain::answer(net, graph, asks, &Options { precision: options.precision / 2.0, ..*options });
    let widened = |((ask, reply), leak): ((&Ask, Reply), Estimate)| {
        let question = model.question(&ask.query.kind, 0);
        let most = match &ask.query.kind {
            QueryKind::Until { .. } => return Ok(None),
            QueryKind::Reach { .. } => 1.0,
            kind => {
                let largest = graph.rewards(net, &Vec::from_iter(kind.reward()), None)?[0].rates.largest();
                10.0 * if largest > 0.0 { largest } else { 1.0 } * if question.cumulative { question.time } else { 1.0 }
            }
        };
        let shortfall = Some("too much probability goes beyond the markings that could be explored".into());
        Ok(Some(reply.map(|estimate| Estimate {
            shortfall,
            ..Estimate::new(estimate.value, estimate.error + most * (leak.value + leak.error), "truncation")
        })))
    };
    asks.iter().zip(replies).zip(leaks).map(widened).collect()
}

/// A leak need only be known roughly.
fn markov_settings(settings: crate::markov::Settings) -> crate::markov::Settings {
    crate::markov::Settings { precision: 0.1, certify: false, ..settings }
}
