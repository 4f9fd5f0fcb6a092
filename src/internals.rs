//! What `tests/engines` needs of the crate. It is no part of the library's interface, and only tests turn it on.

pub use crate::compiled::{Choice, Compiled};
pub use crate::diagnostic::{FileId, Kind, Monitor, Silent};
pub use crate::engines::Options;
pub use crate::engines::internals::*;
pub use crate::explore::{Abandoned, DiagramEffort, Exploration, Limits, Summary, summarise, summarise_diagram};
pub use crate::formats::spelling::Speller;
pub use crate::markov::{Method, steady_state};
pub use crate::measures::{Answer, Simulation, Solution, Solver, simulate};
pub use crate::net::{Arc, Net, Node, Timing};
pub use crate::numeric::{Interval, Poisson, sum};
pub use crate::report::render_diagnostic;
pub use crate::structure::performance_bounds;
pub use crate::syntax::{format, tokens};
