use crate::solving::{Verdicts, solve, solve_by};
use srn::internals::LikelyEngine;

/// The mean of a function over a birth-death chain, from the ratio of each weight to the one before.
fn birth_death(ratio: impl Fn(f64) -> f64, reward: impl Fn(f64) -> f64) -> f64 {
    let (mut weight, mut total, mut earned) = (1.0, 1.0, reward(0.0));
    for count in (1..3000).map(f64::from) {
        weight *= ratio(count);
        (total, earned) = (total + weight, earned + weight * reward(count));
    }
    earned / total
}

#[test]
fn rates_that_change_with_the_level_give_their_series() {
    for (arrivals, service, ratio) in [
        (
            "10",
            "min(#q, 8) + 0.5 * max(#q - 8, 0)",
            (|n| 10.0 / (n.min(8.0) + 0.5 * (n - 8.0).max(0.0))) as fn(f64) -> f64,
        ),
        ("5 / (1 + #q)", "1", |n| 5.0 / n),
        ("3 * exp(-#q / 5)", "1", |n| 3.0 * ((1.0 - n) / 5.0).exp()),
        ("3", "sqrt(#q)", |n| 3.0 / n.sqrt()),
        ("1", "2 * #q / (3 + #q)", |n| (3.0 + n) / (2.0 * n)),
        // A second well, far beyond where the first has faded.
        ("if #q >= 60 && #q < 125 then 4 else 1", "2", |n| if n > 60.0 && n <= 125.0 { 2.0 } else { 0.5 }),
    ] {
        let model = format!(
            "place q; timed come: () -> q, rate {arrivals}; timed go: q -> (), rate {service};
            measure mean = steady(#q); measure cube = steady(#q ^ 3); measure far = steady(1 + (if #q >= 300 then 1e60 else 0));"
        );
        let solved = solve_by(LikelyEngine, &model);
        solved.gives("mean", birth_death(ratio, |n| n)).gives("cube", birth_death(ratio, |n| n.powi(3)));
        solved.gives("far", birth_death(ratio, |n| if n >= 300.0 { 1e60 } else { 1.0 }));
    }
}

#[test]
fn several_unbounded_places_give_their_closed_forms() {
    let retrial = "place busy, orbit; timed come: () -> busy, inhibit busy, rate 0.6; timed blocked: busy -> busy + orbit, rate 0.6;
        timed retry: orbit -> busy, inhibit busy, rate 2, servers inf; timed done: busy -> (), rate 1; measure m = steady(#orbit);";
    // Falin and Templeton (1997).
    solve_by(LikelyEngine, retrial).gives("m", 0.36 / 0.4 + 0.6 * 0.6 / (2.0 * 0.4));
    let fork = "place a, b, x, y; timed come: () -> a + b, rate 0.5; timed first: a -> x, rate 1; timed second: b -> y, rate 1;
        immediate join: x + y -> (); measure m = steady(#a + #x);";
    // Nelson and Tantawi (1988), and Little's law.
    solve_by(LikelyEngine, fork).gives("m", 0.5 * (12.0 - 0.5) / 8.0 * 2.0);
    let gene = "place rna, protein; timed copy: () -> rna, rate 2; timed fade: rna -> (), rate 1, servers inf;
        timed make: () -> protein, rate 5 * #rna; timed decay: protein -> (), rate 0.5, servers inf;
        measure variance = steady(#protein ^ 2) - steady(#protein) ^ 2;";
    // Thattai and van Oudenaarden (2001).
    solve(gene).gives("variance", 20.0 * (1.0 + 5.0 / 1.5));
}

#[test]
fn markings_of_the_wrong_parity_or_beyond_a_catastrophe_do_no_harm() {
    let pairs =
        "place q; timed come: () -> 2 * q, rate 3; timed go: 2 * q -> (), rate 1, servers inf; measure m = steady(#q);";
    solve_by(LikelyEngine, pairs).gives("m", 6.0);
    let wiped = "place q; timed come: () -> q, rate 3; timed wipe: #q * q -> (), rate 0.5; measure m = steady(#q);";
    solve_by(LikelyEngine, wiped).gives("m", 6.0);
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn a_net_that_is_unstable_only_far_out_is_refused() {
    for service in ["if #a + #b < 100 then 2 else 0.5", "2 / (1 + #b / 1e9)"] {
        let model = format!(
            "place a, b; timed come: () -> a, rate 1; timed on: a -> b, rate 3; timed go: b -> (), rate {service}; measure m = steady(#b);"
        );
        solve_by(LikelyEngine, &model).refuses("m", &["no proof was found"]);
    }
}

#[test]
fn passages_end_surely_or_with_the_chance_of_ruin() {
    let walk = |up: f64| {
        format!(
            "place q = 3; timed come: () -> q, rate {up}; timed go: q -> (), rate 1; measure time = time_to(#q == 0);
            measure ruin = reach(#q == 0); measure escape = 1 - ruin;"
        )
    };
    solve(&walk(0.8)).gives("time", 15.0).gives("ruin", 1.0);
    solve(&walk(2.0)).gives("time", f64::INFINITY).gives("ruin", 0.125).gives("escape", 0.875);
}

#[test]
fn a_shared_repairer_needs_only_the_markings_with_few_units_down() {
    let model = "place down[i in 1..30]; let broken = sum(i in 1..30: #down[i]);
        timed fail[i in 1..30]: () -> down[i], inhibit down[i], rate i / 1e7; timed mend[i in 1..30]: down[i] -> (), rate 1 / broken;
        measure m = steady(broken >= 1);";
    // The chain is reversible, and k units down weigh k! times the products of their loads.
    let mut sums = [1.0, 0.0, 0.0, 0.0, 0.0];
    for load in (1..=30).map(|unit| f64::from(unit) / 1e7) {
        (1..5).rev().for_each(|count| sums[count] += count as f64 * load * sums[count - 1]);
    }
    let solved = solve(model);
    solved.gives("m", sums[1..].iter().sum::<f64>() / sums.iter().sum::<f64>());
    assert!(solved.tangible < Some(10_000));
}

#[test]
fn a_net_that_explodes_or_cannot_fit_is_refused_with_its_places() {
    let bomb = "place n = 2; timed split: () -> n, rate #n ^ 2; measure m = transient(#n > 5, 3);";
    solve(bomb).refuses("m", &["explode", "`n`"]);
    let line = "place q[i in 1..12]; timed come: () -> q[1], rate 1, inhibit 50 * q[1]; timed go: q[12] -> (), rate 1;
        timed pass[i in 1..11]: q[i] -> q[i + 1], rate 1, inhibit 50 * q[i + 1]; measure m = steady(#q[1]);";
    solve(line).refuses("m", &["markings or more", "the markings multiply", "srn simulate"]);
}

#[test]
fn a_net_that_dies_in_stages_has_the_long_run_of_its_last_one() {
    let model = "place up = 1, q, down, gone; timed come: up -> up + q, rate 1; timed go: q -> (), rate #q;
        timed fail: up + #q * q -> down, rate 1; timed fade: down -> gone, rate 1; measure m = steady(#gone);";
    solve(model).gives("m", 1.0);
}

#[test]
fn a_finite_closed_class_does_not_hide_an_infinite_one() {
    let model = "place s = 1, on, q; timed stop: s -> (), rate 1; timed start: s -> on, rate 1;
        timed come: on -> on + q, rate 1; timed go: q -> (), rate 1, servers inf; measure m = steady(1 + #q);";
    solve(model).refuses("m", &["several closed sets"]);
}

#[test]
fn nothing_earned_until_a_target_is_infinite_unless_that_is_sure() {
    let model = |rate: f64| {
        format!(
            "place s = 1, q, idle; timed end: s -> (), rate 1, guard #s < 2; timed jam: s -> 2 * s, rate {rate}, guard #s < 2;
            timed come: () -> q, rate 1; timed go: q -> (), rate 3; measure m = cumulative_until(#idle, #s == 0);"
        )
    };
    solve_by(LikelyEngine, &model(0.5)).refuses("m", &["several closed sets"]);
    solve(&model(0.5)).gives("m", f64::INFINITY);
    solve_by(LikelyEngine, &model(0.0)).gives("m", 0.0);
}
