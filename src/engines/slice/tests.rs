use crate::solving::{Verdicts, solve, solve_by, solve_with};
use srn::internals::{Options, SliceEngine};

const UNIT: &str = "place up = 1, down; timed fail: up -> down, rate 1; measure m = steady(#up);";
const COUNTER: &str = "place n; timed count: () -> n, rate 1;";

#[test]
fn a_place_that_nothing_reads_is_dropped() {
    let model = format!("{UNIT} place done; timed mend: down -> up + done, rate 3;");
    assert_eq!(solve(&model).gives("m", 0.75).answer("m").method, "gth, slice");
    solve_with(&model, &Options { reduce: false, ..Options::default() }).refuses("m", &["`done` is unstable"]);
}

#[test]
fn whatever_reaches_in_from_another_place_is_kept() {
    let switch = "place on, log; timed start: () -> on, inhibit on, rate 2; timed stop: on -> (), rate 2; timed note: () -> (), rate 1, set log = 1;";
    for mending in [
        "timed mend: down -> up, rate 3, guard #on == 1;",
        "timed mend: down -> up, rate 3 * #on;",
        "timed mend: down -> up, rate 3, guard enabled(stop);",
        "timed mend: down -> up, rate 3; timed hog: on -> on, rate 1, priority 2;",
        "timed mend: down -> { #on / 2: down, 1 - #on / 2: up }, rate 3;",
        "place due; timed mend: down -> due, rate 3; immediate pass: due -> up; immediate botch: due -> down, weight #on;",
        "timed mend: down -> up, rate 3; timed reset: on -> on, rate 1, set up = 1, set down = 0;",
        "timed mend: down -> up, delay erlang(2, 6), memory resample;",
        "timed mend: down -> up, rate 3; measure n = steady(dead);",
    ] {
        let model = format!("{UNIT} {switch} {mending}");
        let whole = solve_with(&model, &Options { reduce: false, ..Options::default() });
        let sliced = solve_by(SliceEngine, &model);
        assert!((sliced.answer("m").value - whole.answer("m").value).abs() < 1e-12, "{mending}");
    }
}

#[test]
fn a_fault_in_what_was_dropped_is_found_or_said_to_be_unchecked() {
    let model = |rest: &str| format!("{UNIT} timed mend: down -> up, rate 3; {rest}");
    for (rest, words) in [
        ("place x = 1; timed double: () -> #x * x, rate 1;", "overflow"),
        ("place x = 9223372036854775000; timed more: () -> x, rate 1;", "overflow"),
        ("place a, b; timed go: () -> a, rate 1; immediate there: a -> b; immediate back: b -> a;", "immediate"),
        (&format!("{COUNTER} assert #n < 30000;"), "assertion"),
        (&format!("{COUNTER} timed fade: n -> (), rate 30000 - #n;"), "negative"),
    ] {
        solve_by(SliceEngine, &model(rest)).refuses("m", &[words]);
    }
    let far = solve_by(SliceEngine, &model(&format!("{COUNTER} timed fade: n -> (), rate 1e9 - #n;")));
    assert!(far.gives("m", 0.75).diagnostics[0].message.contains("could not be checked"));
    let guarded =
        solve_by(SliceEngine, &model(&format!("{COUNTER} timed fade: n -> (), rate 1e9 - #n, guard #n < 1e8;")));
    assert_eq!(guarded.gives("m", 0.75).diagnostics, []);
}
