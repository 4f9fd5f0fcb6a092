//! Minimal invariants by the Farkas algorithm (Martínez and Silva, 1982), and the bounds that follow from them.

use crate::net::{Net, PlaceId, TransitionId};
use std::collections::BTreeMap;

/// Positive weights by index, sorted.
pub type Semiflow = Vec<(usize, i64)>;

pub type Change = Vec<(PlaceId, i64)>;

pub struct Incidence {
    /// Each case whose change is the same in every marking: its transition, its number, and that change.
    pub columns: Vec<(TransitionId, usize, Change)>,
    /// The transitions whose change depends on the marking, and for each place whether that change touches it.
    pub left_out: Vec<TransitionId>,
    pub is_irregular: Vec<bool>,
}

type Sparse = BTreeMap<usize, i64>;

impl Incidence {
    pub fn of(net: &Net) -> Self {
        let mut incidence =
            Self { columns: Vec::new(), left_out: Vec::new(), is_irregular: vec![false; net.places.len()] };
        for (id, transition) in net.transitions.iter().enumerate() {
            match (0..transition.cases.len())
                .map(|case| Some((id, case, transition.constant_change(case)?)))
                .collect::<Option<Vec<_>>>()
            {
                Some(columns) => incidence.columns.extend(columns),
                None => {
                    incidence.left_out.push(id);
                    let touched = transition
                        .inputs
                        .iter()
                        .chain(transition.outputs())
                        .map(|arc| arc.place)
                        .chain(transition.sets.iter().map(|set| set.0));
                    touched.for_each(|place| incidence.is_irregular[place] = true);
                }
            }
        }
        incidence
    }

    /// Weighted sums of tokens that no firing changes. `None` if finding them takes more than so many steps.
    pub fn place_invariants(&self, steps: usize) -> Option<Vec<Semiflow>> {
        let mut rows = vec![Sparse::new(); self.is_irregular.len()];
        self.columns.iter().enumerate().for_each(|(column, entry)| {
            entry.2.iter().for_each(|&(place, change)| _ = rows[place].insert(column, change))
        });
        semiflows(rows.into_iter().enumerate().filter(|row| !self.is_irregular[row.0]), steps)
    }

    /// Numbers of firings, by column, that together change nothing.
    pub fn transition_invariants(&self, steps: usize) -> Option<Vec<Semiflow>> {
        semiflows(self.columns.iter().map(|column| column.2.iter().copied().collect()).enumerate(), steps)
    }

    /// The most tokens that each place can hold, as far as the invariants and the inhibitor arcs tell.
    pub fn bounds(&self, net: &Net, invariants: &[Semiflow]) -> Vec<Option<i64>> {
        let mut bounds: Vec<Option<i64>> = net
            .places
            .iter()
            .zip(&self.is_irregular)
            .map(|(place, &irregular)| (!irregular).then_some(place.initial))
            .collect();
        for (id, _, changes) in &self.columns {
            for &(place, gain) in changes.iter().filter(|change| change.1 > 0) {
                let limit =
                    net.transitions[*id].inhibitors.iter().find(|arc| arc.place == place && arc.varying.is_empty());
                bounds[place] =
                    bounds[place].zip(limit).map(|(bound, limit)| bound.max((limit.fixed - 1).saturating_add(gain)));
            }
        }
        bounds.iter_mut().zip(&net.places).for_each(|(bound, place)| *bound = bound.or(place.ceiling));
        for invariant in invariants {
            let total: i128 = invariant
                .iter()
                .map(|&(place, weight)| i128::from(weight) * i128::from(net.places[place].initial))
                .fold(0, i128::saturating_add);
            for &(place, weight) in invariant {
                bounds[place] = bounds[place].into_iter().chain(i64::try_from(total / i128::from(weight)).ok()).min();
            }
        }
        bounds
    }
}

/// The most tokens that each place can hold, as far as is quick to tell.
pub fn place_bounds(net: &Net) -> Vec<Option<i64>> {
    /// Steps of the search for invariants, some milliseconds. Without them places merely count as unbounded.
    const INVARIANT_STEPS: usize = 300_000;
    let incidence = Incidence::of(net);
    incidence.bounds(net, &incidence.place_invariants(INVARIANT_STEPS).unwrap_or_default())
}

/// Each row is kept with the combination of original rows that it is.
fn semiflows(rows: impl Iterator<Item = (usize, Sparse)>, mut steps: usize) -> Option<Vec<Semiflow>> {
    let mut rows: Vec<(Sparse, Sparse)> = rows.map(|(index, row)| (row, Sparse::from([(index, 1)]))).collect();
    loop {
        let mut signs: BTreeMap<usize, [i64; 2]> = BTreeMap::new();
        for (&column, &entry) in rows.iter().flat_map(|row| &row.0) {
            signs.entry(column).or_default()[usize::from(entry > 0)] += 1;
            steps = steps.checked_sub(1)?;
        }
        // The column that makes the fewest new rows goes first.
        let Some((&column, _)) = signs.iter().min_by_key(|(_, [down, up])| down * up - down - up) else {
            let mut found: Vec<Semiflow> = rows.into_iter().map(|row| row.1.into_iter().collect()).collect();
            found.sort();
            return Some(found);
        };
        let (involved, mut kept): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.0.contains_key(&column));
        let old = kept.len();
        for up in involved.iter().filter(|row| row.0[&column] > 0) {
            for down in involved.iter().filter(|row| row.0[&column] < 0) {
                let factors = [-down.0[&column], up.0[&column]];
                let mut row = (combined([&up.0, &down.0], factors)?, combined([&up.1, &down.1], factors)?);
                let divisor = row.1.values().fold(0, |divisor, &weight| gcd(divisor, weight));
                row.0.values_mut().chain(row.1.values_mut()).for_each(|entry| *entry /= divisor);
                let within = |inner: &Sparse, outer: &Sparse| {
                    inner.len() <= outer.len() && inner.keys().all(|key| outer.contains_key(key))
                };
                steps = steps.checked_sub(kept.len() + row.1.len())?;
                if !kept.iter().any(|other| within(&other.1, &row.1)) {
                    let newer: Vec<_> = kept.drain(old..).filter(|other| !within(&row.1, &other.1)).collect();
                    kept.extend(newer.into_iter().chain([row]));
                }
            }
        }
        rows = kept;
    }
}

/// `None` on overflow.
fn combined(rows: [&Sparse; 2], factors: [i64; 2]) -> Option<Sparse> {
    let mut sum = Sparse::new();
    for (row, factor) in rows.into_iter().zip(factors) {
        for (&key, entry) in row {
            let total = sum.entry(key).or_default();
            *total = total.checked_add(entry.checked_mul(factor)?).filter(|&total| total > i64::MIN)?;
        }
    }
    sum.retain(|_, entry| *entry != 0);
    Some(sum)
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
