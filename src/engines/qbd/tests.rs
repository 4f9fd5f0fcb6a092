use crate::solving::{Verdicts, solve_by};
use srn::internals::{CtmcEngine, QbdEngine};

fn queue(limit: &str, service: &str, measure: &str) -> String {
    format!("place q; timed arrive: () -> q, rate 1{limit}; timed serve: {service}; measure m = {measure};")
}

#[test]
fn unbounded_queues_have_their_closed_forms() {
    for (service, measure, expected) in [
        ("rate 2", "steady(#q * #q)", 3.0),
        ("rate 2", "steady(#q >= 100)", 0.5_f64.powi(100)),
        ("rate 1, servers 2", "steady(#q)", 4.0 / 3.0),
        ("delay erlang(2, 4)", "steady(#q)", 0.875),
    ] {
        solve_by(QbdEngine, &queue("", &format!("q -> (), {service}"), measure)).gives("m", expected);
    }
    solve_by(QbdEngine, &queue("", "q -> (), rate 1", "steady(#q)")).refuses("m", &["drift"]);
}

#[test]
fn phases_do_not_hide_that_a_queue_repeats() {
    let model = |limit: &str| {
        format!(
            "place q, up = 1, down; timed arrive: () -> q, delay erlang(2, 2){limit}; timed serve: q + up -> up, delay erlang(3, 9);
            timed fail: up -> down, rate 0.1; timed mend: down -> up, delay hypoexp([2, 3]); measure m = steady(#q);"
        )
    };
    solve_by(QbdEngine, &model("")).gives("m", solve_by(CtmcEngine, &model(", inhibit 100 * q")).answer("m").value);
}

#[test]
fn a_queue_that_repeats_late_or_in_batches_is_one_that_is_cut_far_out() {
    for service in [
        "q -> (), rate if #q > 12 then 1.5 else 2",
        "3 * q -> (), rate 1",
        "2 * q -> (), delay erlang(2, 3), servers 2",
    ] {
        let cut = solve_by(CtmcEngine, &queue(", inhibit 400 * q", service, "steady(#q)"));
        solve_by(QbdEngine, &queue("", service, "steady(#q)")).gives("m", cut.answer("m").value);
    }
}

#[test]
fn a_queue_that_only_seems_to_repeat_is_not_taken_for_one() {
    for (service, measure) in [
        ("q -> (), rate 2 + #q % 2", "steady(#q)"),
        ("q -> (), rate 2 + 1 / #q", "steady(#q)"),
        ("#q * q -> (), rate 1", "steady(#q)"),
        ("q -> (), rate 2", "steady(1.5 ^ #q)"),
        ("q -> (), rate 2", "steady(#q % 3)"),
    ] {
        solve_by(QbdEngine, &queue("", service, measure)).refuses("m", &["keeps changing"]);
    }
}

#[test]
fn immediate_firings_and_batches_obey_flow_balance() {
    let model = "place q, done; timed arrive: () -> 2 * q, rate 0.5; timed serve: q -> done, rate 5;
        immediate again: done -> q, weight 1; immediate leave: done -> (), weight 4;
        measure repeats = throughput(again); measure length = steady(#q);";
    // The load is 1/4, and the mean length with batches of b is load (b + 1) / (2 (1 - load)).
    solve_by(QbdEngine, model).gives("repeats", 0.25).gives("length", 0.5);
}

#[test]
fn a_polynomial_keeps_its_digits_under_heavy_load() {
    // The falling factorial moments of a geometric law are k! (load / (1 - load))^k.
    let model = queue("", "q -> (), rate 1.0001", "steady(#q * (#q - 1) * (#q - 2) * (#q - 3) / 0.3)");
    solve_by(QbdEngine, &model).gives("m", 24e16 / 0.3);
}
