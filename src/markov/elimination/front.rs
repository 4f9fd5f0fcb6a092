//! Eliminates the first states of a dense matrix of rates.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place};
use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// States are eliminated so many at a time, so that most of the work is a product of matrices.
const PANEL: usize = 48;
/// Up to this size plain loops are quicker.
const SMALL: usize = 32;

/// Entry (i, j) is the rate from i to j, and the diagonal is ignored. Afterwards each of the first `count` states has
/// its pivot on the diagonal, the rates into it below, and its chances of going on to the right.
/// Fails with a state whose pivot underflows.
pub fn eliminate(rates: &mut Mat<f64>, count: usize) -> Result<(), usize> {
    let size = rates.nrows();
    if size <= SMALL {
        return within(rates, 0..count, size, &mut [0.0; SMALL]);
    }
    for start in (0..count).step_by(PANEL) {
        let end = count.min(start + PANEL);
        let width = end - start;
        let mut beyond = [0.0; PANEL];
        for to in end..size {
            beyond.iter_mut().zip(&rates.col_as_slice(to)[start..end]).for_each(|(sum, rate)| *sum += rate);
        }
        within(rates, start..end, end, &mut beyond)?;

        // Off the diagonal these are negated, so the solves only ever add.
        let (corner, mut right, mut below, rest) = rates.get_mut(start.., start..).split_at_mut(width, width);
        let signed = Mat::from_fn(width, width, |i, j| if i == j { corner[(i, j)] } else { -corner[(i, j)] });
        solve_lower_triangular_in_place(signed.as_ref(), right.rb_mut(), Par::Seq);
        solve_unit_lower_triangular_in_place(signed.transpose(), below.rb_mut().transpose_mut(), Par::Seq);
        add_product(rest, below.rb(), right.rb());
    }
    Ok(())
}

/// Halved by its size alone, so that the threads do not change the rounding.
fn add_product(sum: MatMut<f64>, left: MatRef<f64>, right: MatRef<f64>) {
    /// Columns; a narrower product is over before another thread wakes.
    const WORTH_SHARING: usize = 400;
    let half = sum.ncols() / 2;
    if sum.ncols() < WORTH_SHARING {
        return matmul(sum, Accum::Add, left, right, 1.0, Par::Seq);
    }
    let (sums, rights) = (sum.split_at_col_mut(half), right.split_at_col(half));
    rayon::join(|| add_product(sums.0, left, rights.0), || add_product(sums.1, left, rights.1));
}

/// Eliminates `pivots` among the states before `end`. `beyond` holds each row's rate to all the others.
fn within(rates: &mut Mat<f64>, pivots: std::ops::Range<usize>, end: usize, beyond: &mut [f64]) -> Result<(), usize> {
    let mut into = [0.0; PANEL];
    for pivot in pivots.clone() {
        let (onward, later) = (beyond[pivot - pivots.start], pivot + 1..end);
        let total = onward + later.clone().map(|to| rates[(pivot, to)]).sum::<f64>();
        if !total.is_normal() {
            return Err(pivot);
        }
        rates[(pivot, pivot)] = total;
        let into = &mut into[..later.len()];
        into.copy_from_slice(&rates.col_as_slice(pivot)[later.clone()]);
        let pass_on =
            |sums: &mut [f64], chance: f64| sums.iter_mut().zip(&*into).for_each(|(sum, rate)| *sum += rate * chance);
        for to in later.clone() {
            let column = rates.col_as_slice_mut(to);
            column[pivot] /= total;
            let chance = column[pivot];
            pass_on(&mut column[later.clone()], chance);
        }
        pass_on(&mut beyond[pivot + 1 - pivots.start..], onward / total);
    }
    Ok(())
}
