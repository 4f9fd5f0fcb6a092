//! From a net to another net that answers the same queries. Knows nothing of graphs or of how they are solved.

mod bookkeeping;
mod clocks;
mod counting;
mod editor;
mod mentions;
mod parts;
mod phases;
mod slice;
mod subnet;

pub use clocks::{ClockedNet, FRESH, MarkedClock, unsupported_delay};
pub use counting::{CountedNet, count_members};
pub use editor::Editor;
pub use parts::IndependentParts;
pub use phases::{expand_lawless_phases, expand_phases};
pub use slice::{Effects, Slice, Slicer, changed_places, changers};
pub use subnet::Subnet;
