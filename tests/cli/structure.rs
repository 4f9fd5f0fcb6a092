//! Answers that need no graph, the near misses of each, `srn structure` and `srn bounds`.

use crate::common::{Folder, number, run, seeded, solve};
use proptest::prelude::*;

#[test]
fn phases_hide_no_pump() {
    let tandem = "place a, b; timed arrive: () -> a, delay erlang(2, 2); timed pass: a -> b, rate 3; timed leave: b -> (), rate 3; measure m = steady(#b);";
    run("solve --max-states 1e5 --no-reduce", tandem).fails(3, &["unbounded", "again and again: arrive"]);
}

#[test]
fn measures_that_have_an_answer_are_printed_beside_a_refusal() {
    let model = "place q; timed arrive: () -> q, rate 2; timed serve: q -> (), rate 1; measure never = steady(#q); measure soon = reach(#q == 1, 1);";
    let (text, json) = (Folder::with(model).run("solve model.srn"), solve(model));
    text.fails(3, &["unstable", "no answer for `never`", "soon     0.86466471"]);
    assert_eq!((json.status, &json.json()["measures"][0]["name"]), (3, &"soon".into()));
}

#[test]
fn only_a_sequence_that_stays_possible_is_a_pump() {
    let model = |clause: &str| {
        format!(
            "place a = 1, b; timed grow: a -> a + b, {clause}; timed other: a -> a, rate 1; measure m = steady(#b % 2);"
        )
    };
    for clause in ["rate 1 / (1 + #b)", "rate 1 + sqrt(#b), guard #b + #a > 0"] {
        run("solve --max-states 30000", &model(clause)).fails(3, &["again and again: grow"]);
    }
    for clause in ["rate 25001 - #b", "rate 1, guard 25001 > #b", "rate 1, guard -1 * #b > -25001"] {
        solve(&model(clause)).gives("m", 1.0);
    }
}

#[test]
fn thousands_of_jobs_spread_evenly_over_equal_stations() {
    let model = "place p[i in 1..6] = if i == 1 then 3000 else 0; timed t[i in 1..6]: p[i] -> p[i % 6 + 1], rate 1; measure m = throughput(t[1]);";
    solve(model).gives("m", 3000.0 / 3005.0);
}

#[test]
fn structure_is_told_in_the_models_names() {
    let model = "place idle = 2, busy, lock = 1, log; timed take: idle + lock -> busy, rate 1; timed give: busy -> idle + lock + log, rate 1;
        timed clear: log -> (), rate 1;";
    let shown = |model: &str, command: &str| {
        format!("$ srn {command}\n{}\n", Folder::with(model).run(&format!("{command} model.srn")).ok())
    };
    let guarded = model.replace("clear: log", "clear: #log * log");
    insta::assert_snapshot!([shown(model, "structure"), shown(&guarded, "structure"), shown(model, "bounds")].concat());
}

#[test]
fn bounds_hold_a_rare_flow_and_a_fixed_point() {
    let network =
        "place jobs, retry; timed arrive: () -> jobs, rate 5; timed finish: jobs -> (), rate 1e-4, servers inf;
        timed defer: jobs -> retry, rate 5e-7, servers inf; timed redo: retry -> jobs, rate 4, servers inf;
        timed lose: retry -> (), rate 3e-8, servers inf;";
    // By the traffic equations.
    let (deferred, lost) = (5e-7 / (1e-4 + 5e-7), 3e-8 / (4.0 + 3e-8));
    let flow = 5.0 * deferred * lost / (1.0 - deferred * (1.0 - lost));
    // From a = 1 / (1 + 8a).
    let fed_back = "place up = 1, down; timed fail: up -> down, rate load; timed mend: down -> up, rate 1;
        fixpoint load = 8 * steady(#up), start 0.1;";
    for (model, name, value, widest) in
        [(network, "throughput(lose)", flow, 1.001 * flow), (fed_back, "#up", (33_f64.sqrt() - 1.0) / 16.0, 1.001)]
    {
        let bounds = run("bounds", model).json();
        let bound = bounds["bounds"].as_array().unwrap().iter().find(|bound| bound["name"] == name).unwrap();
        let (lower, upper) = (number(&bound["lower"]), number(&bound["upper"]));
        assert!(lower <= value && value <= upper && upper - lower <= widest, "{value}: {bound}");
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    /// A fork and join, a choice and a shared lock, with any means and shapes.
    #[test]
    fn exact_values_lie_within_the_bounds(jobs in 1..4, rates in prop::collection::vec(1..30, 4), shapes in prop::collection::vec(0..4_usize, 4), weight in 1..5) {
        let timing = |index: usize| {
            let rate = rates[index];
            [format!("rate {rate}"), format!("rate {rate}, servers inf"), format!("delay erlang(2, {rate})"), format!("delay hyperexp([0.5, 0.5], [1, {rate}])")][shapes[index]].clone()
        };
        let model = format!(
            "place start = {jobs}, a, b, a_done, b_done, choice, again, lock = 1;
            timed fork: start + lock -> a + b, {}; timed left: a -> a_done, {}; timed right: b -> b_done + lock, {};
            immediate join: a_done + b_done -> choice; immediate leave: choice -> start, weight {weight}; immediate stay: choice -> again;
            timed redo: again -> start, {};", timing(0), timing(1), timing(2), timing(3)
        );
        let (exact, bounds) = (solve(&model), run("bounds", &model).json());
        let bounds = bounds["bounds"].as_array().unwrap();
        prop_assert!(bounds.len() > 10);
        for bound in bounds {
            let value = exact.value(bound["name"].as_str().unwrap());
            prop_assert!(number(&bound["lower"]) <= value + 1e-9 && value <= number(&bound["upper"]) + 1e-9, "{value}: {bound}");
        }
    }
}
