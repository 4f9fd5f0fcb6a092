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

#[test]
fn the_examples_and_the_library_are_suites_in_the_canonical_layout() {
    for command in ["test examples stdlib", "fmt --check examples stdlib tests/every_form.srn"] {
        let done = Folder::with("").command(command).current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
        assert!(done.status.success(), "{}", String::from_utf8_lossy(&[done.stdout, done.stderr].concat()));
    }
}

#[test]
fn every_command_has_examples_and_stands_in_the_manual_page_and_the_completions() {
    let folder = Folder::with("");
    let (help, page, script) = (folder.run("--help").out, folder.run("man").out, folder.run("completions bash").out);
    let listed = help.lines().skip_while(|&line| line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<&str> =
        listed.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next()).collect();
    assert!(commands.len() > 15);
    for command in commands.into_iter().filter(|&command| command != "help") {
        assert!(folder.run(&format!("{command} --help")).out.contains("Examples:"), "{command}");
        assert!(
            page.contains(&format!("SRN {}", command.to_uppercase())) && script.contains(&format!("srn,{command})")),
            "{command}"
        );
    }
}

/// Rounded, so that they hold on any machine.
#[test]
fn examples_keep_their_results() {
    let mut results = String::new();
    for (name, model) in files("examples", ".srn").into_iter().filter(|example| !example.1.contains("//! simulate")) {
        let report = solve(&model).json();
        assert_eq!(report["diagnostics"], serde_json::json!([]), "{name}");
        for measure in report["measures"].as_array().unwrap() {
            results += &format!("{name}: {} = {:.4e}\n", measure["name"].as_str().unwrap(), number(&measure["value"]));
        }
    }
    insta::assert_snapshot!(results);
}
