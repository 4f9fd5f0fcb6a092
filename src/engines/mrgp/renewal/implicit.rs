//! The equations of one cell, where entries follow each other within it.

use super::stay::Allowance;
use crate::numeric::chebyshev::{Chebyshev, TERMS};
use crate::numeric::stopping::NOISE;
use faer::linalg::solvers::Solve;
use faer::{Col, Mat};

/// What each coefficient of the target's polynomial adds to the entry's.
pub struct Coupling {
    pub entry: usize,
    pub target: usize,
    pub columns: [Chebyshev; TERMS],
}

/// Enough where a cell holds about one cycle of entries. With more it is factorised.
const MOST_SWEEPS: usize = 16;
/// Each gives small polynomials more digits of their own beside large ones.
const REFINEMENTS: usize = 3;
/// A visit of a rate takes as long as so many multiplications of a factorisation, and of a coupling.
const DENSE_SPEED: (usize, usize) = (16, 4);

/// The couplings are sorted by entry.
pub fn solve(known: &[Chebyshev], couplings: &[Coupling], allowance: &mut Allowance) -> Option<Vec<Chebyshev>> {
    let mut values = known.to_vec();
    let of_entries = || couplings.chunk_by(|a, b| a.entry == b.entry);
    for _ in 0..MOST_SWEEPS {
        allowance.spend(couplings.len() * TERMS * TERMS / DENSE_SPEED.1)?;
        let mut is_settled = true;
        // Entries are numbered as they are found, so most depend on later ones.
        for own in of_entries().rev() {
            let new = balanced(known, own, &values);
            let mut change = std::mem::replace(&mut values[own[0].entry], new);
            change.add(-1.0, &new);
            is_settled &= change.size() <= NOISE / 4.0 * new.size();
        }
        if is_settled {
            return Some(values);
        }
    }
    let size = TERMS * known.len();
    allowance.spend(size.pow(3) / DENSE_SPEED.0)?;
    let mut matrix = Mat::<f64>::identity(size, size);
    for Coupling { entry, target, columns } in couplings {
        for (row, column) in (0..TERMS).flat_map(|row| (0..TERMS).map(move |column| (row, column))) {
            matrix[(entry * TERMS + row, target * TERMS + column)] -= columns[column].0[row];
        }
    }
    let factors = matrix.partial_piv_lu();
    values = known.to_vec();
    for _ in 0..REFINEMENTS {
        let mut wanted = known.to_vec();
        of_entries().for_each(|own| wanted[own[0].entry] = balanced(known, own, &values));
        let residual = |row: usize| wanted[row / TERMS].0[row % TERMS] - values[row / TERMS].0[row % TERMS];
        let correction = factors.solve(Col::from_fn(size, residual));
        let coefficients = values.iter_mut().flat_map(|value| &mut value.0);
        coefficients.zip(correction.iter()).for_each(|(coefficient, correction)| *coefficient += correction);
    }
    Some(values)
}

/// The right side of the equation of the entry that these couplings are of.
fn balanced(known: &[Chebyshev], own: &[Coupling], values: &[Chebyshev]) -> Chebyshev {
    let mut total = known[own[0].entry];
    for Coupling { target, columns, .. } in own {
        columns.iter().zip(values[*target].0).for_each(|(column, coefficient)| total.add(coefficient, column));
    }
    total
}
