//! From a net to another net that answers the same queries. Knows nothing of graphs or of how they are solved.

mod bookkeeping;
mod clocks;
mod editor;
mod phases;
mod slice;

pub use clocks::{ClockedNet, FRESH, MarkedClock, unsupported_delay};
pub use editor::Editor;
pub use phases::{expand_lawless_phases, expand_phases};
pub use slice::{Slice, changers};
