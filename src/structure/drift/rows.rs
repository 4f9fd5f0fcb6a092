//! Seeks weights for which a drift is below 0 far out in every cell, by linear programming (Kumar and Meyn, 1995).
//!
//! What it finds is only a candidate, and is verified afterwards.

use crate::numeric::multinomial::{CONSTANT, Monomial, leading};
use crate::numeric::{Interval, Multinomial};
use indexmap::{IndexMap, IndexSet};
use microlp::{ComparisonOp, OptimizationDirection, Problem};
use std::collections::BTreeMap;

/// The drift in one cell: for each monomial, the multiple of each unknown weight.
#[derive(Default)]
pub struct CellDrift(IndexMap<Monomial, BTreeMap<usize, (f64, f64)>>);

/// Each is to be at most -1, once its largest multiple is 1. They hold the bits of the multiples.
#[derive(Default)]
pub struct DriftRows(IndexSet<Vec<(usize, u64)>>);

/// The simplex method takes some seconds on so many.
const MOST_ROWS: usize = 3000;
/// A sum below this part of its terms is taken to have cancelled.
const CANCELLED: f64 = 1e-12;

impl CellDrift {
    /// Adds a move, in which a weight has this change. Of a rate that is not known well, the end counts that does
    /// `harm`.
    pub fn add(&mut self, unknown: usize, rate: &Multinomial, does_harm: bool, change: &Multinomial) {
        let end = |range: Interval| if does_harm { range.high } else { range.low };
        for (own, strength) in rate.terms() {
            for (other, amount) in change.terms() {
                let monomial = std::array::from_fn(|index| own[index] + other[index]);
                let (sum, size) = self.0.entry(monomial).or_default().entry(unknown).or_default();
                (*sum, *size) = (*sum + end(*strength) * amount.low, *size + (end(*strength) * amount.low).abs());
            }
        }
    }
}

impl DriftRows {
    /// The constant term counts only where there is no other. `None` if the drift cannot be made negative.
    pub fn require(&mut self, mut drift: CellDrift) -> Option<()> {
        drift.0.values().flat_map(BTreeMap::values).all(|entry| entry.1.is_finite()).then_some(())?;
        drift.0.values_mut().for_each(|row| row.retain(|_, (sum, size)| sum.abs() > CANCELLED * *size));
        drift.0.retain(|_, row| !row.is_empty());
        let mut required = leading(&Vec::from_iter(drift.0.keys().copied()));
        required.extend(required.is_empty().then_some(CONSTANT));
        for monomial in required {
            let row = drift.0.get(&monomial)?;
            let largest = row.values().map(|entry| entry.0.abs()).fold(0.0, f64::max);
            row.values().any(|entry| entry.0 < 0.0).then_some(())?;
            self.0.insert(row.iter().map(|(&unknown, entry)| (unknown, (entry.0 / largest).to_bits())).collect());
        }
        (self.0.len() <= MOST_ROWS).then_some(())
    }

    /// The least weights in sum, given the least value of each.
    pub fn solve(&self, least: &[f64]) -> Option<Vec<f64>> {
        let mut problem = Problem::new(OptimizationDirection::Minimize);
        let unknowns = Vec::from_iter(least.iter().map(|&least| problem.add_var(1.0, (least, f64::INFINITY))));
        for row in &self.0 {
            problem.add_constraint(
                row.iter().map(|&(unknown, bits)| (unknowns[unknown], f64::from_bits(bits))),
                ComparisonOp::Le,
                -1.0,
            );
        }
        let outcome = problem.solve().ok()?;
        let solution = outcome.solution()?;
        Some(unknowns.iter().zip(least).map(|(&unknown, &least)| solution[unknown].max(least)).collect())
    }
}
