//! Markov regenerative processes (MRGPs): nets in which at most one delay that is not exponential runs at a time.
//!
//! `process` builds the graph, `embedded` or `hazards` answers the requests with no time bound, and `renewal` or `stepping`
//! the others.

mod delays;
mod embedded;
mod engine;
mod hazards;
mod jumps;
mod process;
mod remainders;
mod renewal;
mod stepping;
mod timed;

pub use engine::MrgpEngine;

#[cfg(feature = "internals")]
pub mod internals {
    pub use super::hazards::{AfterStages, EquivalentChain, Hazards};
    pub use super::jumps::{Cut, Jumps};
    pub use super::process::Mrgp;
}
