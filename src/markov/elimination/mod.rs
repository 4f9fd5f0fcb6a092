//! Subtraction-free elimination (Grassmann, Taksar and Heyman, 1985), by the multifrontal method (Duff and Reid, 1983).
//!
//! A state's pivot is the sum of its rates to the states that are left, so only sums, products and quotients of
//! positive numbers occur, and every result has a small *relative* error however small it is (O'Cinneide, 1993).

mod front;
mod plan;
mod wide;

pub use plan::{Plan, bandwidth};

use super::SparseMatrix;
use crate::diagnostic::Monitor;
use faer::Mat;
pub use wide::Wide;

pub struct Factors<'a> {
    plan: &'a Plan,
    /// For each front and each of its pivots: the pivot, then the rates into it from the front's later states.
    into: Vec<f64>,
    /// Likewise the chances of going from it to those states, if they were asked for.
    onward: Vec<f64>,
}

pub struct Weights {
    /// They sum to 1.
    pub probabilities: Vec<f64>,
    /// A bound on the sum of the errors that come of rates too small for a double.
    pub underflow: f64,
}

/// Every rate out of this state underflowed. It is far more probable than those left, so it should go last.
#[derive(Clone, Copy, Debug)]
pub struct Stuck(pub usize);

/// Above what underflow can take from one rate.
const LOST_RATE: f64 = 1e-305;

impl Plan {
    /// `incoming` has the pattern that the plan was made for. [`Factors::solve`] needs `keep_onward`.
    pub fn factor(
        &self,
        incoming: &SparseMatrix,
        keep_onward: bool,
        monitor: &dyn Monitor,
    ) -> Result<Factors<'_>, Stuck> {
        let entries = self.entries_by_first_pivot(incoming);
        let mut factors = Factors { plan: self, into: Vec::with_capacity(self.stored()), onward: Vec::new() };
        let mut waiting: Vec<Vec<(usize, Mat<f64>)>> = vec![Vec::new(); self.fronts.len()];
        let mut slots = vec![0; incoming.size()];
        for (index, front) in self.fronts.iter().enumerate() {
            let (states, pivots) = (self.states(index), front.pivots);
            states.iter().enumerate().for_each(|(slot, &state)| slots[state as usize] = slot);
            let mut rates = Mat::zeros(states.len(), states.len());
            for &(from, to, rate) in entries.of(states[0] as usize..states[0] as usize + pivots) {
                rates[(slots[from as usize], slots[to as usize])] += rate;
            }
            for (child, update) in std::mem::take(&mut waiting[index]) {
                let places: Vec<usize> = self.states(child)[self.fronts[child].pivots..]
                    .iter()
                    .map(|&state| slots[state as usize])
                    .collect();
                for (column, &to) in places.iter().enumerate() {
                    let target = rates.col_as_slice_mut(to);
                    places.iter().zip(update.col_as_slice(column)).for_each(|(&from, rate)| target[from] += rate);
                }
            }
            let count = self.eliminated(index);
            front::eliminate(&mut rates, count).map_err(|slot| Stuck(self.order[states[slot] as usize] as usize))?;
            for pivot in 0..count {
                factors.into.extend_from_slice(&rates.col_as_slice(pivot)[pivot..]);
                if keep_onward {
                    factors.onward.extend((pivot..states.len()).map(|to| rates[(pivot, to)]));
                }
            }
            if let Some(parent) = front.parent {
                waiting[parent].push((index, rates.get(pivots.., pivots..).to_owned()));
            }
            if states.len() > 500 {
                monitor.progress("states eliminated", states[0].into(), Some(incoming.size() as u64));
            }
        }
        Ok(factors)
    }
}

impl Factors<'_> {
    /// The stationary distribution of an irreducible chain.
    pub fn weights(&self) -> Weights {
        let size = self.plan.order.len();
        // Each weight with a bound on what underflow did to it.
        let mut weights = vec![(Wide::ZERO, Wide::ZERO); size];
        weights[size - 1].0 = Wide::from(1.0);
        self.backwards(|state, later, pivot, rates| {
            let scale = later
                .iter()
                .map(|&from| weights[from as usize])
                .map(|(weight, doubt)| weight.scale().max(doubt.scale()))
                .max()
                .unwrap_or(0);
            let (mut inflow, mut doubt, mut sources) = (0.0, 0.0, 0.0);
            for (&from, rate) in later.iter().zip(rates) {
                let (weight, its_doubt) = weights[from as usize];
                inflow += weight.in_scale(scale) * rate;
                doubt += its_doubt.in_scale(scale) * rate;
                sources += weight.in_scale(scale);
            }
            weights[state] = (
                Wide::quotient(inflow, pivot, scale),
                Wide::quotient(doubt + LOST_RATE * sources.max(1.0), pivot, scale),
            );
        });
        let scale = weights.iter().map(|weight| weight.0.scale()).max().unwrap_or(0);
        let total = super::sum(weights.iter().map(|weight| weight.0.in_scale(scale)));
        let mut probabilities = vec![0.0; size];
        weights
            .iter()
            .zip(&self.plan.order)
            .for_each(|(weight, &state)| probabilities[state as usize] = weight.0.in_scale(scale) / total);
        let underflow = weights.iter().map(|weight| weight.1.in_scale(scale) / total).sum::<f64>()
            + size as f64 * f64::MIN_POSITIVE;
        Weights { probabilities, underflow }
    }

    /// Turns the chances of starting in each state into the expected time spent in each before the last is reached.
    pub fn solve(&self, vector: &mut [f64]) {
        // Compiles the loops again for the widest vector instructions that the processor has.
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || self.substitute(vector),
        );
    }

    #[inline(always)]
    fn substitute(&self, vector: &mut [f64]) {
        let plan = self.plan;
        let mut permuted: Vec<f64> = plan.order.iter().map(|&state| vector[state as usize]).collect();
        let mut onward = &self.onward[..];
        let mut local = Vec::new();
        for index in 0..plan.fronts.len() {
            let states = plan.states(index);
            local.clear();
            local.extend(states.iter().map(|&state| permuted[state as usize]));
            for pivot in 0..plan.eliminated(index) {
                let (chances, rest) = onward.split_at(states.len() - pivot);
                let mass = local[pivot];
                local[pivot + 1..].iter_mut().zip(&chances[1..]).for_each(|(later, chance)| *later += mass * chance);
                onward = rest;
            }
            states.iter().zip(&local).for_each(|(&state, &mass)| permuted[state as usize] = mass);
        }
        permuted[plan.order.len() - 1] = 0.0;
        let mut into = &self.into[..];
        for index in (0..plan.fronts.len()).rev() {
            let states = plan.states(index);
            local.clear();
            local.extend(states.iter().map(|&state| permuted[state as usize]));
            for pivot in (0..plan.eliminated(index)).rev() {
                let (rest, column) = into.split_at(into.len() - (states.len() - pivot));
                local[pivot] = (local[pivot] + dot(&local[pivot + 1..], &column[1..])) / column[0];
                permuted[states[pivot] as usize] = local[pivot];
                into = rest;
            }
        }
        plan.order.iter().zip(permuted).for_each(|(&state, time)| vector[state as usize] = time);
    }

    /// Visits the eliminated states from the last: each with the later states, its pivot and their rates into it.
    fn backwards(&self, mut visit: impl FnMut(usize, &[u32], f64, &[f64])) {
        let mut into = &self.into[..];
        for index in (0..self.plan.fronts.len()).rev() {
            let states = self.plan.states(index);
            for pivot in (0..self.plan.eliminated(index)).rev() {
                let (rest, column) = into.split_at(into.len() - (states.len() - pivot));
                visit(states[pivot] as usize, &states[pivot + 1..], column[0], &column[1..]);
                into = rest;
            }
        }
    }
}

/// In eight lanes, so that it can use vector instructions and still give the same bits on every processor.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_lanes.iter().zip(b_lanes) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
