//! Markov reward solvers: sparse matrices in, numbers with errors out. Knows nothing of nets.

mod chain;
mod components;
mod elimination;
mod estimate;
pub mod longrun;
mod sparse;
pub mod transient;
mod values;

pub use chain::{Chain, ChainSlope, SlopedReward};
pub use components::components;
pub use elimination::Wide;
pub use estimate::{Estimate, Method, Settings};
pub use sparse::SparseMatrix;
pub(crate) use values::with_values;
pub use values::{Values, ValuesBuilder};

/// A sum whose error does not grow with the number of terms (Neumaier, 1974).
pub fn sum(terms: impl IntoIterator<Item = f64>) -> f64 {
    let (total, lost) = terms.into_iter().fold((0.0, 0.0), add_compensated);
    if total.is_finite() { total + lost } else { total }
}

/// Adds to a total and to what rounding has taken from it.
#[inline]
fn add_compensated((total, lost): (f64, f64), term: f64) -> (f64, f64) {
    let next = total + term;
    let taken = next - total;
    (next, lost + ((total - (next - taken)) + (term - taken)))
}

#[cfg(test)]
pub mod testing;
