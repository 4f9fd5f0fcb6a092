use crate::solving::{Verdicts, solve, solve_by};
use srn::internals::PreciseEngine;

/// Up and down, with a choice on the way down that mends a quarter of the faults at once. So it fails at the rate 3.
const UNIT: &str =
    "param mu = 1.0; place up = 1, hit, down; timed fault: up -> hit, rate 4; timed mend: down -> up, rate mu;
    immediate masked: hit -> up, weight 1; immediate felt: hit -> down, weight 3;";

#[test]
fn every_query_has_its_closed_form() {
    let e = |x: f64| (-x).exp();
    for (query, expected) in [
        ("steady(#up)", 0.25),
        ("throughput(masked)", 0.25),
        ("transient(#down, 0.5)", 0.75 * (1.0 - e(2.0))),
        ("transient(#down, 1e15)", 0.75),
        ("cumulative(fires(mend), 0.5)", 0.75 * (0.5 - (1.0 - e(2.0)) / 4.0)),
        ("reach(#down == 1)", 1.0),
        ("reach(#down == 1, 2)", 1.0 - e(6.0)),
        ("1 - reach(#down == 1, 20)", e(60.0)),
        ("time_to(#down == 1)", 1.0 / 3.0),
        ("time_to(#down == 2)", f64::INFINITY),
        ("cumulative_until(fires(fault), #down == 1)", 4.0 / 3.0),
        ("derivative(steady(#up), mu)", 3.0 / 16.0),
        ("derivative(reach(#down == 1, mu), mu)", 3.0 * e(3.0)),
    ] {
        solve_by(PreciseEngine, &format!("{UNIT} measure m = {query};")).gives("m", expected);
    }
}

#[test]
fn it_is_asked_only_where_doubles_lose_the_answer() {
    let solved = solve(&format!("{UNIT} measure plain = steady(#up); measure left = steady(#up - 0.25 + 1e-40);"));
    solved.gives("plain", 0.25).gives("left", 1e-40);
    assert_eq!([&solved.answer("plain").method, &solved.answer("left").method], ["gth", "high-precision"]);
}

#[test]
fn a_large_net_is_refused_at_once() {
    let model = "place on[i in 1..12]; timed flip[i in 1..12]: () -> (), set on[i] = 1 - #on[i], rate i; measure m = steady(#on[1]);";
    solve_by(PreciseEngine, model).refuses("m", &["high precision does not apply"]);
}
