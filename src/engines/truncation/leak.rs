//! The finite state projection of Munsky and Khammash (2006): what leaves the explored markings counts as error.

use super::assessment::{TOO_FAR, UNBOUNDED_REWARD, bounded};
use super::beyond::Beyond;
use crate::diagnostic::Diagnostic;
use crate::engines::ctmc::{answer_on_graph, question};
use crate::engines::options::Options;
use crate::engines::request::{Refusal, Reply, Request};
use crate::explore::Graph;
use crate::markov::transient::{self, Question};
use crate::markov::{Generator, Settings, Values, steady_state};
use crate::net::{Net, Reward};
use crate::numeric::Estimate;
use indexmap::IndexMap;

/// What leaves need only be known roughly.
const LEAK_PRECISION: f64 = 0.1;

/// The answers on the part, with what reaches its frontier as a further error. With each goes whether that is much of
/// its error. Unless the part `is_last`, they are left unknown where too much reaches it for any to meet the precision.
pub fn with_leak(
    net: &Net,
    bounds: &[Option<i64>],
    graph: &Graph,
    requests: &[&Request],
    options: &Options,
    is_last: bool,
) -> Result<Vec<(Reply, bool)>, Diagnostic> {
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
    if !is_last && options.absolute == 0.0 && leaks.iter().all(|leak| leak.value - leak.error > options.precision) {
        return Ok(vec![(Ok(Estimate::unknown(TOO_FAR)), true); requests.len()]);
    }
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
        widened.push(match reply {
            Ok(_) if most.is_infinite() && leak > 0.0 => (Err(Refusal::because(UNBOUNDED_REWARD)), false),
            Ok(Estimate { value, error, shortfall, .. }) => {
                let known = Estimate { shortfall, ..Estimate::new(value, error, "truncation") };
                let (estimate, would_gain) = bounded(known, error + if leak > 0.0 { most * leak } else { 0.0 });
                (Ok(estimate), would_gain)
            }
            Err(refusal) => (Err(refusal), false),
        });
    }
    Ok(widened)
}
