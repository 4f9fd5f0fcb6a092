//! Large and odd input.

use crate::common::{Folder, run, solve};

fn repeated(count: usize, part: impl Fn(usize) -> String) -> String {
    (1..=count).map(part).collect()
}

#[test]
fn a_long_flat_sum_passes() {
    solve(&format!("place a = 2; measure m = steady(#a{});", " + #a - 1".repeat(50_000))).gives("m", 50_002.0);
}

#[test]
fn brackets_nest_up_to_the_limit() {
    let nested = |depth: usize| solve(&format!("measure m = {}7{};", "(".repeat(depth), ")".repeat(depth)));
    nested(499).gives("m", 7.0);
    nested(100_000).fails(1, &["limit of 500"]);
    for operator in ["-", "2 ^ ", "if true then "] {
        solve(&format!("measure m = {}1;", operator.repeat(20_000))).fails(1, &[]);
    }
}

#[test]
fn definitions_that_each_use_the_last_twice_take_linear_time() {
    let lets = repeated(10_000, |i| format!("let x{i} = (x{0} + x{0}) / 2;", i - 1));
    let calls = repeated(200, |i| format!("fn f{i}(x: real) = (f{0}(x) + f{0}(x)) / 2;", i - 1));
    solve(&format!("measure m = steady(f200(x10000)); place a = 3; let x0 = #a; fn f0(x: real) = x; {lets} {calls}"))
        .gives("m", 3.0);
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn a_ring_of_many_places_solves() {
    let ring =
        "place p[i in 1..1500] = if i == 1 then 1 else 0; timed t[i in 1..1500]: p[i] -> p[i % 1500 + 1], rate 1;";
    solve(&format!("{ring} measure m = steady(#p[7]);")).gives("m", 1.0 / 1500.0);
}

#[test]
fn a_net_too_large_for_memory_names_what_grew() {
    let model = "place a, b, c = 1; timed t: c -> c + a, rate 1, guard #a % 2 >= 0; timed u: () -> b, rate 1, inhibit 2 * b; measure m = steady(#a);";
    run("solve --max-memory 8", model).fails(3, &["memory", "still growing: `a`"]);
    run("solve --max-memory 8", "place a; immediate t: () -> a;").fails(3, &["no time passing", "again and again: t"]);
}

#[test]
fn a_file_past_the_limit_or_not_text_is_refused() {
    Folder::with(" ".repeat(17 << 20)).run("check model.srn").fails(1, &["16 MiB"]);
    Folder::with([0, 0, 1, 2, 0, 0]).run("check model.srn").fails(1, &["UTF-8"]);
    Folder::with("").run("solve missing.srn").fails(2, &["missing.srn"]);
}

#[test]
fn text_pasted_from_a_paper_means_what_it_shows() {
    let model = "\u{feff}param\u{a0}λ = 3 − 1;\r\nplace a = 1, b;\r\ntimed t: a → b, rate 2 × λ, guard #a ≥ 1;\u{200b}\r\nmeasure m = time_to(#b ≠ 0);";
    solve(model).gives("m", 0.25);
}

#[test]
fn a_mistake_within_a_token_and_an_empty_model_are_told() {
    solve("param x = a.9;").fails(1, &["\"line\": 1"]);
    assert!(solve("").ok().contains("nothing to measure"));
}

#[test]
fn a_closed_pipe_is_no_failure() {
    use std::process::Stdio;
    let folder = Folder::with("measure m[i in 1..20000] = i;");
    let mut child = folder.command("solve model.srn").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let done = child.wait_with_output().unwrap();
    assert_eq!((done.status.code(), done.stderr.len()), (Some(0), 0));
}
