//! Chains with closed forms, through every method.

use super::*;
use crate::markov::testing::{Queues, covers, indicator, lattice, rate, seeded};
use crate::markov::{Ctmc, Generator, Method, Settings, Values};
use crate::numeric::{Estimate, Interval};
use proptest::prelude::*;

const METHODS: [Option<Method>; 7] = [
    None,
    Some(Method::Gth),
    Some(Method::Direct),
    Some(Method::GaussSeidel),
    Some(Method::Sor),
    Some(Method::Krylov),
    Some(Method::Multilevel),
];

/// On a stiff chain the methods that only sweep may give up.
const ALWAYS_ANSWER: [Option<Method>; 3] = [None, Some(Method::Gth), Some(Method::Multilevel)];

#[track_caller]
fn by_every_method(exact: f64, solve: impl Fn(&Settings) -> Estimate) {
    for method in METHODS {
        let estimate = solve(&Settings { method, ..Settings::default() });
        assert!(covers(&estimate, exact) && estimate.meets(1e-8), "{method:?}: {estimate:?}, not {exact:e}");
    }
    let Interval { low, high } = solve(&Settings { certify: true, ..Settings::default() }).grade.bounds().unwrap();
    assert!(
        low <= exact * (1.0 + 1e-14) && exact * (1.0 - 1e-14) <= high && high - low < 1e-6 * exact,
        "{low:e}..{high:e}, not {exact:e}"
    );
}

fn line(size: usize, up: f64, down: f64) -> Ctmc {
    lattice(&[vec![(up, down); size - 1]])
}

/// Of a birth and death process, by detailed balance.
fn probabilities(steps: &[(f64, f64)]) -> Vec<f64> {
    let weights: Vec<f64> = [1.0]
        .into_iter()
        .chain(steps.iter().scan(1.0, |weight, (up, down)| {
            *weight *= up / down;
            Some(*weight)
        }))
        .collect();
    weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect()
}

fn chance_of(chain: &impl Generator, state: usize, settings: &Settings) -> Estimate {
    steady(chain, &[&indicator(chain.size(), state)], settings).swap_remove(0)
}

#[test]
fn a_rare_state_keeps_its_digits() {
    by_every_method(0.9e-35, |settings| chance_of(&line(36, 1.0, 10.0), 35, settings));
}

#[test]
fn a_periodic_ring_settles() {
    let ring = Ctmc::from_rates(9, (0..9).map(|state| (state, (state + 1) % 9, f64::from(state + 1))), vec![(0, 1.0)]);
    by_every_method(1.0 / (1..=9).map(|rate| 1.0 / f64::from(rate)).sum::<f64>(), |settings| {
        chance_of(&ring, 0, settings)
    });
}

#[test]
fn independent_queues_multiply() {
    let axes = [vec![(1.0, 2.0); 7], vec![(3.0, 1.0); 5], vec![(0.5, 1.0); 4]];
    let exact = axes.iter().map(|axis| probabilities(axis)[0]).product();
    by_every_method(exact, |settings| chance_of(&lattice(&axes), 0, settings));
}

#[test]
fn the_gambler_is_ruined_by_the_formula() {
    let chain = Ctmc { initial: vec![(3, 1.0)], ..line(21, 1.0, 2.0) };
    let [won, lost] = [20, 0].map(|end| (0..21).map(|state| state == end).collect::<Vec<_>>());
    by_every_method(7.0 / (2_f64.powi(20) - 1.0), |settings| reach(&chain, &won, Some(&lost), settings));
}

#[test]
fn a_huge_mean_time_keeps_its_digits() {
    // The time from k to k + 1 is 1 + 10 + … + 10^k.
    let exact = (0..27).map(|level| (10_f64.powi(level + 1) - 1.0) / 9.0).sum();
    let target: Vec<bool> = (0..28).map(|state| state == 27).collect();
    let ones: Values = std::iter::repeat_n(1.0, 28).collect();
    by_every_method(exact, |settings| until(&line(28, 1.0, 10.0), &target, &[&ones], settings).swap_remove(0));
}

#[test]
fn closed_classes_are_weighted_by_their_chances() {
    let chain = Ctmc::from_rates(4, [(0, 1, 1.0), (0, 2, 3.0), (2, 3, 1.0), (3, 2, 4.0)], vec![(0, 1.0)]);
    by_every_method(0.75 * 0.2, |settings| chance_of(&chain, 3, settings));
}

#[test]
fn over_relaxation_round_a_long_ring_is_not_taken_for_convergence() {
    let rate = |state: u32| f64::from(1 + state % 3);
    let ring = Ctmc::from_rates(6000, (0..6000).map(|state| (state, (state + 1) % 6000, rate(state))), vec![(0, 1.0)]);
    by_every_method(6.0 / 11.0 / 2000.0, |settings| chance_of(&ring, 0, settings));
}

#[test]
fn steep_tails_and_slight_links_do_not_stall_the_multilevel_method() {
    let steep = [vec![(0.1, 1.0); 20], vec![(20.0, 100.0); 20], vec![(0.003, 0.01); 20]];
    let linked = [vec![(1.5e6, 2e6); 17], vec![(1.5e6, 3e6); 17], vec![(1.5e6, 4e6); 17], vec![(1e-5, 3e-5)]];
    for axes in [&steep[..], &linked] {
        let (chain, exact) = (lattice(axes), axes.iter().map(|axis| probabilities(axis)[axis.len()]).product::<f64>());
        let solved = refine(&chain, vec![1.0; chain.size()], &Settings::default());
        assert!(
            solved.relative_error < 1e-8 && (solved.probabilities[chain.size() - 1] / exact - 1.0).abs() < 1e-8,
            "{:?}",
            solved.shortfall
        );
    }
}

#[test]
fn a_basin_with_no_share_that_feeds_the_answer_is_not_overlooked() {
    let axes = [vec![(6e4, 7e4), (9e-6, 3e3), (2e-3, 40.0), (4e-3, 1e4)], vec![(7e-6, 6e4), (7e-6, 9e-3)]];
    for method in METHODS {
        let estimate = chance_of(&lattice(&axes), 7, &Settings { method, ..Settings::default() });
        assert!(covers(&estimate, probabilities(&axes[0])[2] * probabilities(&axes[1])[1]), "{method:?}: {estimate:?}");
        assert!(estimate.meets(1e-8) || !ALWAYS_ANSWER.contains(&method), "{method:?}: {estimate:?}");
    }
}

#[test]
fn a_generator_that_is_never_stored_is_iterated_and_checked() {
    let queues = Queues { side: 6, rates: vec![(1.0, 2.0), (3.0, 2.0), (0.5, 1.0), (1.0, 1.0)] };
    let exact = queues.rates.iter().map(|&rates| probabilities(&[rates; 5])[0]).product();
    let estimate = chance_of(&queues, 0, &Settings::default());
    assert!(covers(&estimate, exact) && estimate.meets(1e-8) && estimate.method == Some("unstored"), "{estimate:?}");
}

#[test]
fn elimination_gives_the_same_bits_on_any_threads() {
    let axes = [vec![(1.0, 1.1); 99], vec![(1.0, 0.9); 99]];
    let solve = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| chance_of(&lattice(&axes), 0, &Settings { method: Some(Method::Gth), ..Settings::default() }))
    };
    assert_eq!(solve(1), solve(3));
    assert!(solve(2).meets(1e-8) && covers(&solve(2), probabilities(&axes[0])[0] * probabilities(&axes[1])[0]));
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_error_covers_the_truth_over_twelve_orders_of_magnitude(axes in axes(rate()), picked: prop::sample::Index) {
        let (chain, state, exact) = state_of_lattice(&axes, picked);
        for method in ALWAYS_ANSWER {
            let estimate = chance_of(&chain, state, &Settings { method, certify: method.is_none(), ..Settings::default() });
            prop_assert!(covers(&estimate, exact) && estimate.meets(1e-8), "{method:?}: {estimate:?}, not {exact:e}");
        }
    }

    #[test]
    fn every_method_answers_where_the_rates_are_alike(axes in axes(0.3..3.0), picked: prop::sample::Index) {
        let (chain, state, exact) = state_of_lattice(&axes, picked);
        by_every_method(exact, |settings| chance_of(&chain, state, settings));
    }
}

fn axes(rate: impl Strategy<Value = f64> + Clone) -> impl Strategy<Value = Vec<Vec<(f64, f64)>>> {
    prop::collection::vec(prop::collection::vec((rate.clone(), rate), 1..5), 1..4)
}

/// With one of its states, and the probability of that.
fn state_of_lattice(axes: &[Vec<(f64, f64)>], picked: prop::sample::Index) -> (Ctmc, usize, f64) {
    let chain = lattice(axes);
    let state = picked.index(chain.size());
    let (exact, _) = axes.iter().fold((1.0, state), |(chance, rest), axis| {
        (chance * probabilities(axis)[rest % (axis.len() + 1)], rest / (axis.len() + 1))
    });
    (chain, state, exact)
}

/// A hub of many fast states, from which faults lead to stages of recovery, and rarely to a trap that leaks into them.
#[test]
fn a_trap_is_not_lost_beside_the_flow_that_it_leaks_into() {
    const HUB: u32 = 4096;
    let [first, second, trap, twin] = [0, 1, 2, 3].map(|stage| HUB + stage);
    let toggles =
        (0..HUB).flat_map(|state| (0..12).map(move |bit| (state, state ^ 1 << bit, 18.0 * f64::from(1 + bit))));
    let faults = (0..HUB).flat_map(|state| [(state, first, 2e-6), (state, second, 1e-9), (state, trap, 1e-11)]);
    let recovery = [(first, 0, 0.2), (second, first, 0.4), (trap, second, 1e-7), (trap, twin, 1e4), (twin, trap, 1e3)];
    let chain = Ctmc::from_rates(HUB as usize + 4, toggles.chain(faults).chain(recovery), vec![(0, 1.0)]);
    // Beside a hub that holds 1, by the flow across each cut.
    let weights = [(2e-6 + 1e-9 + 1e-11) / 0.2, (1e-9 + 1e-11) / 0.4, 1e-4, 1e-3];
    let exact = weights[0] / (1.0 + weights.iter().sum::<f64>());
    for (method, precision) in [(None, 1e-3), (Some(Method::Krylov), 1e-3), (Some(Method::Multilevel), 1e-12)] {
        let estimate = chance_of(&chain, first as usize, &Settings { method, precision, ..Settings::default() });
        assert!(
            covers(&estimate, exact) && (estimate.meets(precision) || method == Some(Method::Krylov)),
            "{estimate:?}, not {exact:e}"
        );
    }
}

/// A walk on a lattice with two deep wells obeys Boltzmann's law. The deeper one lies further from the start.
#[test]
fn a_well_that_holds_next_to_nothing_is_not_left_empty() {
    const SIDE: u32 = 10;
    let at = |state: u32| [1, SIDE, SIDE * SIDE, SIDE * SIDE * SIDE].map(|stride| f64::from(state / stride % SIDE));
    let well =
        |state: u32, centre: [f64; 4]| 4.26 * at(state).iter().zip(centre).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    let energy = |state: u32| well(state, [0.0, 9.0, 7.0, 7.0]).min(4.0 + well(state, [6.0, 1.0, 3.0, 6.0]));
    let states = || 0..SIDE.pow(4);
    let ups = states().flat_map(|state| {
        (0..4).filter(move |&axis| at(state)[axis] < 9.0).map(move |axis| (state, state + SIDE.pow(axis as u32)))
    });
    let rates = ups
        .flat_map(|(a, b)| [(a, b), (b, a)])
        .map(|(from, to)| (from, to, 1.0 / (1.0 + (energy(to) - energy(from)).exp())));
    let chain = Ctmc::from_rates(states().len(), rates, vec![(0, 1.0)]).with_rate_error(1e-13);
    let (bottom, weight) = (6 + SIDE + 3 * SIDE.pow(2) + 6 * SIDE.pow(3), |state| (-energy(state)).exp());
    let exact = weight(bottom) / states().map(weight).sum::<f64>();
    let estimate = chance_of(&chain, bottom as usize, &Settings::default());
    assert!(covers(&estimate, exact) && estimate.meets(1e-8), "{estimate:?}, not {exact:e}");
}

#[test]
fn closed_classes_that_earn_with_opposite_signs_are_solved_more_tightly() {
    const RING: u32 = 40;
    // Two like rings, entered at odds of 1001 to 1000.
    let ring = |first: u32| {
        (0..RING).flat_map(move |at| [1, 7].map(|step| (first + at, first + (at + step) % RING, f64::from(1 + at % 3))))
    };
    let rates = [(0, 1, 1001.0), (0, 1 + RING, 1000.0)].into_iter().chain(ring(1)).chain(ring(1 + RING));
    let chain = Ctmc::from_rates(1 + 2 * RING as usize, rates, vec![(0, 1.0)]);
    let reward: Values = (0..=2 * RING).map(|state| f64::from(state == 1) - f64::from(state == 1 + RING)).collect();
    // The same flow passes through every state of a ring.
    let exact = 1.0 / (0..RING).map(|at| 1.0 / f64::from(1 + at % 3)).sum::<f64>() / 2001.0;
    let settings = Settings { method: Some(Method::GaussSeidel), precision: 1e-5, ..Settings::default() };
    let estimate = steady(&chain, &[&reward], &settings).swap_remove(0);
    assert!(covers(&estimate, exact) && estimate.meets(1e-5), "{estimate:?}, not {exact:e}");
}
