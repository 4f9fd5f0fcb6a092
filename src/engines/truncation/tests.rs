use super::TruncationEngine;
use crate::engines::testing::solve_by;

const STREAM: &str = "place n; timed come: () -> n, rate 1;";

/// That a Poisson count with the mean 1 is at least this.
fn tail(count: i32) -> f64 {
    (count..count + 30).map(|count| (-1_f64).exp() / (1..=count).map(f64::from).product::<f64>()).sum()
}

#[test]
fn a_large_reward_far_out_is_counted() {
    for (reward, expected) in [
        ("1 + (if #n >= 40 then 1e50 else 0)", 1.0 + 1e50 * tail(40)),
        ("1 - (if #n >= 60 then 1e82 else 0)", 1.0 - 1e82 * tail(60)),
        ("1 + (if #n >= 40 then 1e50 else 0) * fires(come)", 1.0 + 1e50 * tail(40)),
        // The tenth of Bell's numbers.
        ("#n ^ 10", 115_975.0),
    ] {
        solve_by(TruncationEngine, &format!("{STREAM} measure m = transient({reward}, 1);")).gives("m", expected);
    }
}

#[test]
fn tokens_that_breed_have_the_mean_of_a_yule_process() {
    let model = "place n = 1; timed split: n -> 2 * n, rate 1, servers inf; measure m = transient(#n, 2);";
    solve_by(TruncationEngine, model).gives("m", 2_f64.exp());
}

#[test]
fn a_reward_with_no_mean_is_not_given_that_of_the_likely_markings() {
    let model = format!("{STREAM} measure m = transient(1 + (if #n > 300 then exp(#n ^ 2) else 0), 1);");
    solve_by(TruncationEngine, &model).refuses("m", &["Diagnostic"]);
}

#[test]
fn an_assertion_is_checked_beyond_the_likely_markings() {
    let model = |limit: u32| format!("{STREAM} assert #n < {limit}; measure m = transient(#n, 1);");
    solve_by(TruncationEngine, &model(5000)).refuses("m", &["assertion"]);
    let unchecked = solve_by(TruncationEngine, &model(1_000_000_000));
    assert!(unchecked.gives("m", 1.0).diagnostics[0].message.contains("could not be checked"));
}
