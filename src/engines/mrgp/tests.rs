use crate::engines::Options;
use crate::engines::testing::{solve, solve_with};

/// A part that is up for the delay, unless a shock at rate 1 ends that sooner, and is mended at rate 1.
fn shocked(delay: &str) -> String {
    format!(
        "place up = 1, down; timed wear: up -> down, delay {delay}; timed shock: up -> down, rate 1; timed mend: down -> up, rate 1;"
    )
}

#[test]
fn each_distribution_races_as_its_laplace_transform_says() {
    let e = |x: f64| (-x).exp();
    for (delay, transform) in [
        ("det(2)", e(2.0)),
        ("uniform(1, 3)", (e(1.0) - e(3.0)) / 2.0),
        ("erlang(3, 2)", 8.0 / 27.0),
        ("hypoexp([1, 3])", 0.5 * 0.75),
        ("hyperexp([0.25, 0.75], [1, 3])", 0.25 * 0.5 + 0.75 * 0.75),
        ("phase_type([1, 0], [[-2, 1], [0, -3]])", (1.0 + 0.75) / 3.0),
        ("gamma(0.5, 3)", 0.75_f64.sqrt()),
        ("weibull(1, 2)", 1.0 / 3.0),
    ] {
        let done =
            solve(&format!("{} measure life = time_to(#down == 1); measure worn = throughput(wear);", shocked(delay)));
        done.gives("life", 1.0 - transform).gives("worn", transform / (2.0 - transform));
    }
}

#[test]
fn a_transient_measure_sees_the_jump_of_a_fixed_delay() {
    let model = "place up = 1, down; timed wear: up -> down, delay det(1); timed mend: down -> (), rate 2; measure m = transient(#down, 1.5);";
    solve(model).gives("m", (-1_f64).exp());
}

#[test]
fn a_fixed_service_time_obeys_pollaczek_and_khinchine() {
    let model = "place queue; timed arrive: () -> queue, rate 1, inhibit 300 * queue; timed serve: queue -> (), delay det(0.5); measure m = steady(#queue);";
    solve(model).gives("m", 0.75);
}

#[test]
fn steep_and_narrow_delays_have_their_means() {
    for (delay, mean) in [
        ("weibull(500, 1e6)", 1e6 * libm::tgamma(1.002)),
        ("lognormal(3, 1e-4)", (3.0 + 5e-9_f64).exp()),
        ("gamma(1e7, 2e6)", 5.0),
        ("pareto(300, 2)", 600.0 / 299.0),
    ] {
        let model =
            format!("place up = 1, down; timed wear: up -> down, delay {delay}; measure m = time_to(#down == 1);");
        solve(&model).gives("m", mean);
    }
}

#[test]
fn a_far_tail_keeps_its_digits() {
    solve(&format!("{} measure m = throughput(wear);", shocked("det(200)"))).gives("m", (-200_f64).exp() / 2.0);
    let early = "place up = 1, down; timed wear: up -> down, delay weibull(4, 1e6); measure m = reach(#down == 1, 10);";
    solve(early).gives("m", 1e-20);
}

#[test]
fn a_clock_is_not_disturbed_by_one_that_starts_only_in_passing() {
    for delay in ["det(1)", "uniform(0, 1)", "erlang(2, 1)"] {
        let model = format!(
            "place on = 1, off, job; timed stop: on -> off, rate 1; timed start: off -> on, delay det(3);
            timed come: () -> job, rate 7, guard #off == 1; immediate drop: job -> (); timed serve: job -> (), delay {delay};
            measure m = steady(#off);"
        );
        solve(&model).gives("m", 0.75);
    }
}

#[test]
fn markings_that_are_many_firings_away_are_not_stepped_over() {
    let model =
        "place spares = 5, used; timed use: spares -> used, rate 0.05; timed deliver: used -> spares, delay det(24);
        measure in_stock = transient(#spares > 0, 10);";
    let fewer_than_five = (-0.5_f64).exp() * (1.0 + 0.5 + 0.125 + 0.125 / 6.0 + 0.0625 / 24.0);
    solve(model).gives("in_stock", fewer_than_five);
}

#[test]
fn a_transition_with_no_server_does_not_fire_at_the_end_of_another_clock() {
    let model = "place off = 1, crew, up, down = 1; timed shift: off -> crew, delay det(16);
        timed repair: down -> up, delay det(2), servers #crew; measure m = time_to(#up == 1);";
    solve(model).gives("m", 18.0);
}

#[test]
fn a_horizon_just_short_of_a_fixed_delay_does_not_see_its_end() {
    let model = "place a = 1, b; timed t: a -> b, delay det(0.1 * 3);
        measure short = reach(#b == 1, 0.29999999999999); measure due = reach(#b == 1, 0.3);";
    solve(model).gives("short", 0.0).gives("due", 1.0);
}

/// The mean of the shorter of Pareto(a, 1) and a slow exponential is a / (a - 1) + Γ(1 - a) rate^(a - 1) - O(rate).
#[test]
fn the_error_covers_what_a_slow_transition_does_in_a_heavy_tail() {
    for (shape, rate, precision) in [(1.2, 1e-8, 0.5), (1.5, 1e-7, 1e-2), (1.5, 1e-12, 1e-4)] {
        let model = format!(
            "place busy = 1; timed work: busy -> (), delay pareto({shape}, 1); timed fail: busy -> (), rate {rate:e};
            measure m = time_to(#busy == 0);"
        );
        let exact = shape / (shape - 1.0) + libm::tgamma(1.0 - shape) * f64::powf(rate, shape - 1.0);
        let found = solve_with(&model, &Options { precision, ..Options::default() }).answers.swap_remove(0);
        assert!((found.value - exact).abs() <= found.error && found.precise, "{found:?}, not {exact}");
    }
}

#[test]
fn a_mean_that_magnifies_rounding_has_an_error_to_match() {
    let model = "place a = 1; timed t: a -> (), delay pareto(1.00001, 1); measure m = time_to(#a == 0);";
    solve(model).gives("m", 100_001.0);
}
