//! `srn test` and `srn fmt`.

use crate::common::Folder;

const PART: &str = "param repair = 9.0; place up = 1, down;
timed fail: up -> down, rate 1; timed mend: down -> up, rate repair;
measure availability = steady(#up);\n";

#[test]
fn a_snapshot_is_missing_then_accepted_then_catches_a_change() {
    let folder = Folder::with(PART);
    folder.run("test").fails(1, &["has no snapshot", "1 model: 0 passed, 1 failed"]);
    assert!(folder.run("test --accept").ok().contains("1 accepted"));
    let stored = folder.read("model.srn.snap");
    assert!(stored.starts_with("srn snapshot 1\n\n[solve]\navailability = 0.9 +- "), "{stored}");
    folder.run("test --accept --method gauss-seidel").ok();
    assert_eq!(folder.read("model.srn.snap"), stored);

    folder.write("model.srn", PART.replace("9.0", "4.0"));
    folder.run("test --junit report.xml").fails(1, &["availability  0.9  0.8  -11.11%"]);
    assert!(folder.read("report.xml").contains("tests=\"1\" failures=\"1\""));
    folder.run("test --tolerance 0.2").ok();
    folder.write("model.srn", PART.replace("availability", "uptime"));
    folder.run("test").fails(1, &["new", "gone"]);
}

/// Whatever else changes, this text must keep passing.
#[test]
fn a_snapshot_of_format_1_opens() {
    let folder = Folder::with(format!("//! solve  -p repair=3\n{PART} measure never = time_to(#up > 1);"));
    folder.write(
        "model.srn.snap",
        "\u{feff}srn snapshot 1\r\n\r\n[solve -p repair=3]\r\navailability = 0.750000001 +- 1e-15\r\nnever = inf\r\n",
    );
    folder.run("test").ok();
}

#[test]
fn accepting_never_loses_what_it_cannot_replace() {
    let folder = Folder::with(PART);
    folder.write("model.srn.snap", "srn snapshot 2\n");
    folder.run("test --accept").fails(1, &["newer"]);
    assert_eq!(folder.read("model.srn.snap"), "srn snapshot 2\n");
    folder.write("model.srn.snap", "srn snapshot 1\n[solve]\n<<<<<<<\n");
    folder.run("test").fails(1, &["line 3"]);
    folder.write("model.srn", "place a; place a;");
    folder.run("test --accept").fails(1, &["defined twice"]);
    assert!(folder.read("model.srn.snap").contains("<<<"));
}

#[test]
fn a_model_declares_its_runs() {
    let runs =
        "//! solve -p repair=1\n//! simulate --seed 3 --precision 0.05\n//! reject -p repair=-1 --saying 'negative'\n";
    let folder = Folder::with(format!("{runs}{PART}"));
    folder.run("test --accept").ok();
    assert!(folder.read("model.srn.snap").contains("[solve -p repair=1]\navailability = 0.5 "));
    folder.run("test model.srn --threads 1").ok();
    for (runs, complaint) in [
        ("//! reject\n", "but was solved"),
        ("//! reject -p repair=-1 --saying overflow\n", "without saying"),
        ("//! reject -p repiar=-1\n", "had status 2"),
        ("//! solve -p repair=1\n", "no longer gives"),
        ("//! slove\n", "did you mean `solve`"),
        ("//! solve --precison 0.1\n", "--precision"),
    ] {
        folder.write("model.srn", format!("{runs}{PART}"));
        folder.run("test").fails(1, &[complaint]);
    }
}

#[test]
fn a_filter_picks_models_and_no_model_is_no_success() {
    let folder = Folder::with(PART);
    folder.write("wrong.srn", "//! reject\nplace;");
    assert!(folder.run("test --filter wrong").ok().contains("1 passed, 0 failed, 1 filtered out"));
    folder.run("test --filter nothing").fails(2, &["no model"]);
    folder.run("test missing").fails(2, &["missing"]);
}

#[test]
fn formatting_changes_only_white_space() {
    let folder = Folder::with("place  a=1 ,b;// two\n\n\n\nmodule M(x:int){timed t:a->b,rate-x*2^-1;}");
    folder.run("fmt --check model.srn").fails(1, &["model.srn would change"]);
    folder.run("fmt .").ok();
    assert_eq!(
        folder.read("model.srn"),
        "place a = 1, b; // two\n\nmodule M(x: int) {\n    timed t: a -> b, rate -x * 2 ^ -1;\n}\n"
    );
    folder.run("fmt --check model.srn").ok();
}

#[test]
fn formatting_keeps_the_encoding_and_spares_what_does_not_parse() {
    let folder = Folder::with(b"place  caf\xe9;\r\n");
    folder.write("broken.srn", "place  a = ;");
    folder.run("fmt .").fails(1, &["broken.srn:1"]);
    assert_eq!(std::fs::read(folder.path("model.srn")).unwrap(), b"place caf\xe9;\r\n");
    assert_eq!(folder.read("broken.srn"), "place  a = ;");
}
