//! The plain reachability graph: without symmetry, and with other delays taken as exponential ones.

use super::graph::Graph;
use super::walk::{Exploration, Explorer};
use crate::diagnostic::Diagnostic;
use crate::net::{Net, Reward, TransitionId};
use crate::structure::find_pumps;
use crate::transform::{Editor, Effects, Slicer, Subnet};

/// A graph up to this size takes some milliseconds, and is simply explored. A larger one may be infinite, or have a
/// structure that spares the work.
pub const SMALL_GRAPH: usize = 20_000;

pub fn plain_graph(net: &Net, exploration: Exploration) -> Result<Graph, Diagnostic> {
    look_at_plain_graph(net, exploration)?.complete()
}

/// Explores as much as a small graph has, and fails if the net is then shown to be unbounded.
pub fn look_at_plain_graph<'a>(net: &'a Net, exploration: Exploration<'a>) -> Result<Explorer<'a>, Diagnostic> {
    refuse_fluid(net)?;
    let mut explorer = Explorer::new(net, exploration)?;
    if !explorer.run_until(SMALL_GRAPH)?
        && let Some(pump) = find_pumps(net).first()
    {
        return Err(pump.refusal(net));
    }
    Ok(explorer)
}

/// The most clocks that a transition runs at once.
pub fn most_busy_servers(net: &Net, id: TransitionId, exploration: Exploration) -> Result<f64, Diagnostic> {
    let mut whole = net.clone();
    let busy = Editor::for_transition(&mut whole, id).busy_servers(id);
    let slice = Slicer::new(&whole, Effects::OnItsPlaces).of(vec![busy], vec![id]);
    let mut subnet = Subnet::of_slice(&whole, &slice);
    let busy = Reward::of_rate(subnet.import(busy));
    Ok(plain_graph(&subnet.net, exploration)?.rewards(&subnet.net, &[&busy], None)?[0].rates.largest())
}

pub fn refuse_fluid(net: &Net) -> Result<(), Diagnostic> {
    let Some(fluid) = net.fluids.first() else { return Ok(()) };
    Err(Diagnostic::no_answer(format!("`{}` is a fluid place, so the net has no graph of markings", fluid.name))
        .label(fluid.span, "its level is a real number")
        .help("use `srn simulate`"))
}
