//! Markov reward solvers: sparse matrices in, numbers with errors out. Knows nothing of nets.

mod chain;
mod estimate;
pub mod longrun;
mod sparse;
pub mod transient;
mod values;

pub use chain::{Chain, ChainSlope, SlopedReward};
pub use estimate::{Estimate, Method, Settings};
pub use sparse::SparseMatrix;
pub(crate) use values::with_values;
pub use values::{Values, ValuesBuilder};
