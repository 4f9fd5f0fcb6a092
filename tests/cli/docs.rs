//! The models in the manual and in `examples/`.

use crate::common::{Folder, files, number, solve};

/// A block fenced as `srn` is solved. One fenced as `srn COMMAND` is given to that command.
#[test]
fn every_model_in_the_manual_runs_without_a_message() {
    let mut count = 0;
    for (page, text) in files("docs", ".md").into_iter().chain(files(".", "README.md")) {
        for block in text.split("```srn").skip(1) {
            let (command, model) = block.split("```").next().unwrap().split_once('\n').unwrap();
            let done =
                Folder::with(model).run(&format!("{} model.srn", if command.is_empty() { "solve" } else { command }));
            assert_eq!((done.status, done.err.as_str()), (0, ""), "{page}:\n{model}");
            count += 1;
        }
    }
    assert!(count > 5);
}

/// Rounded, so that they hold on any machine.
#[test]
fn examples_keep_their_results() {
    let mut results = String::new();
    for (name, model) in files("examples", ".srn").into_iter().filter(|example| !example.1.contains("srn simulate")) {
        let report = solve(&model).json();
        assert_eq!(report["diagnostics"], serde_json::json!([]), "{name}");
        for measure in report["measures"].as_array().unwrap() {
            results += &format!("{name}: {} = {:.4e}\n", measure["name"].as_str().unwrap(), number(&measure["value"]));
        }
    }
    insta::assert_snapshot!(results);
}
