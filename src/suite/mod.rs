//! Models under test: their snapshots, how results are compared with them, and the reports. Touches no file.

mod comparison;
mod junit;
mod snapshot;

pub use comparison::{Comparison, compare};
pub use junit::junit;
pub use snapshot::{Entry, Snapshot, Unreadable};

/// How one model fared.
pub struct TestOutcome {
    pub model: String,
    pub verdict: Verdict,
    /// What a reader needs to know: tables of changes, and errors.
    pub detail: String,
    pub seconds: f64,
    /// Whether some run met a limit.
    pub met_limit: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Passed,
    /// Its snapshot was written.
    Accepted,
    Failed,
}
