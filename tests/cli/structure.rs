//! Answers that need no graph, the near misses of each, `srn structure` and `srn bounds`.

use crate::common::{Folder, number, run, seeded, solve};
use proptest::prelude::*;

/// Either no answer, or the right one.
#[track_caller]
fn is_not_misled(model: &str, reference: &str) {
    let (done, exact) = (run("solve --max-states 30000", model), run("solve --method gth", reference).value("m"));
    assert!(
        done.status == 3 || (done.value("m") - exact).abs() < 1e-7 * exact.abs(),
        "{model}\n{}, not {exact}",
        done.out
    );
}

#[test]
fn unbounded_queues_have_their_closed_forms() {
    let queue = |service: &str, measure: &str| {
        solve(&format!(
            "place q; timed arrive: () -> q, rate 1; timed serve: q -> (), {service}; measure m = {measure};"
        ))
    };
    queue("rate 2", "steady(#q * #q)").gives("m", 3.0);
    queue("rate 2", "steady(#q >= 100)").gives("m", 0.5_f64.powi(100));
    queue("rate 1, servers 2", "steady(#q)").gives("m", 4.0 / 3.0);
    queue("delay erlang(2, 4)", "steady(#q)").gives("m", 0.875);
    queue("rate 1, servers inf", "transient(#q, 2)").gives("m", 1.0 - (-2_f64).exp());
    queue("rate 1", "steady(#q)").fails(3, &["drift"]);
}

#[test]
fn phases_hide_neither_a_repeating_queue_nor_a_pump() {
    let model = |limit: &str| {
        format!(
            "place q, up = 1, down; timed arrive: () -> q, delay erlang(2, 2){limit}; timed serve: q + up -> up, delay erlang(3, 9);
            timed fail: up -> down, rate 0.1; timed mend: down -> up, delay hypoexp([2, 3]); measure m = steady(#q);"
        )
    };
    run("solve --max-states 1e5", &model("")).gives("m", solve(&model(", inhibit 100 * q")).value("m"));
    let tandem = "place a, b; timed arrive: () -> a, delay erlang(2, 2); timed pass: a -> b, rate 3; timed leave: b -> (), rate 3; measure m = steady(#b);";
    run("solve --max-states 1e5", tandem).fails(3, &["unbounded", "again and again: arrive"]);
}

#[test]
fn a_queue_that_only_seems_to_repeat_is_not_taken_for_one() {
    for (service, reward) in [
        ("q -> (), rate if #q > 12 then 1.5 else 2", "#q"),
        ("q -> (), rate 2 + #q % 2", "#q"),
        ("q -> (), rate 2 + 1 / #q", "#q"),
        ("#q * q -> (), rate 1", "#q"),
        ("3 * q -> (), rate 1", "#q"),
        ("q -> (), rate 2", "1.5 ^ #q"),
        ("q -> (), rate 2", "#q % 3"),
    ] {
        let model = |limit: &str| {
            format!(
                "place q; timed arrive: () -> q, rate 1{limit}; timed serve: {service}; measure m = steady({reward});"
            )
        };
        is_not_misled(&model(""), &model(", inhibit 400 * q"));
    }
}

#[test]
fn a_product_form_agrees_with_the_graph_and_its_near_misses_are_not_taken() {
    for (clause, is_product_form) in [
        ("", true),
        (", servers 3", true),
        (", servers inf", true),
        (", inhibit 5 * c", false),
        (", guard #d < 9", false),
        (", priority 2", false),
        (" + #c / 100", false),
    ] {
        let model = format!(
            "place a = 50, b, c, d; timed ab: a -> b, rate 2; timed ac: a -> c, rate 1; timed bc: b -> c, rate 2.5{clause};
            timed cd: c -> d, rate 3; timed da: d -> a, rate 3.5; measure m = steady(#c);"
        );
        let (chosen, by_graph) =
            (run("solve --precision 1e-5", &model), run("solve --method krylov --precision 1e-5", &model));
        assert_eq!(chosen.json()["states"].is_null(), is_product_form, "{clause}");
        assert!((chosen.value("m") / by_graph.value("m") - 1.0).abs() < 2e-5, "{clause}");
    }
}

#[test]
fn rewards_on_several_places_of_a_product_form_agree_with_the_graph() {
    let model = "place a = 50, b, c, d; timed ab: a -> b, rate 0.1, servers inf; timed bc: b -> c, rate 2.5, servers 2;
        timed cd: c -> { 0.5: d, 0.5: b }, rate 6; timed da: d -> a, rate 2.6;
        measure both = steady(#b > 3 && #c == 0 && #b < 9); measure either = steady(#a == 0 || !(#c > 1 && #d > 0));
        measure moment = steady((#a + 2 * #b) * (#c - #d) / 3); measure never = steady(#b > 30 && #d > 30);";
    let (chosen, by_graph) = (solve(model), run("solve --method multilevel --precision 1e-10", model));
    assert!(chosen.json()["states"].is_null());
    for name in ["both", "either", "moment", "never"] {
        assert!((chosen.value(name) - by_graph.value(name)).abs() <= 1e-9 * by_graph.value(name).abs(), "{name}");
    }
    let open = "place a, b; timed x: () -> a, rate 1; timed y: a -> b, rate 2; timed z: b -> (), rate 4;";
    solve(&format!("{open} measure m = steady(#a * #b); measure idle = steady(#a == 0 && #b == 0);"))
        .gives("m", 1.0 / 3.0)
        .gives("idle", 0.375);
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
