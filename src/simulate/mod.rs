//! From a net to samples of its queries, by discrete-event simulation. Knows nothing of matrices.
//!
//! `run` follows one path on the net's firing rule, `observer` reads the queries off it, and `sampler` makes
//! independent replications in batches.

mod clocks;
mod fluid;
mod observer;
mod run;
mod sampler;
mod splitting;
mod weights;
mod wiring;

pub use sampler::{BATCHES, Sampler, Samples};

type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// Why a replication was given up.
pub enum Stop {
    Fault(crate::diagnostic::Diagnostic),
    OutOfTime,
}

impl From<crate::diagnostic::Diagnostic> for Stop {
    fn from(fault: crate::diagnostic::Diagnostic) -> Self {
        Self::Fault(fault)
    }
}
