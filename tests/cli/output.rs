//! What the commands print.

use crate::common::{Folder, number, run};

const QUEUE: &str = "param k = 2; param rate = 1.0; place queue;
    timed arrive: () -> queue, rate rate, inhibit k * queue; timed serve: queue -> (), rate 2;";

#[test]
fn tables_are_tidy() {
    let folder = Folder::with(QUEUE);
    let lines =
        ["solve", "solve --distribution", "solve --sensitivity --measure #queue", "states", "states --format csv"];
    let shown = lines.map(|line| format!("$ srn {line}\n{}\n", folder.run(&format!("{line} model.srn")).out));
    insta::assert_snapshot!(shown.concat());
}

#[test]
fn csv_quotes_names_and_keeps_every_digit() {
    let done = Folder::with("measure m[a in [1], b in [2]] = 1 / 3;").run("solve model.srn --format csv");
    assert_eq!(done.out, "measure,value,error,method,precise\n\"m[1,2]\",0.3333333333333333,0,constant,true\n");
}

#[test]
fn the_distribution_is_geometric() {
    let report = run("solve --distribution", QUEUE).json();
    for (tokens, expected) in [4.0 / 7.0, 2.0 / 7.0, 1.0 / 7.0].into_iter().enumerate() {
        assert_eq!(report["distribution"][tokens]["marking"]["queue"], tokens);
        assert!((number(&report["distribution"][tokens]["probability"]) - expected).abs() < 1e-14);
    }
}

#[test]
fn json_is_one_object_on_failure_too() {
    let report = run("solve", "place a;\n  place a;").json();
    assert_eq!((&report["format"], &report["states"]), (&1.into(), &serde_json::Value::Null));
    assert_eq!((&report["diagnostics"][0]["line"], &report["diagnostics"][0]["column"]), (&2.into(), &9.into()));
}
