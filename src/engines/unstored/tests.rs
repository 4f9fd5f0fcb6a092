use crate::solving::{Verdicts, solve, solve_by, solve_with};
use srn::internals::{Limits, Options, UnstoredEngine};

/// Unit i fails at the rate i / 10, and is mended at the rate 1.
fn units(count: usize) -> String {
    format!(
        "place down[i in 1..{count}]; timed fail[i in 1..{count}]: () -> down[i], rate i / 10, inhibit down[i];
        timed mend[i in 1..{count}]: down[i] -> (), rate 1; let failed = sum(i in 1..{count}: #down[i]);"
    )
}

#[test]
fn the_manufacturing_system_has_its_published_productivity() {
    let model = include_str!("../../../examples/fms.srn").replace("param n = 1", "param n = 3");
    let answer = solve_by(UnstoredEngine, &model).answer("productivity").clone();
    // From the Quantitative Verification Benchmark Set.
    assert!((answer.value - 44.443_669_957_05).abs() <= answer.error + 1e-11, "{answer:?}");
}

#[test]
fn every_kind_of_query_has_its_closed_form() {
    let solved = solve_by(
        UnstoredEngine,
        &format!(
            "{} measure all_down = steady(failed == 10); measure soon = transient(failed, 0.5);
            measure mended = cumulative(fires(mend[10]) - fires(fail[10]), 0.5); measure first = time_to(failed > 0);
            measure race = reach_before(#down[3] > 0, #down[7] > 0); measure safe = 1 - reach(#down[10] > 0, 30);
            measure cost = steady(sum(i in 1..10: (i - 5.5) * #down[i]));",
            units(10)
        ),
    );
    let rates = || (1..=10).map(|unit| f64::from(unit) / 10.0);
    let down_at = |rate: f64, time: f64| rate / (rate + 1.0) * -(-(rate + 1.0) * time).exp_m1();
    solved.gives("all_down", rates().map(|rate| rate / (rate + 1.0)).product());
    solved.gives("soon", rates().map(|rate| down_at(rate, 0.5)).sum()).gives("mended", -down_at(1.0, 0.5));
    solved.gives("first", 1.0 / 5.5).gives("race", 0.3).gives("safe", (-30_f64).exp());
    solved.gives("cost", rates().map(|rate| (10.0 * rate - 5.5) * rate / (rate + 1.0)).sum());
}

#[test]
fn a_slow_switch_is_never_taken_for_a_settled_one() {
    for rate in [1e-2, 1e-5, 1e-9, 1e-14, 1e-30] {
        // The switch is on for three quarters of the time, and no one place shows the second.
        let plain = format!(
            "place on; timed flip: () -> (), set on = 1 - #on, rate {rate:e} * (3 - 2 * #on); measure m = steady(#on);"
        );
        let parity = format!(
            "place a, b; timed both: () -> (), set a = 1 - #a, set b = 1 - #b, rate 1;
            timed one: () -> (), set a = 1 - #a, rate {rate:e} * (if #a == #b then 3 else 1); measure m = steady(#a != #b);"
        );
        for switch in [plain, parity] {
            let solved = solve_by(UnstoredEngine, &format!("{}{switch}", units(5)));
            if rate > 1e-3 || solved.answers.iter().any(|answer| answer.precise) {
                solved.gives("m", 0.75);
            }
        }
    }
}

/// Checks the error of a forced answer, whether or not it meets the precision.
fn holds_or_refuses(model: &str, exact: f64) {
    for answer in solve_by(UnstoredEngine, &format!("{}{model}", units(2))).answers {
        let is_false = (answer.value - exact).abs() > answer.error + 1e-13 * exact;
        assert!(!is_false, "{answer:?} is not {exact:e}: {model}");
    }
}

#[test]
fn wells_are_weighed_rightly_wherever_the_net_starts() {
    // The ratio of the rate up to the rate down, for each of twenty steps.
    let ridge = |height: f64, tilt: f64| [[1.0 / height; 10], [height * tilt; 10]].concat();
    let hidden = [vec![1e-60; 5], vec![1e61; 5], vec![1.0; 10]].concat();
    for ratios in [ridge(100.0, 2.0), ridge(30.0, 0.5), ridge(3.0, 1.000_001), ridge(1e3, 1.0001), hidden] {
        let weights = Vec::from_iter((0..=20).map(|level| ratios[..level].iter().product::<f64>()));
        let exact = weights[..10].iter().sum::<f64>() / weights.iter().sum::<f64>();
        let steps = ratios.iter().enumerate().map(|(level, ratio)| {
            let (up, down) = (ratio.min(1.0), (1.0 / ratio).min(1.0));
            format!(
                "timed up{level}: () -> a, rate {up:e}, guard #a == {level};
                timed down{level}: a -> (), rate {down:e}, guard #a == {level} + 1;"
            )
        });
        let steps = String::from_iter(steps);
        for start in [0, 5, 9, 10, 20] {
            holds_or_refuses(&format!("place a = {start}; {steps} measure m = steady(#a < 10);"), exact);
        }
    }
}

#[test]
fn a_passage_through_a_well_is_not_taken_for_settled() {
    for (rate, depth) in [(1e-12, 6), (1e-6, 3), (1e-200, 1)] {
        // A slow switch, and then a climb against a drift, whose k-th step takes 100 + 100² + … + 100^k.
        let climb: f64 = (1..=depth).map(|step| (1..=step).map(|power| 100_f64.powi(power)).sum::<f64>()).sum();
        let model = format!(
            "place on, a; timed flip: () -> on, rate {rate:e}, inhibit on; timed fall: a -> (), rate 1;
            timed rise: () -> a, rate 0.01, guard #on == 1 && #a < {depth}; measure m = time_to(#a == {depth});"
        );
        holds_or_refuses(&model, 1.0 / rate + climb);
    }
}

#[test]
fn the_long_run_is_that_of_the_one_closed_class() {
    let model =
        format!("{} place new = 3; timed age: new -> (), rate 1e-9; measure m = steady(#new + #down[4]);", units(4));
    solve_by(UnstoredEngine, &model).gives("m", 0.4 / 1.4);
    let fork = format!("{model} place bad; timed spoil: new -> bad, rate 1e-9;");
    solve_by(UnstoredEngine, &fork).refuses("m", &["several closed sets"]);
}

#[test]
fn a_large_net_takes_it_unasked_and_in_memory_that_could_not_store_it() {
    // The guard ties the units together, and cuts a reversible chain, which keeps its product form.
    let model =
        units(18).replace("inhibit down[i]", "inhibit down[i], guard failed < 17") + "measure m = steady(failed == 0);";
    let rates = || (1..=18).map(|unit| f64::from(unit) / 10.0);
    let exact = 1.0 / (rates().map(|rate| 1.0 + rate).product::<f64>() - rates().product::<f64>());
    let limits = Limits { memory: 24 << 20, ..Limits::default() };
    let solved = solve_with(&model, &Options { limits, precision: 1e-4, ..Options::default() });
    assert_eq!((&*solved.gives("m", exact).answer("m").method, solved.tangible), ("unstored", Some((1 << 18) - 1)));
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn a_large_stiff_net_falls_back_on_the_stored_chain() {
    let switch = "place on; timed flip: () -> (), set on = 1 - #on, rate 1e-12 * (3 - 2 * #on) * (1 + failed);";
    let mean: f64 = 0.75;
    let solved = solve(&format!("{}{switch} measure m = steady(#on);", units(17)));
    assert!((solved.answer("m").value - mean).abs() < 1e-8, "{:?}", solved.answers);
}
