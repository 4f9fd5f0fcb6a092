//! What the arcs of a net tell without its graph: invariants, bounds and coverability.

mod coverability;
mod invariants;
mod performance;
mod pump;

pub use coverability::{Coverability, OMEGA, coverability};
pub use invariants::{Incidence, Semiflow};
pub use performance::{Bounds, performance_bounds};
pub use pump::{Pump, find_pump};
