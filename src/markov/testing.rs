//! What the tests of the solvers share.

use super::{Chain, Estimate, Values};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_time: 10_000,
        ..ProptestConfig::with_cases(cases)
    }
}

pub fn rate() -> impl Strategy<Value = f64> {
    (-6.0..6.0).prop_map(|exponent| 10_f64.powf(exponent))
}

/// Independent birth and death processes, each with the rates up and down of its steps. The first changes fastest.
pub fn lattice(axes: &[Vec<(f64, f64)>]) -> Chain {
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
    Chain::from_rates(size, rates, vec![(0, 1.0)])
}

pub fn indicator(size: usize, state: usize) -> Values {
    (0..size).map(|other| f64::from(u8::from(other == state))).collect()
}

/// Both the error and any proof must hold, but for the rounding of `exact` itself.
pub fn covers(estimate: &Estimate, exact: f64) -> bool {
    let slack = 1e-14 * exact.abs();
    (estimate.value - exact).abs() <= estimate.error + slack
        && estimate.proved.is_none_or(|(low, high)| low - slack <= exact && exact <= high + slack)
}
