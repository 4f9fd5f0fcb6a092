//! Numbers with errors, and the small algorithms that every solver shares. Knows nothing of chains.

mod estimate;
pub mod extrapolation;
mod interval;
mod poisson;
pub mod stopping;
mod summation;
pub mod underflow;
mod wide;

pub use estimate::{Estimate, Grade};
pub use interval::Interval;
pub use poisson::Poisson;
pub use summation::{CompensatedSum, sum};
pub use wide::Wide;
