//! Extrapolation of a sequence towards its limit.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};

/// What is added to the diagonal of a Gram matrix, which is singular once the changes are all alike or all rounding.
#[derive(Clone, Copy)]
pub struct Regularisation {
    pub relative: f64,
    pub absolute: f64,
}

/// The weights, summing to 1, of the combination of some vectors that has the least norm, from their inner products.
///
/// On the changes of an iteration this is reduced rank extrapolation (Eddy, 1979) and Anderson mixing (1965).
/// A weight is not finite where the products are not.
pub fn least_norm_weights(mut gram: Mat<f64>, regularisation: Regularisation) -> Vec<f64> {
    for index in 0..gram.nrows() {
        gram[(index, index)] = gram[(index, index)] * (1.0 + regularisation.relative) + regularisation.absolute;
    }
    let weights = gram.partial_piv_lu().solve(Col::<f64>::ones(gram.nrows()));
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

/// Richardson extrapolation of results whose error is a power series in a step that is halved each time.
pub struct Richardson {
    /// The powers of the step that are removed, from the lowest.
    powers: Vec<i32>,
    /// The last result, with none, one, two and more of those powers removed.
    row: Vec<f64>,
    /// Whether the results are bounds on the noise of other results, so that they never cancel.
    of_noise: bool,
}

impl Richardson {
    pub fn new(powers: impl IntoIterator<Item = i32>) -> Self {
        Self { powers: powers.into_iter().collect(), row: Vec::new(), of_noise: false }
    }

    /// Takes bounds on the noise of each result, and gives one on the noise of the limit.
    pub fn of_noise(powers: impl IntoIterator<Item = i32>) -> Self {
        Self { of_noise: true, ..Self::new(powers) }
    }

    /// Takes the result for the next step, and gives the limit as it now seems.
    pub fn push(&mut self, result: f64) -> f64 {
        let mut best = result;
        let mut row = vec![best];
        for (coarser, &power) in self.row.iter().zip(&self.powers) {
            best += (if self.of_noise { best + coarser } else { best - coarser }) / (2_f64.powi(power) - 1.0);
            row.push(best);
        }
        self.row = row;
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_that_shrink_geometrically_combine_to_nothing() {
        // Changes of 1 and 1/2 cancel with the weights -1 and 2.
        let gram = Mat::from_fn(2, 2, |row, column| 0.5_f64.powi((row + column) as i32));
        let weights = least_norm_weights(gram, Regularisation { relative: 1e-13, absolute: 0.0 });
        assert!((weights[0] + 1.0).abs() < 1e-2 && (weights[1] - 2.0).abs() < 1e-2, "{weights:?}");
    }

    #[test]
    fn a_polynomial_in_the_step_is_removed_exactly() {
        let mut table = Richardson::new([1, 2]);
        let limits = [1.0, 0.5, 0.25].map(|step| table.push(7.0 + 3.0 * step - 5.0 * step * step));
        assert_eq!(limits, [5.0, 9.5, 7.0]);
    }
}
