//! From a net to results: picks a method for each measure, and shares work among them. Prints nothing.
//!
//! `plan` turns measures into questions, `route` finds the engine that can answer them, and `arithmetic` carries the
//! answers' errors into the measures. `solver` repeats that until the precision is met.

mod arithmetic;
mod cancellation;
mod chain;
mod chain_slopes;
mod distribution;
mod fixpoint;
mod general;
mod interval;
mod options;
mod plan;
mod route;
mod sensitivity;
mod shortcuts;
mod simulation;
mod solution;
mod solver;
mod summary;
mod verdict;

pub use options::Options;
pub use simulation::{NEVER_SEEN, Simulation, simulate};
pub use solution::{Answer, Distribution, Elasticity, Solution};
pub use solver::{Solver, Workspace};
pub use summary::{Summary, plain_graph, summarise};
