//! A CTMC with its generator stored, and how it changes with a parameter.

use super::components::{components, search};
use super::{CsrMatrix, Values, with_values};
use crate::numeric::sum;

/// Every state can be reached from the initial ones. No state has a rate to itself.
#[derive(Clone, Debug)]
pub struct Ctmc {
    /// Row `j` holds the positive rates into state `j`, sorted by the state that they come from.
    pub(super) incoming: CsrMatrix,
    /// The sum of the rates out of each state.
    pub(super) exit_rates: Vec<f64>,
    /// Different states, with positive probabilities that sum to 1.
    pub initial: Vec<(u32, f64)>,
    /// A bound on the relative rounding error already in each rate and initial probability.
    pub rate_error: f64,
}

/// The derivative of a [`Ctmc`] by one parameter. It is nonzero only where the chain is.
#[derive(Clone, Debug)]
pub struct CtmcDerivative {
    /// The derivatives of the rates, in the order of [`Ctmc::moves`].
    pub rates: Values,
    /// Entry for entry, the derivatives of the probabilities of [`Ctmc::initial`].
    pub initial: Vec<f64>,
}

/// The derivatives of a chain and of one reward by the same parameter.
#[derive(Clone, Copy, Debug)]
pub struct Perturbation<'a> {
    pub chain: &'a CtmcDerivative,
    pub reward: &'a Values,
}

impl Ctmc {
    pub fn from_outgoing(outgoing: CsrMatrix, initial: Vec<(u32, f64)>) -> Self {
        Self::from_incoming(outgoing.into_transposed(), initial)
    }

    pub(super) fn from_incoming(incoming: CsrMatrix, initial: Vec<(u32, f64)>) -> Self {
        let mut exit_rates = vec![0.0; incoming.size()];
        with_values!(&incoming.values, |codes, decode| {
            incoming.columns.iter().zip(codes).for_each(|(&source, &code)| exit_rates[source as usize] += decode(code));
        });
        Self { incoming, exit_rates, initial, rate_error: 0.0 }
    }

    /// From `(source, target, rate)`. Rates of zero and loops are dropped.
    pub fn from_rates(size: usize, rates: impl IntoIterator<Item = (u32, u32, f64)>, initial: Vec<(u32, f64)>) -> Self {
        let moves = rates.into_iter().filter(|&(source, target, rate)| source != target && rate > 0.0);
        Self::from_outgoing(CsrMatrix::from_entries(size, moves), initial)
    }

    /// The same moves with other rates, in the order of [`Ctmc::moves`], and the same start with other probabilities.
    pub fn set_rates(&mut self, rates: Values, chances: &[f64]) {
        let (offsets, columns) =
            (std::mem::take(&mut self.incoming.offsets), std::mem::take(&mut self.incoming.columns));
        let initial = self.initial.iter().zip(chances).map(|(start, &chance)| (start.0, chance)).collect();
        *self = Self::from_incoming(CsrMatrix { offsets, columns, values: rates }, initial)
            .with_rate_error(self.rate_error);
    }

    /// The chain after a step along a derivative. The logarithms move in a straight line, which keeps every rate above
    /// 0, and keeps a product of rates round a cycle still if its derivative is 0.
    pub fn moved(&self, derivative: &CtmcDerivative, step: f64) -> Self {
        let along =
            |number: f64, change: f64| if change == 0.0 { number } else { number * (step * change / number).exp() };
        let rates = self.rates().iter().zip(derivative.rates.iter()).map(|(rate, change)| along(rate, change));
        let chances = self.initial.iter().zip(&derivative.initial).map(|(start, &change)| along(start.1, change));
        let total = sum(chances.clone());
        let exponent = step.abs() * self.largest_elasticity(derivative);
        let mut moved = self.clone().with_rate_error((1.0 + exponent) * (self.rate_error + f64::EPSILON));
        moved.set_rates(rates.collect(), &Vec::from_iter(chances.map(|chance| chance / total)));
        moved
    }

    /// The largest relative change that a derivative makes in a rate or chance.
    pub fn largest_elasticity(&self, derivative: &CtmcDerivative) -> f64 {
        let rates = derivative.rates.iter().zip(self.rates().iter());
        let chances = derivative.initial.iter().copied().zip(self.initial.iter().map(|start| start.1));
        rates.chain(chances).map(|(change, number)| change.abs() / number).fold(0.0, f64::max)
    }

    pub fn with_rate_error(self, rate_error: f64) -> Self {
        Self { rate_error, ..self }
    }

    pub fn bytes(&self) -> usize {
        self.incoming.bytes() + 8 * self.exit_rates.len()
    }

    /// In the order of [`Ctmc::moves`].
    pub fn rates(&self) -> &Values {
        &self.incoming.values
    }

    /// Each rate as (its index in [`Ctmc::rates`], source, target), sorted by target and then by source.
    pub fn moves(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        (0..self.exit_rates.len()).flat_map(move |target| {
            self.incoming.range(target).map(move |entry| (entry, self.incoming.columns[entry] as usize, target))
        })
    }

    /// The source and rate of each move into a state, sorted by source.
    pub fn inflows(&self, target: usize) -> impl Iterator<Item = (usize, f64)> {
        self.incoming.row(target)
    }

    /// A new matrix, whose row `i` holds the rates out of state `i`.
    pub fn outgoing(&self) -> CsrMatrix {
        self.incoming.clone().into_transposed()
    }

    pub fn starts(&self) -> impl Iterator<Item = usize> {
        self.initial.iter().map(|start| start.0 as usize)
    }

    /// The strongly connected component of each state. Rates lead only to higher numbers.
    pub fn components(&self) -> Vec<u32> {
        components(&self.incoming)
    }

    /// The states that can be reached without leaving one that `stops`, as marks and in breadth-first order.
    pub fn reached_before(&self, stops: impl Fn(usize) -> bool) -> (Vec<bool>, Vec<u32>) {
        search(&self.outgoing(), self.starts(), |state| !stops(state))
    }

    /// Marks the states that lead to one of the `goals`, entering only states that are `open` on the way.
    pub fn leading_to(&self, goals: impl IntoIterator<Item = usize>, open: impl Fn(usize) -> bool) -> Vec<bool> {
        search(&self.incoming, goals, open).0
    }

    pub(super) fn all_lead_to(&self, target: usize) -> bool {
        /// Passes in the order of the states are much quicker than a search, and a few mostly do.
        const MOST_PASSES: usize = 20;
        let size = self.exit_rates.len();
        let (mut leads, mut followed) = (vec![false; size], vec![false; size]);
        leads[target] = true;
        for pass in 0..MOST_PASSES {
            for state in (0..size).map(|index| if pass % 2 == 0 { index } else { size - 1 - index }) {
                if leads[state] && !std::mem::replace(&mut followed[state], true) {
                    for &source in &self.incoming.columns[self.incoming.range(state)] {
                        leads[source as usize] = true;
                    }
                }
            }
            if !leads.contains(&false) {
                return true;
            }
        }
        !self.leading_to([target], |_| true).contains(&false)
    }

    /// How far back a state's first source lies at most. In breadth-first order that is about the widest level, which
    /// tells the size of the largest front of an elimination long before an ordering could.
    pub fn bandwidth(&self) -> usize {
        let distance = |state: usize| self.inflows(state).next().map_or(0, |(source, _)| state.saturating_sub(source));
        (0..self.exit_rates.len()).map(distance).max().unwrap_or(0)
    }
}
