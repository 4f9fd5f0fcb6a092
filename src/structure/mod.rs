//! What the arcs of a net tell without its graph: invariants, bounds and coverability.

mod coverability;
mod diagram;
mod drift;
mod eventually;
mod faults;
mod growth;
mod invariants;
mod performance;
mod pump;
mod sharing;
mod stations;

pub use coverability::{Coverability, OMEGA, coverability};
pub use diagram::{Diagram, DiagramEdge, JointFormula, Reach, Readers};
pub use drift::{Drift, Escape, quadratic_drift, repair_drift};
pub use eventually::Eventually;
pub use faults::{Suspicion, fills_quickly};
pub use growth::Majorants;
pub use invariants::{Incidence, Semiflow, place_bounds};
pub use performance::{Bounds, SLACK, performance_bounds};
pub use pump::{Pump, find_pumps, unstable};
pub use sharing::eventual_speeds;
pub use stations::{JobClass, Station, job_classes, least_markings};
