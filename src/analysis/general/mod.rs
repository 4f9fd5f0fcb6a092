//! Exact methods for delays that are not exponential.

use super::options::Options;
use super::plan::Reply;
use crate::diagnostic::Diagnostic;
use crate::net::{Net, Query, Timing};

/// An equivalent net in which phase-type delays are exponential phases. Places, transitions and expressions are only
/// ever added, so every id keeps its meaning.
pub fn expand_phases(net: Net, _options: &Options) -> Result<Net, Diagnostic> {
    Ok(net)
}

/// The number of tangible markings, and a reply to each query, for a net that still has other delays.
pub fn answer(net: &Net, _queries: &[Query], _options: &Options) -> Result<(usize, Vec<Reply>), Diagnostic> {
    let general = net.transitions.iter().filter(|transition| matches!(transition.timing, Timing::General { .. }));
    let refusal = Diagnostic::no_answer("there is no exact method for this net").help("use `srn simulate`");
    Err(general.fold(refusal, |refusal, transition| refusal.label(transition.span, "its delay is not exponential")))
}
