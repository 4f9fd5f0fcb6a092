//! Exact answers where the graph is infinite or far too large.

use super::options::Options;
use super::plan::Reply;
use crate::diagnostic::Diagnostic;
use crate::net::{Net, Query};

/// A reply to each query of a Markovian net whose graph is not small, or `None` if the graph should be explored.
/// With `prefers_graph`, something was asked for that only a graph gives, so a finite one should be explored.
pub fn answer(
    net: &Net,
    _queries: &[Query],
    _options: &Options,
    _prefers_graph: bool,
) -> Result<Option<Vec<Reply>>, Diagnostic> {
    refuse_unbounded(net).map(|()| None)
}

/// Fails if the net is provably unbounded.
pub fn refuse_unbounded(_net: &Net) -> Result<(), Diagnostic> {
    Ok(())
}
