//! The stationary distribution by sparse LU factorisation with pivoting.

use crate::markov::{Ctmc, Generator};
use crate::numeric::underflow::FLOOR;
use faer::Col;
use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMat, Triplet};

/// The balance equation of `anchor`, which should be a probable state, gives way to fixing its weight at 1.
pub fn solve(chain: &Ctmc, anchor: usize) -> Option<Vec<f64>> {
    let size = chain.size();
    let inflows = chain.moves().filter(|&(_, _, target)| target != anchor);
    let inflows = inflows.map(|(entry, source, target)| {
        Triplet::new(target, source, -chain.rates().get(entry) / chain.exit_rate(target))
    });
    let entries: Vec<_> = inflows.chain((0..size).map(|state| Triplet::new(state, state, 1.0))).collect();
    let factors = SparseColMat::<usize, f64>::try_new_from_triplets(size, size, &entries).ok()?.sp_lu().ok()?;
    let weights = factors.solve(Col::from_fn(size, |state| f64::from(u8::from(state == anchor))));
    // A singular matrix gives infinities, not an error.
    let total: f64 = weights.iter().map(|weight| weight.abs()).sum();
    total.is_normal().then(|| weights.iter().map(|weight| (weight.abs() / total).max(FLOOR)).collect())
}
