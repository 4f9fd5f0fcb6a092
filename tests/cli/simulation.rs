//! `srn simulate`.

use crate::common::{Run, number, run};

const QUEUE: &str =
    "place queue; timed arrive: () -> queue, rate 1, inhibit 4 * queue; timed serve: queue -> (), rate 2;";

fn half_widths_off(done: &Run, name: &str, exact: f64) -> f64 {
    (done.value(name) - exact).abs() / number(&done.measure(name)["error"])
}

#[test]
fn intervals_cover_the_exact_value_about_95_times_in_100() {
    let model = format!(
        "{QUEUE} measure length = steady(#queue); measure wait = time_to(#queue == 2); measure soon = reach(#queue > 0, 1);"
    );
    let runs: Vec<Run> =
        (1..=100).map(|seed| run(&format!("simulate --seed {seed} --precision 0.05 --threads 1"), &model)).collect();
    let mut total = 0;
    for (name, exact) in [("length", 26.0 / 31.0), ("wait", 4.0), ("soon", 1.0 - (-1_f64).exp())] {
        let covered = runs.iter().filter(|done| half_widths_off(done, name, exact) <= 1.0).count();
        assert!(covered >= 88, "{name}: {covered}");
        total += covered;
    }
    assert!((274..=296).contains(&total), "{total}");
}

#[test]
fn a_seed_gives_the_same_result_on_any_threads() {
    let output = |options: &str| run(&format!("simulate --precision 0.05 {options}"), QUEUE).ok();
    assert_eq!(output("--seed 5 --threads 1"), output("--seed 5 --threads 3"));
    assert_ne!(output("--seed 5"), output("--seed 6"));
}

#[test]
fn splitting_finds_a_chance_near_one_in_a_billion() {
    let model = "place queue = 1; timed arrive: () -> queue, rate 1; timed serve: queue -> (), rate 2;
        measure overflow = reach_before(#queue == 30, #queue == 0);";
    let done = run("simulate --importance #queue --precision 0.3", model);
    assert!(half_widths_off(&done, "overflow", 1.0 / (2_f64.powi(30) - 1.0)) < 2.0);

    let plain = run("simulate --max-time 0.05", model);
    plain.fails(3, &["only a bound"]);
    assert!(number(&plain.json()["measures"][0]["error"]) > 1e-9);
    assert_eq!(run("simulate --absolute 0.001", model).value("overflow"), 0.0);
}

#[test]
fn runs_that_end_in_different_classes_are_weighted() {
    let model = "place a = 1, b, c, d; timed left: a -> b, rate 1; timed right: a -> c, rate 3;
        timed on: c -> d, rate 1; timed off: d -> c, rate 1; measure m = steady(#d);";
    assert!(half_widths_off(&run("simulate --precision 0.1", model), "m", 0.375) < 2.0);
}

#[test]
fn a_level_crosses_a_threshold_at_the_exact_time() {
    let model = "fluid tank = 1, capacity 5; place alarm; flow fill: () -> tank, rate 3; flow leak: tank -> (), rate 1;
        immediate ring: () -> alarm, guard #tank >= 4, inhibit alarm;
        measure rings = time_to(#alarm == 1); measure held = cumulative(#tank, 3);";
    let done = run("simulate", model);
    assert!((done.value("rings") - 1.5).abs() < 1e-9 && (done.value("held") - 11.0).abs() < 1e-9, "{}", done.out);
}

#[test]
fn what_cannot_be_estimated_is_an_error() {
    run("simulate", "place a = 1; immediate spin: a -> a;").fails(1, &["`spin`"]);
    let brief = "place a = 1, b; immediate go: a -> { 0.5: b, 0.5: () }; measure m = reach(#b == 1);";
    run("simulate --precision 1e-9 --max-time 0.1", brief).fails(3, &["--max-time"]);
    run("simulate --precision 1e-9 --max-time 0.3", QUEUE).fails(3, &["--max-time", "\"precise\": false"]);
    run("simulate --max-time 0.5", "place a; timed grow: () -> a, rate 1; measure m = steady(#a);")
        .fails(3, &["unstable"]);
}
