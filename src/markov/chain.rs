//! A continuous-time Markov chain, and how it changes with a parameter.

use super::{SparseMatrix, Values, with_values};

/// Every state can be reached from the initial ones. No state has a rate to itself.
#[derive(Clone, Debug)]
pub struct Chain {
    /// Row `j` holds the positive rates into state `j`, sorted by the state that they come from.
    pub incoming: SparseMatrix,
    /// The sum of the rates out of each state.
    pub exit_rates: Vec<f64>,
    /// Different states, with positive probabilities that sum to 1.
    pub initial: Vec<(u32, f64)>,
    /// A bound on the relative rounding error already in each rate and initial probability.
    pub rate_error: f64,
}

impl Chain {
    pub fn from_outgoing(outgoing: SparseMatrix, initial: Vec<(u32, f64)>) -> Self {
        Self::from_incoming(outgoing.into_transposed(), initial)
    }

    pub fn from_incoming(incoming: SparseMatrix, initial: Vec<(u32, f64)>) -> Self {
        let mut exit_rates = vec![0.0; incoming.size()];
        with_values!(&incoming.values, |codes, decode| {
            incoming.columns.iter().zip(codes).for_each(|(&source, &code)| exit_rates[source as usize] += decode(code));
        });
        Self { incoming, exit_rates, initial, rate_error: 0.0 }
    }

    /// From `(source, target, rate)`. Rates of zero and loops are dropped.
    pub fn from_rates(size: usize, rates: impl IntoIterator<Item = (u32, u32, f64)>, initial: Vec<(u32, f64)>) -> Self {
        let moves = rates.into_iter().filter(|&(source, target, rate)| source != target && rate > 0.0);
        Self::from_outgoing(SparseMatrix::from_entries(size, moves), initial)
    }

    pub fn size(&self) -> usize {
        self.exit_rates.len()
    }
}

/// The derivative of a [`Chain`] by one parameter. It is nonzero only where the chain is.
#[derive(Clone, Debug)]
pub struct ChainSlope {
    /// Entry for entry, the derivatives of the values of [`Chain::incoming`].
    pub incoming: Values,
    /// Entry for entry, the derivatives of the probabilities of [`Chain::initial`].
    pub initial: Vec<f64>,
}

/// A reward rate for each state, with its derivative by the parameter of a [`ChainSlope`].
#[derive(Clone, Copy, Debug)]
pub struct SlopedReward<'a> {
    pub value: &'a Values,
    pub slope: &'a Values,
}
