//! Exact methods for delays that are not exponential.
//!
//! `phases` turns phase-type delays into exponential ones. What is left must be a Markov regenerative process:
//! `clocked` builds its graph, `embedded` or `hazards` answers the questions with no time bound, and `stepping` the others.

mod clocked;
mod embedded;
mod hazards;
mod jumps;
mod phases;
mod stepping;

pub use phases::expand_phases;

use super::options::Options;
use super::plan::Reply;
use crate::diagnostic::Diagnostic;
use crate::net::{Net, Query};
use indexmap::IndexMap;

/// The number of tangible markings, and a reply to each query, for a net that still has other delays.
pub fn answer(net: &Net, queries: &[Query], options: &Options) -> Result<(usize, Vec<Reply>), Diagnostic> {
    let process = clocked::Process::explore(net, options)?;
    let mut groups: IndexMap<_, Vec<usize>> = IndexMap::new();
    for (index, Query { kind, .. }) in queries.iter().enumerate() {
        groups.entry((kind.conditions(), kind.time(), kind.reward().is_some())).or_default().push(index);
    }
    let mut replies: Vec<(usize, Reply)> = Vec::new();
    for ((_, time, _), indices) in groups {
        let kinds: Vec<_> = indices.iter().map(|&index| &queries[index].kind).collect();
        let solved = process.subject(&kinds).map(|subject| match time.and_then(|time| net.exprs.constant(time)) {
            Some(time) => stepping::solve(&process, &subject, &kinds, time.real(), options),
            None => embedded::solve(&process, &subject, kinds[0], options),
        });
        replies.extend(
            indices
                .iter()
                .enumerate()
                .map(|(place, &index)| (index, solved.as_ref().map(|all| all[place].clone()).map_err(Clone::clone))),
        );
    }
    replies.sort_by_key(|reply| reply.0);
    Ok((process.markings(), replies.into_iter().map(|reply| reply.1).collect()))
}
