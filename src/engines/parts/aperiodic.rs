//! Whether a part forgets its phase.
//!
//! Two parts that each repeat with a fixed period stay in step for ever, so their long-run shares do not multiply. They
//! do if the distribution of all parts but one converges. That holds for a regenerative process whose cycle is not
//! confined to a lattice (Smith, 1955), as it is not if the part keeps coming to a marking in which no fixed delay
//! runs.

use super::panel::Panel;
use crate::explore::{Exploration, Explorer};
use crate::net::{Delay, Fold, Net, Node, Timing, Transition};
use crate::transform::Editor;

/// The regenerative method would take minutes on more.
const MOST_MARKINGS: usize = 2_000_000;

/// Whether it may take some one time with a chance above 0.
pub fn has_fixed_delay(net: &Net, transition: &Transition) -> bool {
    let Timing::General { delay, .. } = &transition.timing else { return false };
    let mut whole = delay;
    while let Delay::Truncated { whole: inner, .. } = whole {
        whole = inner;
    }
    match whole.constant(&net.exprs) {
        Some(Delay::Discrete { .. }) => true,
        Some(constant) => constant.fixed_time().is_some(),
        None => {
            matches!(
                whole,
                Delay::Det { .. } | Delay::Discrete { .. } | Delay::Uniform { .. } | Delay::Triangular { .. }
            )
        }
    }
}

/// The part must be one whose clocks never overlap, so that every path of its plain graph has a chance.
pub fn is_aperiodic(panel: &Panel, part: usize) -> bool {
    let mut net = panel.subnet(part).net;
    let fixed = Vec::from_iter((0..net.transitions.len()).filter(|&id| has_fixed_delay(&net, &net.transitions[id])));
    if fixed.is_empty() {
        return true;
    }
    let mut editor = Editor::new(&mut net);
    let enabled = Vec::from_iter(fixed.into_iter().map(|id| editor.add(Node::Enabled(id))));
    let runs = editor.fold(Fold::Any, enabled);
    let leads_out = || {
        let mut explorer = Explorer::new(&net, Exploration::default()).ok()?;
        explorer.run_until(MOST_MARKINGS).ok()?.then_some(())?;
        let graph = explorer.into_graph().ok()?;
        let runs = graph.condition(&net, runs).ok()?;
        Some(graph.chain.leading_to((0..runs.len()).filter(|&marking| !runs[marking]), |_| true))
    };
    leads_out().is_some_and(|leads| !leads.contains(&false))
}
