//! What an elimination leaves, and the substitutions that read it.

use super::plan::EliminationPlan;
use crate::markov::shares::vectorised;
use crate::numeric::underflow::FLUSHED;
use crate::numeric::{Wide, sum};

pub struct Factors<'a> {
    pub(super) plan: &'a EliminationPlan,
    /// For each front and each of its pivots: the pivot, then the rates into it from the front's later states.
    pub(super) into: Vec<f64>,
    /// Likewise the chances of going from it to those states, if they were asked for.
    pub(super) onward: Vec<f64>,
}

pub struct StationaryWeights {
    /// They sum to 1.
    pub probabilities: Vec<f64>,
    /// A bound on the sum of the errors that come of rates too small for a double.
    pub underflow: f64,
}

/// Every rate out of this state underflowed. It is far more probable than those left, so it should go last.
#[derive(Clone, Copy, Debug)]
pub struct Stuck(pub usize);

impl Factors<'_> {
    /// The stationary distribution of an irreducible chain.
    pub fn weights(&self) -> StationaryWeights {
        let size = self.plan.order.len();
        // Each weight with a bound on what underflow did to it.
        let mut weights = vec![(Wide::ZERO, Wide::ZERO); size];
        weights[size - 1].0 = Wide::from(1.0);
        self.backwards(|state, later, pivot, rates| {
            let scale = later
                .iter()
                .map(|&from| weights[from as usize])
                .map(|(weight, loss)| weight.scale().max(loss.scale()))
                .max()
                .unwrap_or(0);
            let (mut inflow, mut loss, mut sources) = (0.0, 0.0, 0.0);
            for (&from, rate) in later.iter().zip(rates) {
                let (weight, its_loss) = weights[from as usize];
                inflow += weight.in_scale(scale) * rate;
                loss += its_loss.in_scale(scale) * rate;
                sources += weight.in_scale(scale);
            }
            weights[state] =
                (Wide::quotient(inflow, pivot, scale), Wide::quotient(loss + FLUSHED * sources.max(1.0), pivot, scale));
        });
        let scale = weights.iter().map(|weight| weight.0.scale()).max().unwrap_or(0);
        let total = sum(weights.iter().map(|weight| weight.0.in_scale(scale)));
        let mut probabilities = vec![0.0; size];
        weights
            .iter()
            .zip(&self.plan.order)
            .for_each(|(weight, &state)| probabilities[state as usize] = weight.0.in_scale(scale) / total);
        let underflow = weights.iter().map(|weight| weight.1.in_scale(scale) / total).sum::<f64>()
            + size as f64 * f64::MIN_POSITIVE;
        StationaryWeights { probabilities, underflow }
    }

    /// Turns the chances of starting in each state into the expected time spent in each before the last is reached.
    pub fn solve(&self, vector: &mut [f64]) {
        vectorised(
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

    /// The transpose of [`Self::solve`]: turns reward rates into what is earned from each state before the last is
    /// reached.
    pub fn solve_backwards(&self, vector: &mut [f64]) {
        let plan = self.plan;
        let mut earned: Vec<f64> = plan.order.iter().map(|&state| vector[state as usize]).collect();
        let mut into = &self.into[..];
        for index in 0..plan.fronts.len() {
            let states = plan.states(index);
            for pivot in 0..plan.eliminated(index) {
                let (column, rest) = into.split_at(states.len() - pivot);
                let per_stay = earned[states[pivot] as usize] / column[0];
                earned[states[pivot] as usize] = per_stay;
                states[pivot..]
                    .iter()
                    .zip(column)
                    .skip(1)
                    .for_each(|(&from, rate)| earned[from as usize] += rate * per_stay);
                into = rest;
            }
        }
        earned[plan.order.len() - 1] = 0.0;
        let mut onward = &self.onward[..];
        for index in (0..plan.fronts.len()).rev() {
            let states = plan.states(index);
            for pivot in (0..plan.eliminated(index)).rev() {
                let (rest, chances) = onward.split_at(onward.len() - (states.len() - pivot));
                let later =
                    states[pivot..].iter().zip(chances).skip(1).map(|(&to, chance)| chance * earned[to as usize]);
                earned[states[pivot] as usize] += later.sum::<f64>();
                onward = rest;
            }
        }
        plan.order.iter().zip(earned).for_each(|(&state, earned)| vector[state as usize] = earned);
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
