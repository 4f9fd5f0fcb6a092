//! What `tests/engines` needs of the crate. It is no part of the library's interface, and only tests turn it on.

pub use crate::compiled::{Choice, Compiled};
pub use crate::diagnostic::{Kind, Monitor};
pub use crate::engines::Options;
pub use crate::engines::internals::*;
pub use crate::explore::Limits;
pub use crate::markov::{Method, steady_state};
pub use crate::measures::{Answer, Simulation, Solution, Solver, simulate};
pub use crate::net::Node;
pub use crate::numeric::{Interval, sum};
pub use crate::structure::performance_bounds;
