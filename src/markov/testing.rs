//! What the tests of the solvers share.

use super::generator::Direction;
use super::{Ctmc, Generator, Values};
use crate::numeric::Estimate;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::ops::Range;

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_time: 10_000,
        ..ProptestConfig::with_cases(cases)
    }
}

pub fn rate() -> impl Strategy<Value = f64> + Clone {
    (-6.0..6.0).prop_map(|exponent| 10_f64.powf(exponent))
}

/// Independent birth and death processes, each with the rates up and down of its steps. The first changes fastest.
pub fn lattice(axes: &[Vec<(f64, f64)>]) -> Ctmc {
    let size: usize = axes.iter().map(|axis| axis.len() + 1).product();
    let (mut rates, mut stride) = (Vec::new(), 1);
    for axis in axes {
        for state in 0..size {
            if let Some(&(up, down)) = axis.get(state / stride % (axis.len() + 1)) {
                let [lower, upper] = [state, state + stride].map(|state| state as u32);
                rates.extend([(lower, upper, up), (upper, lower, down)]);
            }
        }
        stride *= axis.len() + 1;
    }
    Ctmc::from_rates(size, rates, vec![(0, 1.0)])
}

pub fn indicator(size: usize, state: usize) -> Values {
    (0..size).map(|other| f64::from(u8::from(other == state))).collect()
}

/// Both the error and any proof must hold, but for the rounding of `exact` itself. One that knows nothing passes, so a
/// test must also say which answers it requires.
pub fn covers(estimate: &Estimate, exact: f64) -> bool {
    let slack = 1e-14 * exact.abs();
    (estimate.value - exact).abs() <= estimate.error + slack
        && estimate.grade.bounds().is_none_or(|bounds| bounds.low - slack <= exact && exact <= bounds.high + slack)
}

/// Independent queues with one rate up and one down, each with room for `side - 1` jobs. No rate is stored.
pub struct Queues {
    pub side: usize,
    pub rates: Vec<(f64, f64)>,
}

impl Queues {
    /// For each queue: its stride among the states, its length in this one, and its rates.
    fn axes(&self, state: usize) -> impl Iterator<Item = (usize, usize, (f64, f64))> {
        let strides = std::iter::successors(Some(1), |stride| Some(stride * self.side));
        strides.zip(&self.rates).map(move |(stride, &rates)| (stride, state / stride % self.side, rates))
    }

    fn inflows(&self, state: usize) -> impl Iterator<Item = (usize, f64)> {
        self.axes(state).flat_map(move |(stride, length, (up, down))| {
            (length > 0)
                .then(|| (state - stride, up))
                .into_iter()
                .chain((length + 1 < self.side).then_some((state + stride, down)))
        })
    }
}

impl Generator for Queues {
    fn size(&self) -> usize {
        self.side.pow(self.rates.len() as u32)
    }

    fn rate_count(&self) -> usize {
        2 * self.rates.len() * self.size()
    }

    fn rate_error(&self) -> f64 {
        0.0
    }

    fn initial(&self) -> &[(u32, f64)] {
        &[(0, 1.0)]
    }

    fn exit_rate(&self, state: usize) -> f64 {
        let leaving = |(_, length, (up, down))| if length + 1 < self.side { up } else { 0.0 } + if length > 0 { down } else { 0.0 };
        self.axes(state).map(leaving).sum()
    }

    fn is_irreducible(&self) -> bool {
        true
    }

    fn blocks(&self) -> Vec<Range<usize>> {
        vec![0..self.size() / 2, self.size() / 2..self.size()]
    }

    fn sources_of(&self, _block: Range<usize>) -> Range<usize> {
        0..self.size()
    }

    fn product(&self, vector: &[f64], first: usize, result: &mut [f64], finish: impl Fn(f64, f64) -> f64) {
        for (state, result) in (first..).zip(result) {
            let inflow: f64 = self.inflows(state).map(|(source, rate)| vector[source] * rate).sum();
            *result = finish(vector[state], inflow - vector[state] * self.exit_rate(state));
        }
    }

    fn sweep(
        &self,
        first: usize,
        part: &mut [f64],
        outside: &[f64],
        direction: Direction,
        update: impl Fn(f64, f64) -> f64,
    ) {
        for index in 0..part.len() {
            let index = if direction == Direction::Forwards { index } else { part.len() - 1 - index };
            let entry =
                |source: usize| part.get(source.wrapping_sub(first)).copied().unwrap_or_else(|| outside[source]);
            let inflow: f64 = self.inflows(first + index).map(|(source, rate)| entry(source) * rate).sum();
            part[index] = update(part[index], inflow / self.exit_rate(first + index));
        }
    }

    fn visit(&self, targets: impl Iterator<Item = usize>, mut visit: impl FnMut(usize, usize, f64)) {
        targets.for_each(|target| self.inflows(target).for_each(|(source, rate)| visit(source, target, rate)));
    }

    fn stored(&self) -> Option<&Ctmc> {
        None
    }
}
