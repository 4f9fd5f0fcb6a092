//! The markings that differ from the first by some whole number of each firing's change, forwards or backwards.
//! All that can be reached are among them, and so keep any invariant or parity.

use crate::net::Net;
use crate::structure::invariants::Incidence;

type LatticeRow = Vec<i128>;

#[derive(Default)]
pub struct Lattice {
    origin: Vec<i64>,
    /// In echelon form. `None` where nothing is known.
    basis: Option<Vec<LatticeRow>>,
    /// Weights on the places, of either sign, and the sum that the tokens keep.
    pub invariants: Vec<(LatticeRow, i128)>,
}

/// Places times changes, beyond which the elimination would take seconds.
const MOST_SIZE: usize = 100_000;

impl Lattice {
    pub fn of(net: &Net) -> Self {
        let (incidence, places) = (Incidence::of(net), net.places.len());
        if places * (incidence.columns.len() + places) > MOST_SIZE {
            return Self::default();
        }
        let unit = |place: usize| Vec::from_iter((0..places).map(|other| i128::from(other == place)));
        let mut changes = Vec::from_iter((0..places).filter(|&place| incidence.is_irregular[place]).map(unit));
        for (_, _, change) in &incidence.columns {
            let row = changes.push_mut(vec![0; places]);
            change.iter().for_each(|&(place, gain)| row[place] = gain.into());
        }
        let Some(basis) = echelon(changes, places).map(|rows| rows.0) else { return Self::default() };
        let transposed = (0..places).map(|place| basis.iter().map(|row| row[place]).chain(unit(place)).collect());
        let origin = net.initial_tokens();
        let invariant = |row: LatticeRow| {
            let weights = row[basis.len()..].to_vec();
            let total = weights
                .iter()
                .zip(&origin)
                .try_fold(0_i128, |total, (weight, &count)| total.checked_add(weight.checked_mul(count.into())?));
            Some((weights, total?))
        };
        let null = echelon(transposed.collect(), basis.len()).map(|rows| rows.1).unwrap_or_default();
        Self { invariants: null.into_iter().filter_map(invariant).collect(), origin, basis: Some(basis) }
    }

    pub fn may_hold(&self, tokens: &[i64]) -> bool {
        let Some(basis) = &self.basis else { return true };
        let mut rest =
            Vec::from_iter(tokens.iter().zip(&self.origin).map(|(&now, &first)| i128::from(now) - i128::from(first)));
        for row in basis {
            let Some(pivot) = row.iter().position(|&entry| entry != 0) else { continue };
            if subtract(&mut rest, row, pivot).is_none() {
                return true;
            }
        }
        rest.iter().all(|&entry| entry == 0)
    }
}

/// By Euclid's algorithm on the first columns. Gives the rows that have a pivot there, and the others. `None` on
/// overflow.
fn echelon(mut rows: Vec<LatticeRow>, columns: usize) -> Option<(Vec<LatticeRow>, Vec<LatticeRow>)> {
    let mut pivots = Vec::new();
    for column in 0..columns {
        while let Some(least) =
            (0..rows.len()).filter(|&row| rows[row][column] != 0).min_by_key(|&row| rows[row][column].abs())
        {
            let pivot = rows.swap_remove(least);
            rows.iter_mut().try_for_each(|row| subtract(row, &pivot, column))?;
            if rows.iter().all(|row| row[column] == 0) { pivots.push(pivot) } else { rows.push(pivot) }
        }
    }
    Some((pivots, rows))
}

/// As many times as the pivot goes into the row's entry.
fn subtract(row: &mut LatticeRow, other: &LatticeRow, pivot: usize) -> Option<()> {
    let times = row[pivot] / other[pivot];
    row.iter_mut()
        .zip(other)
        .try_for_each(|(entry, other)| entry.checked_sub(other.checked_mul(times)?).map(|rest| *entry = rest))
}
