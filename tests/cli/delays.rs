//! Exact answers with delays that are not exponential.

use crate::common::{number, run, solve};

/// A part that is up for the delay, unless a shock at rate 1 ends that sooner, and is mended at rate 1.
fn shocked(delay: &str) -> String {
    format!(
        "place up = 1, down; timed wear: up -> down, delay {delay}; timed shock: up -> down, rate 1; timed mend: down -> up, rate 1;"
    )
}

#[test]
fn exact_and_simulated_answers_agree_where_no_formula_is_at_hand() {
    for delay in ["lognormal(0, 0.5)", "weibull(2, 1.5)", "pareto(2.5, 0.5)", "uniform(0.5, 2)"] {
        let model = format!("{} measure long_run = steady(#up); measure later = transient(#up, 3);", shocked(delay));
        let (exact, simulated) = (run("solve --precision 1e-4", &model), run("simulate --precision 0.02", &model));
        for name in ["long_run", "later"] {
            assert!(
                (exact.value(name) - simulated.value(name)).abs() < 2.0 * number(&simulated.measure(name)["error"]),
                "{delay} {name}"
            );
        }
    }
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn a_long_timer_over_many_markings_gives_what_one_of_its_cycles_does() {
    let queues = |guard: &str| {
        format!(
            "place a, b, t = 1; timed x: () -> a, rate 2, inhibit 9 * a{guard}; timed y: a -> b, rate 1.8, inhibit 9 * b{guard};
            timed z: b -> (), rate 1.5{guard};"
        )
    };
    // The third queue changes no answer, but gives the clock many markings to start in.
    let timer = "timed flush: t -> t, delay det(30), set a = 0, set b = 0;
        place c; timed more: () -> c, rate 1, inhibit 30 * c; timed less: c -> (), rate 1.2;";
    let done = run(
        "solve -v --no-reduce",
        &format!(
            "{} {timer} measure m = steady(#b + #a * fires(flush)); measure f = time_to(#a + #b == 18);",
            queues("")
        ),
    );
    assert_eq!(done.err.matches("hazards").count(), 4, "{}", done.err);
    let cycle = solve(&format!("{} measure m = average(#b, 30) + transient(#a, 30) / 30;", queues("")));
    let stopped = solve(&format!(
        "{} measure f = cumulative(#a + #b < 18, 30) / reach(#a + #b == 18, 30);",
        queues(", guard #a + #b < 18")
    ));
    for (name, expected) in [("m", cycle.value("m")), ("f", stopped.value("f"))] {
        assert!((done.value(name) / expected - 1.0).abs() < 2e-8, "{name}: {}, not {expected}", done.value(name));
    }
}

#[test]
fn two_clocks_at_once_are_left_to_the_simulator() {
    let model = "place a = 1, b = 1; timed one: a -> a, delay det(1), set b = 1; timed two: b -> b, delay uniform(1, 2); measure m = throughput(two);";
    solve(model).fails(3, &["`one`", "`two`", "srn simulate"]);
    let many =
        "place up[i in 1..60] = 1, down[i in 1..60]; timed fail[i in 1..60]: up[i] -> down[i], delay weibull(2, i);";
    run("solve --max-states 1e5 --no-reduce", many).fails(3, &["run at once"]);
    assert!((run("simulate", model).value("m") - 2.0 / 3.0).abs() < 0.015);
}

#[test]
fn a_delay_that_is_no_distribution_is_told_why() {
    for (delay, why) in [
        ("triangular(1, 3, 2)", "low ≤ mode ≤ high"),
        ("discrete([0.5, 0.5], [1])", "as many chances as times"),
        ("discrete([0.5, 0.5], [1, -1])", "at least 0"),
        ("normal(-100, 1)", "chance of being positive"),
        ("truncated(det(5), 1, 4)", "no chance between its limits"),
        ("truncated(weibull(0, 1), 1, 4)", "shape must be above 0"),
        ("truncated(3, 1, 4)", "a delay is a distribution"),
        ("truncated(weibull(1 - #up, 1), 1, 4)", "in the `weibull` delay inside it"),
    ] {
        solve(&format!("{} measure m = steady(#up);", shocked(delay))).fails(1, &[why]);
    }
}

#[test]
fn the_name_of_a_delay_is_free_for_anything_else() {
    let model = "param triangular = 2; fn truncated(x: real) = x / 2; place normal = 1, discrete;
        timed t: normal -> discrete, delay truncated(uniform(0, triangular), truncated(2), inf);
        measure m = time_to(#discrete == 1);";
    solve(model).gives("m", 1.5);
}
