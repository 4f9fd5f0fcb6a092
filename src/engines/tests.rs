//! Routing.

use crate::solving::{Verdicts, solve, solve_with};
use srn::internals::{Limits, Options};

const RING: &str =
    "place at[i in 1..5] = if i == 1 then 3000 else 0; timed serve[i in 1..5]: at[i] -> at[i % 5 + 1], rate 1;";

#[test]
fn each_request_takes_its_own_engine_and_a_refusal_loses_no_other() {
    let solved = solve(&format!(
        "{RING} measure held = steady(#at[1]); measure served = cumulative(fires(serve[1]), 2);
        measure odd = steady(dead); measure two = 1 + 1;"
    ));
    solved.gives("held", 600.0).gives("served", 2.0).gives("two", 2.0);
    assert_eq!([&solved.answer("held").method, &solved.answer("served").method], ["product-form", "likely-markings"]);
    let reasons =
        ["3e12 markings", "product form does not apply: the reward", "it needs a time bound", "no answer for `odd`"];
    solved.refuses("odd", &reasons);
}

#[test]
fn the_next_engine_is_tried_when_one_meets_a_limit() {
    // The bound is too far off to matter, and a proof asks for the whole graph first.
    let model = "place a; timed t: () -> a, rate 1, inhibit 1000000 * a; measure m = transient(#a, 3);";
    let limits = Limits { max_states: Some(30_000), ..Limits::default() };
    let solved = solve_with(model, &Options { limits, certify: true, ..Options::default() });
    assert_eq!(solved.gives("m", 3.0).answer("m").method, "truncation");
}

#[test]
fn a_reward_that_one_engine_cannot_take_does_not_cost_it_the_others() {
    let queue = "place q; timed in: () -> q, rate 1; timed out: q -> (), delay erlang(2, 4);";
    let solved = solve(&format!("{queue} measure mean = steady(#q); measure root = steady(1.1 ^ #q);"));
    solved.gives("mean", 0.875).refuses("root", &["unbounded", "no polynomial"]);
}

#[test]
fn a_measure_that_singles_members_out_does_not_cost_the_others_their_symmetry() {
    let model = "place up[i in 1..30] = 1; timed flip[i in 1..30]: () -> (), set up[i] = 1 - #up[i], rate 1 + #up[i],
        guard sum(j in 1..30: #up[j]) <= 30;
        measure count = steady(sum(i in 1..30: #up[i])); measure ranks = steady(sum(i in 1..30: i * #up[i]));";
    let limits = Limits { max_states: Some(3000), ..Limits::default() };
    solve_with(model, &Options { limits, ..Options::default() })
        .gives("count", 10.0)
        .refuses("ranks", &["--max-states"]);
}

#[test]
fn a_fault_of_the_net_leaves_no_answer_standing() {
    let solved =
        solve("place a = 1; timed t: a -> (), rate 1; assert #a == 1; measure m = steady(#a); measure two = 2;");
    assert!(solved.refuses("m", &["assertion"]).answers.is_empty());
    solve("place a = 1; timed t: a -> (), rate 1; assert #a == 1; measure two = 2;").refuses("two", &["assertion"]);
}

#[test]
fn an_engine_can_be_forced_and_no_other_then_answers() {
    let queue = |limit: &str, service: &str, measure: &str| {
        format!("place q; timed in: () -> q, rate 1{limit}; timed out: q -> (), {service}; measure m = {measure};")
    };
    let models = [
        (queue(", inhibit q", "rate 3", "steady(#q)"), 0.25),
        (queue(", inhibit q", "delay det(3)", "steady(#q)"), 0.75),
        (queue("", "delay erlang(2, 4)", "steady(#q)"), 0.875),
        (queue("", "rate 4, servers inf", "steady(#q)"), 0.25),
        (queue("", "rate 1, servers inf", "transient(#q, 2)"), 1.0 - (-2_f64).exp()),
    ];
    // What each engine says of the models that are not its own.
    let (general, steady) = ("the delay of `out` is not exponential", "only the steady state");
    let reasons = [
        [general, "unbounded", "unbounded", "unbounded"],
        ["every delay is exponential"; 4],
        ["no place is unbounded", general, "keeps changing as `q` grows", steady],
        ["no network of stations", general, "no network of stations", steady],
        ["needs a time bound", general, "needs a time bound", "needs a time bound"],
    ];
    let names =
        ["the Markov chain", "the regenerative method", "the matrix-geometric method", "product form", "truncation"];
    for (own, name) in names.into_iter().enumerate() {
        let forced = |model: &str| solve_with(model, &Options { engine: Some(name), ..Options::default() });
        forced(&models[own].0).gives("m", models[own].1);
        let others = (0..models.len()).filter(|&index| index != own);
        for (index, reason) in others.zip(reasons[own]) {
            forced(&models[index].0).refuses("m", &[reason]);
        }
    }
}
