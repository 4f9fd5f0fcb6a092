use crate::solving::{Verdicts, solve_by};
use srn::internals::DifferenceEngine;

#[test]
fn derivatives_beside_a_fast_switch_have_their_closed_forms() {
    let model = "param lambda = 1e-4; place up = 1, down, on; timed fail: up -> down, rate lambda;
        timed mend: down -> up, rate 3e-4; timed flip: () -> (), set on = 1 - #on, rate 1e8 * (1 + #up);";
    let left = (-2_f64).exp();
    for (query, expected) in [
        ("steady(#down)", 1875.0),
        ("time_to(#down == 1)", -1e8),
        ("reach(#down == 1, 5000)", 5000.0 * (-0.5_f64).exp()),
        ("transient(#down, 5000)", 1875.0 * (1.0 - left) + 1250.0 * left),
        ("steady(lambda * #up)", 0.75 - 0.1875),
    ] {
        solve_by(DifferenceEngine, &format!("{model} measure m = derivative({query}, lambda);")).gives("m", expected);
    }
}
