use crate::solving::{Verdicts, solve_by};
use srn::internals::TruncationEngine;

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
    solve_by(TruncationEngine, &model).refuses("m", &["no bound was found on what the reward can earn"]);
}

#[test]
fn an_assertion_is_checked_beyond_the_likely_markings() {
    let model = |limit: u32| format!("{STREAM} assert #n < {limit}; measure m = transient(#n, 1);");
    solve_by(TruncationEngine, &model(5000)).refuses("m", &["assertion"]);
    let unchecked = solve_by(TruncationEngine, &model(1_000_000_000));
    assert!(unchecked.gives("m", 1.0).diagnostics[0].message.contains("could not be checked"));
}

#[test]
fn immediate_firings_are_counted_behind_phases_and_in_loops() {
    for (arrivals, immediates, expected) in [
        ("delay erlang(2, 1)", "immediate t: job -> out;", 1.5 - (1.0 - (-6_f64).exp()) / 4.0),
        ("rate 1", "immediate t: job -> job, weight 0.2; immediate pass: job -> out, weight 0.8;", 0.75),
        ("rate 1", "immediate t: job -> { 0.25: job, 0.75: out };", 4.0),
    ] {
        let model = format!(
            "place job, out; timed come: () -> job, {arrivals}; {immediates} measure m = cumulative(fires(t), 3);"
        );
        solve_by(TruncationEngine, &model).gives("m", expected);
    }
}

#[test]
fn a_root_is_bounded_though_its_argument_seems_to_go_below_zero() {
    // |n - 1| has the mean 2 P(n = 0).
    let model = format!("{STREAM} measure m = transient(sqrt(#n ^ 2 - 2 * #n + 1), 1);");
    solve_by(TruncationEngine, &model).gives("m", 2.0 * (-1_f64).exp());
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn immediate_firings_are_counted_where_only_a_guard_or_a_later_exit_ends_them() {
    for (immediates, expected) in [
        ("immediate t: n -> out; immediate accept: out -> { 0.8: (), 0.2: n };", 1.25),
        // One for each third arrival, from the first.
        ("immediate t: () -> out, guard #n > 3 * #out;", (0..9).map(|third| tail(3 * third + 1)).sum()),
        ("immediate t: () -> (), guard #n > #out, set out = #n;", 1.0),
        // Odds of 1e45 from the 40th arrival on, which comes in time with the chance 5e-49.
        (
            "place job; immediate count: n -> out + job; place choice; immediate t: job -> choice;
            immediate back: choice -> job, weight if #out >= 40 then 1e45 else 0; immediate leave: choice -> ();",
            1.0 + 1e45 * (40..60).map(tail).sum::<f64>(),
        ),
    ] {
        let model = format!("{STREAM} place out; {immediates} measure m = cumulative(fires(t), 1);");
        solve_by(TruncationEngine, &model).gives("m", expected);
    }
}

#[test]
fn whole_numbers_of_tokens_miss_a_pole_and_may_be_a_power() {
    let by_pole = (0..30).map(|count| (tail(count) - tail(count + 1)) / (f64::from(count) - 2.5).powi(2)).sum();
    for (reward, expected) in [("1 / (#n - 2.5) ^ 2", by_pole), ("(-2) ^ #n", (-3_f64).exp())] {
        solve_by(TruncationEngine, &format!("{STREAM} measure m = transient({reward}, 1);")).gives("m", expected);
    }
}
