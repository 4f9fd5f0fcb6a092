//! Whether runs may end up in different closed classes of markings. A few long runs would all miss an unlikely one.

use crate::explore::{Exploration, Explorer};
use crate::markov::Generator;
use crate::net::Net;
use crate::transform::{Slice, Subnet};

#[derive(Clone, Copy, PartialEq)]
pub enum Destinies {
    One,
    Several,
    Unknown,
}

/// Some milliseconds of exploration.
const MOST_MOVES: usize = 60_000;

impl Destinies {
    /// As the graph of a slice tells, with all its delays taken as exponential.
    pub fn of(net: &Net, slice: &Slice) -> Self {
        let explored = || {
            let subnet = net.fluids.is_empty().then(|| Subnet::of_slice(net, slice))?;
            let mut explorer = Explorer::new(&subnet.net, Exploration::default()).ok()?;
            explorer.run_for(MOST_MOVES).ok()?;
            explorer.into_graph().ok()
        };
        let Some(graph) = explored() else { return Self::Unknown };
        let component = graph.chain.components();
        let mut is_closed = vec![false; component.len()];
        component[..graph.expanded].iter().for_each(|&own| is_closed[own as usize] = true);
        for (_, source, _) in graph.chain.moves().filter(|entry| component[entry.1] != component[entry.2]) {
            is_closed[component[source] as usize] = false;
        }
        match (is_closed.into_iter().filter(|&closed| closed).count(), graph.expanded == graph.chain.size()) {
            (0, _) => Self::Unknown,
            (1, true) => Self::One,
            _ => Self::Several,
        }
    }
}
