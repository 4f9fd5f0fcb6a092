//! `srn simulate`.

use crate::common::{Folder, Run, number, run};

const QUEUE: &str =
    "place queue; timed arrive: () -> queue, rate 1, inhibit 4 * queue; timed serve: queue -> (), rate 2;";

fn half_widths_off(done: &Run, name: &str, exact: f64) -> f64 {
    (done.value(name) - exact).abs() / number(&done.measure(name)["error"])
}

const RUIN: &str = "place queue = 1; timed arrive: () -> queue, rate 1; timed serve: queue -> (), rate 2;
    measure overflow = reach_before(#queue == 30, #queue == 0);";

#[test]
fn a_seed_gives_the_same_result_on_any_threads() {
    for model in [QUEUE, RUIN] {
        let output = |options: &str| run(&format!("simulate --precision 0.2 {options}"), model).ok();
        assert_eq!(output("--seed 5 --threads 1"), output("--seed 5 --threads 3"));
        assert_ne!(output("--seed 5"), output("--seed 6"));
    }
}

#[test]
fn the_options_for_a_rare_event_still_work() {
    let done = run("simulate --importance #queue --precision 0.3", RUIN);
    assert!(half_widths_off(&done, "overflow", 1.0 / (2_f64.powi(30) - 1.0)) < 2.0);
    assert_eq!(run("simulate --absolute 0.001", RUIN).value("overflow"), 0.0);
}

#[cfg(unix)]
#[test]
fn ctrl_c_prints_the_estimate_so_far() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};
    let folder = Folder::with(format!("{QUEUE} measure length = steady(#queue);"));
    let mut command = folder.command("simulate model.srn --precision 1e-9 -v");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut told = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(told.any(|line| line.contains("a pilot has had")));
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    assert!(told.collect::<String>().contains("interrupted"));
    let done = child.wait_with_output().unwrap();
    let table = String::from_utf8(done.stdout).unwrap();
    assert!(done.status.code() == Some(3) && table.contains("length   0.8") && table.contains("unfinished"), "{table}");
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn what_cannot_be_estimated_is_an_error() {
    run("simulate", "place a = 1; immediate spin: a -> a;").fails(1, &["`spin`"]);
    let brief = "place a = 1, b; immediate go: a -> { 0.5: b, 0.5: () }; measure m = reach(#b == 1);";
    run("simulate --precision 1e-9 --max-time 0.1", brief).fails(3, &["--max-time"]);
    run("simulate --precision 1e-9 --max-time 0.3", QUEUE).fails(3, &["--max-time", "\"precise\": false"]);
    run("simulate --max-time 0.5", "place a; timed grow: () -> a, rate 1; measure m = steady(#a);")
        .fails(3, &["unstable"]);
}
