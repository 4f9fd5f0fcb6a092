use crate::solving::{Verdicts, solve, solve_with};
use srn::internals::{
    AfterStages, Compiled, Cut, EquivalentChain, Hazards, Jumps, Mrgp, Node, Options, Poisson, steady_state, sum,
};
use std::f64::consts::SQRT_2;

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
        ("triangular(1, 2, 6)", (4.0 * e(1.0) - 5.0 * e(2.0) + e(6.0)) / 10.0),
        ("triangular(0, 0, 1)", 2.0 * e(1.0)),
        ("triangular(0, 1, 1)", 2.0 - 4.0 * e(1.0)),
        ("discrete([0.2, 0.3, 0.5], [0, 1, 30])", 0.2 + 0.3 * e(1.0) + 0.5 * e(30.0)),
        ("normal(1, 2)", e(-1.0) * libm::erfc(1.5 / SQRT_2) / libm::erfc(-0.5 / SQRT_2)),
        ("normal(-10, 1)", e(-10.5) * libm::erfc(11.0 / SQRT_2) / libm::erfc(10.0 / SQRT_2)),
        ("truncated(exponential(1), 1, 4)", (e(2.0) - e(8.0)) / 2.0 / (e(1.0) - e(4.0))),
        ("truncated(exponential(100), 3, inf)", e(3.0) * 100.0 / 101.0),
        ("truncated(truncated(uniform(0, 9), 1, 5), 0, 3)", (e(1.0) - e(3.0)) / 2.0),
        ("truncated(discrete([0.1, 0.3, 0.6], [1, 2, 3]), 1, 2)", 0.25 * e(1.0) + 0.75 * e(2.0)),
        ("truncated(discrete([0.5, 0.5], [0.1, 0.1 * (#up + 2)]), 0, 0.3)", (e(0.1) + e(0.3)) / 2.0),
        ("truncated(hyperexp([0.5, 0.5], [1, 3]), 1, inf)", (e(2.0) / 2.0 + 0.75 * e(4.0)) / (e(1.0) + e(3.0))),
        ("truncated(hypoexp([1, 2]), 0, 1)", (1.0 - e(2.0) - (1.0 - e(3.0)) / 1.5) / (1.0 - e(1.0)).powi(2)),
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
        ("normal(1000, 0.01)", 1000.0),
        ("triangular(1000, 1000.01, 1000.05)", 1000.02),
        ("truncated(pareto(0.5, 1), 1, 1e12)", 1e6),
        ("truncated(pareto(3, 1), 10, inf)", 15.0),
        ("truncated(lognormal(0, 1), 1, inf)", 0.5_f64.exp() * libm::erfc(-1.0 / SQRT_2)),
        ("discrete([1 - 1e-12, 1e-12], [1, 1e12])", 2.0 - 1e-12),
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

/// The mean of the shorter of Pareto(shape, 1) and an exponential time, by the series of the incomplete gamma function.
fn shorter_than_pareto(shape: f64, rate: f64) -> f64 {
    let of_tail = libm::tgamma(1.0 - shape) * rate.powf(shape - 1.0) - 1.0 / (1.0 - shape) + rate / (2.0 - shape);
    -(-rate).exp_m1() / rate + of_tail - rate * rate / (2.0 * (3.0 - shape))
}

/// The same for any delay, by the trapezoidal rule in the logarithm of the time.
fn shorter_than(survival: impl Fn(f64) -> f64, rate: f64) -> f64 {
    let times = (-3200..6400).map(|index| (f64::from(index) / 64.0).exp());
    sum(times.map(|time| survival(time) * (-rate * time).exp() * time / 64.0))
}

#[test]
fn a_far_slower_transition_fires_in_a_heavy_tail() {
    let lognormal = |sigma: f64| move |time: f64| libm::erfc(time.ln() / sigma / 2_f64.sqrt()) / 2.0;
    for (delay, rate, mean) in [
        ("pareto(1.02, 1)", 1e-40, shorter_than_pareto(1.02, 1e-40)),
        ("pareto(1.2, 1)", 1e-8, shorter_than_pareto(1.2, 1e-8)),
        ("pareto(1.5, 1)", 1e-12, shorter_than_pareto(1.5, 1e-12)),
        ("pareto(2.1, 1)", 1e-6, shorter_than_pareto(2.1, 1e-6)),
        ("lognormal(0, 2)", 1e-5, shorter_than(lognormal(2.0), 1e-5)),
        ("lognormal(0, 4)", 1e-12, shorter_than(lognormal(4.0), 1e-12)),
        ("weibull(0.1, 1)", 1e-13, shorter_than(|time| (-time.powf(0.1)).exp(), 1e-13)),
    ] {
        let model = format!(
            "place busy = 1, failed; timed work: busy -> (), delay {delay}; timed fail: busy -> failed, rate {rate:e};
            measure time = time_to(#busy == 0); measure lost = reach(#failed == 1);"
        );
        solve(&model).gives("time", mean).gives("lost", rate * mean);
    }
}

/// The mean time to the model's one target by the iteration on hazards, with each way to treat the tail.
fn by_hazards(model: &str) -> [f64; 2] {
    let (net, options) = (Compiled::alone("model.srn", model).lower(&[], &[]).unwrap(), Options::default());
    let Node::Query(query) = net.exprs.node(net.measures[0].value) else { panic!("the measure is one query") };
    let process = Mrgp::explore(&net, &options).unwrap();
    let subject = process.subject(&[&net.queries[*query].kind], false).unwrap();
    let clocks = [(1.0, Jumps::new(&process.delays[0], 1.0, Cut { tail: 1e-12, most: 300, fineness: 1.0 }))];
    let settings = options.settings(0);
    let answer = |(chain, rewards, ends): &EquivalentChain| {
        let target = Vec::from_iter(ends.iter().map(Option::is_some));
        steady_state::until(chain, &target, &[&rewards[0]], &settings)
    };
    [AfterStages::Frozen, AfterStages::Drifting]
        .map(|after| Hazards::new(&process, &subject).solve(&clocks, after, &settings, answer).unwrap()[0].value)
}

#[test]
fn hazards_are_exact_on_a_settled_chain_and_own_up_to_a_slow_transition() {
    let model = |rate: f64| {
        format!(
            "place busy = 1; timed work: busy -> (), delay pareto(1.5, 1); timed fail: busy -> (), rate {rate:e};
            measure m = time_to(#busy == 0);"
        )
    };
    for found in by_hazards(&model(0.0)) {
        assert!((found - 3.0).abs() < 1e-9, "{found}");
    }
    let ([frozen, drifting], exact) = (by_hazards(&model(1e-7)), shorter_than_pareto(1.5, 1e-7));
    assert!((frozen - exact).abs() > 1e-4 && (drifting - exact).abs() < 1e-6, "{frozen}, {drifting}, not {exact}");
}

#[test]
fn hazards_own_up_to_several_slow_firings_in_a_heavy_tail() {
    let model = "place latent, broken; timed scrub: () -> (), delay pareto(2.5, 1), set latent = 0;
        timed rot: () -> latent, rate 1e-5, inhibit 4 * latent; timed controller: () -> broken, rate 1e-8, inhibit broken;
        measure m = time_to(#latent == 4 || #broken > 0);";
    // The mean time of a cycle over its chance of failing, by quadrature.
    let exact = 99_999_720.171;
    assert!((solve(model).answer("m").value - exact).abs() < 1e-2);
    let [frozen, drifting] = by_hazards(model);
    assert!(drifting < exact && exact < frozen, "{frozen}, {drifting}");
}

#[test]
fn a_mean_that_magnifies_rounding_has_an_error_to_match() {
    let model = "place a = 1; timed t: a -> (), delay pareto(1.00001, 1); measure m = time_to(#a == 0);";
    solve(model).gives("m", 100_001.0);
}

#[test]
fn a_marking_that_a_fixed_delay_has_surely_left_is_soon_found_to_have_no_chance() {
    let model = "place a = 1; timed t: a -> (), delay det(1); measure m = transient(#a, 1.5);";
    let options = Options { absolute: 1e-12, ..Default::default() };
    solve_with(model, &options).gives("m", 0.0);
}

/// A unit that fails at the rate 1e-4 and is made new by a test after each period.
fn tested(period: &str) -> String {
    format!("place ok = 1, bad; timed fail: ok -> bad, rate 1e-4; timed test: #bad * bad -> #bad * ok, delay {period};")
}

#[test]
fn a_sawtooth_keeps_its_phase_over_thousands_of_periods() {
    let (period, horizon) = (730.485_f64, 3e6);
    let (whole, rest) = ((horizon / period).floor(), horizon % period);
    let downtime = |time: f64| time + (-1e-4 * time).exp_m1() / 1e-4;
    solve(&format!(
        "{} measure now = transient(#bad, 3e6); measure down = cumulative(#bad, 3e6);
        measure tests = cumulative(fires(test), 730.485 * 1000);",
        tested("det(730.485)")
    ))
    .gives("now", -(-1e-4 * rest).exp_m1())
    .gives("down", whole * downtime(period) + downtime(rest))
    .gives("tests", 1000.0);
}

#[test]
fn a_horizon_just_after_a_test_has_no_more_digits_than_it_was_rounded_to() {
    let model = format!("{} measure m = transient(#bad, 720.300000001);", tested("det(720.3)"));
    solve(&model).refuses("m", &["its last digits"]);
    let rough = solve_with(&model, &Options { precision: 0.1, ..Options::default() });
    assert!((rough.answer("m").value - 1e-13).abs() <= rough.answer("m").error, "{:?}", rough.answers);
}

#[test]
fn what_begins_at_the_horizon_adds_nothing_unseen() {
    for (second, query, exact) in [
        ("det(1e-9)", "cumulative(#b, 3.000000002)", 2e-9),
        ("det(1e-15)", "cumulative(fires(back), 1)", 0.0),
        ("weibull(0.3, 1)", "transient(#b, 1)", 1.0),
    ] {
        let solved = solve(&format!(
            "place a = 1, b; timed forth: a -> b, delay det(1); timed back: b -> a, delay {second}; measure m = {query};"
        ));
        assert!(
            solved.answers.iter().all(|answer| (answer.value - exact).abs() <= answer.error),
            "{:?}",
            solved.answers
        );
    }
}

#[test]
fn fixed_times_of_very_different_lengths_need_not_divide_each_other() {
    // The k-th failure comes after k lives of rate 1 / 50 and k - 1 repairs, so the unit is down if the lives that fit
    // beside k - 1 repairs are k or more, and those beside k repairs are fewer.
    for (repair, horizon) in [(0.001 * SQRT_2, 40.0), (100.0 * SQRT_2, 3000.0), (0.1 * SQRT_2, 1e5)] {
        let at_least = |count: usize, repairs: usize| {
            Poisson::new((horizon - repairs as f64 * repair).max(0.0) / 50.0).above(count - 1)
        };
        let down = if horizon > 1e4 {
            repair / (50.0 + repair)
        } else {
            sum((1..40).map(|k| at_least(k, k - 1) - at_least(k, k)))
        };
        let solved = solve(&format!(
            "place up = 1, down; timed fail: up -> down, rate 1 / 50; timed mend: down -> up, delay det({repair});
            measure m = transient(#down, {horizon});"
        ));
        assert!(
            (solved.answer("m").value / down - 1.0).abs() < 1e-8 && solved.answer("m").precise,
            "{:?}",
            solved.answers
        );
    }
}

#[test]
fn renewals_of_any_law_are_counted() {
    let counted = |delay: &str, horizon: f64| {
        solve(&format!(
            "place p = 1; timed renew: p -> p, delay {delay}; measure m = cumulative(fires(renew), {horizon});"
        ))
    };
    counted("uniform(0, 1)", 1.5).gives("m", 1.5_f64.exp() - 0.5 * 0.5_f64.exp() - 1.0);
    counted("gamma(2, 1)", 3.0).gives("m", 1.5 - 0.25 + (-6_f64).exp() / 4.0);
    // The line t / mean + (variance / mean² - 1) / 2, once the start is forgotten.
    counted("gamma(0.5, 1)", 5000.0).gives("m", 10_000.5);
    counted("triangular(1, 2, 6)", 3000.0).gives("m", 1000.0 + (7.0 / 54.0 - 1.0) / 2.0);
    counted("discrete([0.5, 0.5], [0, 1])", 10.0).gives("m", 21.0);
    counted("normal(100, 0.01)", 1000.0).gives("m", 9.5);
}

#[test]
fn a_rare_passage_behind_a_fixed_repair_keeps_its_digits() {
    // Until the first repair could end, two failures are needed and nothing else happens.
    let model = "place up = 2, down; timed fail: up -> down, rate 1e-9 * #up; timed mend: down -> up, delay det(10);
        measure soon = reach(#up == 0, 7); measure later = reach(#up == 0, 1e4);";
    let solved = solve(model);
    solved.gives("soon", (-7e-9_f64).exp_m1().powi(2));
    let later = 2e-18 * (10.0 * 1e4 - 50.0);
    assert!((solved.answer("later").value / later - 1.0).abs() < 1e-7 && solved.answer("later").precise);
}

#[test]
fn a_paused_clock_goes_on_from_its_age() {
    // Work is interrupted at the rate 0.5. A pause ends at the rate 4, or ruins the job at the rate 1.
    let model = |delay: &str, rest: &str| {
        format!(
            "place idle = 1, working, paused, ruined; timed begin: idle -> working, rate 1;
            timed finish: working -> idle, delay {delay}, memory age;
            timed interrupt: working -> paused, rate 0.5; timed resume: paused -> working, rate 4; {rest}"
        )
    };
    let ruin = "timed ruin: paused -> ruined, rate 1; place done; immediate note: () -> done, inhibit done, guard #working == 1;
        measure m = reach_before(#idle == 1 && #done == 1, #ruined == 1);";
    for (delay, mean, transform) in [
        ("det(2)", 2.0, (-0.2_f64).exp()),
        ("uniform(0, 10)", 5.0, -(-1_f64).exp_m1()),
        ("gamma(0.5, 0.1)", 5.0, 0.5_f64.sqrt()),
    ] {
        solve(&model(delay, "measure m = throughput(finish);")).gives("m", 1.0 / (1.0 + 1.125 * mean));
        solve(&model(delay, ruin)).gives("m", transform);
    }
    solve(&model("pareto(1.5, 1)", "measure m = steady(#paused);")).gives("m", 0.375 / (1.0 + 3.375));
    solve(&model("det(2)", "measure m = transient(#idle, 5);"))
        .refuses("m", &["`finish` keeps its clock", "time bound"]);
}

#[test]
fn a_rare_failure_with_a_bounded_repair_settles_at_its_share_of_the_time() {
    for (delay, mean) in [("uniform(1, 2.0313)", 1.51565), ("triangular(1, 1.7, 3.3)", 2.0)] {
        let solved = solve(&format!(
            "place a = 1, b; timed fail: a -> b, rate 1e-12; timed mend: b -> a, delay {delay}; measure m = transient(#b, 100);"
        ));
        solved.gives("m", 1e-12 * mean / (1.0 + 1e-12 * mean));
    }
}

#[test]
fn gains_and_losses_that_cancel_are_solved_more_finely() {
    let model = format!("{} measure m = cumulative(#bad - 0.035, 730.485 * 7);", tested("det(730.485)"));
    solve(&model).gives("m", 7.0 * (0.965 * 730.485 + (-0.073_048_5_f64).exp_m1() / 1e-4));
}
