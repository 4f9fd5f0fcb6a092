//! Chains with closed forms, through every method.

use super::problem::{Problem, SparseReward};
use super::*;
use crate::markov::testing::{Queues, covers, indicator, lattice, rate, seeded};
use crate::markov::{Ctmc, Generator, Method, Settings};
use crate::numeric::Estimate;
use proptest::prelude::*;

const METHODS: [Option<Method>; 3] = [None, Some(Method::Uniformization), Some(Method::Stiff)];

fn in_last_state(chain: &impl Generator, time: f64, cumulative: bool, settings: &Settings) -> Estimate {
    let reward = indicator(chain.size(), chain.size() - 1);
    solve(chain, None, &[&reward], &[Question { reward: 0, time, cumulative }], settings).swap_remove(0)
}

#[track_caller]
fn by_every_method(chain: &Ctmc, time: f64, cumulative: bool, exact: f64) {
    for method in METHODS {
        let estimate =
            in_last_state(chain, time, cumulative, &Settings { method, certify: true, ..Settings::default() });
        assert!(covers(&estimate, exact) && estimate.meets(1e-8), "{method:?}: {estimate:?}, not {exact:e}");
    }
}

/// The chance that a part which starts up is down at a time.
fn down(&(failure, repair): &(f64, f64), time: f64) -> f64 {
    -failure / (failure + repair) * (-(failure + repair) * time).exp_m1()
}

#[test]
fn time_spent_down_has_its_closed_form() {
    by_every_method(&lattice(&[vec![(1.0, 3.0)]]), 2.0, true, (2.0 - (1.0 - (-8_f64).exp()) / 4.0) / 4.0);
}

#[test]
fn a_far_poisson_tail_keeps_its_digits() {
    let term = |count: i32| (-1_f64).exp() / (1..=count).map(f64::from).product::<f64>();
    by_every_method(&lattice(&[vec![(1.0, 0.0); 30]]), 1.0, false, (30..60).map(term).sum());
}

#[test]
fn many_parts_fail_independently() {
    let parts: Vec<(f64, f64)> = (1..=7).map(|part| (0.01 * f64::from(part), 1.0)).collect();
    let chain = lattice(&parts.iter().map(|&part| vec![part]).collect::<Vec<_>>());
    by_every_method(&chain, 3.0, false, parts.iter().map(|part| down(part, 3.0)).product());
}

#[test]
fn a_generator_that_is_never_stored_is_uniformized() {
    let queues = Queues { side: 2, rates: vec![(0.1, 1.0), (0.2, 3.0), (1.0, 0.5)] };
    let estimate = in_last_state(&queues, 1.5, false, &Settings::default());
    let exact = queues.rates.iter().map(|part| down(part, 1.5)).product();
    assert!(covers(&estimate, exact) && estimate.meets(1e-8), "{estimate:?}, not {exact:e}");
}

fn by_projection(chain: &Ctmc, time: f64) -> Estimate {
    let rewards = &[SparseReward::new([(chain.size() as u32 - 1, 1.0)].into_iter())];
    let problem = Problem { generator: chain, derivative: None, rewards };
    projection::solve(problem, &[Question { reward: 0, time, cumulative: false }], f64::INFINITY, &Settings::default())
        .swap_remove(0)
}

#[test]
fn projection_finds_the_slow_modes_beside_many_fast_ones() {
    let parts = [(1e-5, 3e-5), (2e-4, 1e-4), (1e-9, 1e-6), (1e6, 2e6), (1e5, 3e6), (4e6, 1e6), (1e3, 2e3), (1e6, 1e6)];
    let estimate = by_projection(&lattice(&parts.map(|part| vec![part])), 8760.0);
    assert!(
        covers(&estimate, parts.iter().map(|part| down(part, 8760.0)).product()) && estimate.meets(1e-8),
        "{estimate:?}"
    );
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn the_error_covers_the_truth_over_twelve_orders_of_magnitude(parts in prop::collection::vec((rate(), rate()), 1..6), time in rate()) {
        let chain = lattice(&parts.iter().map(|&part| vec![part]).collect::<Vec<_>>());
        let exact = parts.iter().map(|part| down(part, time)).product();
        let steps = time * chain.exit_rates.iter().copied().fold(0.0, f64::max);
        for method in METHODS.into_iter().filter(|&method| steps < 1e4 || method == Some(Method::Stiff) || (method.is_none() && steps > 1e7)) {
            let estimate = in_last_state(&chain, time, false, &Settings { method, ..Settings::default() });
            prop_assert!(covers(&estimate, exact) && estimate.meets(1e-8), "{method:?}: {estimate:?}, not {exact:e}");
        }
        let estimate = by_projection(&chain, time);
        // It is made for chains whose fast modes are over by then.
        let is_stiff = parts.iter().all(|part| (part.0 + part.1) * time > 1e-3);
        prop_assert!(covers(&estimate, exact) && (estimate.meets(1e-8) || !is_stiff), "{estimate:?}, not {exact:e}");
    }
}
