//! From measures to queries, and from their estimates to results. Does not know how a query is answered.
//!
//! `plan` turns measures into requests for the engines, and `arithmetic` carries the errors of the replies into the
//! measures. `solver` repeats that until the precision is met, and `verdict` decides what stands.

mod arithmetic;
mod cancellation;
mod distribution;
mod fixpoint;
mod plan;
mod sensitivity;
mod simulation;
mod solution;
mod solver;
mod verdict;

pub use simulation::{NEVER_SEEN, Simulation, simulate};
pub use solution::{Answer, Distribution, Elasticity, Solution};
pub use solver::Solver;
