//! `srn import`, `srn export`, `srn draw` and `srn report`.

use crate::common::{Folder, Run, number, solve};

const PROJECT: &str = include_str!("../foreign/workshop.PNPRO");
const PIPE: &str = include_str!("../foreign/counter.xml");
const MULTIPROCESSOR: &str = include_str!("../../examples/multiprocessor.srn");

fn import(file: impl AsRef<[u8]>, options: &str) -> Run {
    let folder = Folder::with("");
    folder.write("net.xml", file);
    folder.run(&format!("import net.xml {options}"))
}

#[test]
fn a_project_of_greatspn_keeps_its_meaning() {
    let done = import(PROJECT, "--net machines");
    insta::assert_snapshot!(format!("{}{}", done.out, done.err));
    // Failures at 2 and 1 against repairs at 2 and 4 give the weights 1, 1 and 1/4.
    solve(&done.ok()).gives("all_up", 4.0 / 9.0).gives("some", 4.0 / 9.0);
    solve(&import(PROJECT, "--net timer").ok()).gives("#A", 3.0 / 3.5);
    import(PROJECT, "").fails(2, &["machines", "timer", "--net"]);
}

#[test]
fn pnml_of_pipe_and_of_the_standard_opens_in_its_encoding() {
    let latin: Vec<u8> = PIPE.replace("&#233;", "é").chars().map(|character| character as u8).collect();
    let model = import(latin, "").ok();
    solve(&model).gives("#café_queue", 0.8);
    crate::common::run("solve -p pace=2", &model).gives("#café_queue", 6.0 / 13.0);
    let done = import(include_str!("../foreign/standard.pnml"), "");
    assert!(done.err.contains("has no timing"));
    solve(&done.ok()).gives("#pair", 2.0);
}

#[test]
fn what_would_alter_the_net_is_refused_by_name() {
    for (old, new, word) in [
        ("name=\"B\"", "name=\"B\" domain=\"C\"", "`B`"),
        ("I[3]", "3", "`wait`"),
        ("tail=\"B\"", "tail=\"C\"", "`C`"),
        ("<project", "<!DOCTYPE p [<!ENTITY a \"b\">]><project", "entities"),
        ("</project>", "", "well-formed"),
    ] {
        import(PROJECT.replace(old, new), "--net timer").fails(1, &[word]);
    }
    import(PIPE.replace("Default,1", "Default,1,Red,1"), "").fails(1, &["colour"]);
}

#[test]
fn export_then_import_keeps_the_results() {
    let models = ["multiprocessor", "fms", "molloy", "cell", "mmmk", "priority_classes", "kanban", "rejuvenation"];
    let examples = crate::common::files("examples", ".srn");
    for (name, model) in examples.iter().filter(|example| models.contains(&example.0.as_str())) {
        let without_measures = |model: &str| {
            model
                .split_inclusive(';')
                .filter(|item| !item.lines().any(|line| line.starts_with("measure")))
                .collect::<String>()
        };
        let values = |model: &str| {
            solve(&without_measures(model)).json()["measures"]
                .as_array()
                .unwrap()
                .iter()
                .map(|measure| number(&measure["value"]))
                .collect::<Vec<_>>()
        };
        let before = values(model);
        for format in ["pnpro", "pnml"] {
            let exported = Folder::with(model).run(&format!("export model.srn --to {format}"));
            if format == "pnml" && exported.status != 0 {
                exported.fails(3, &["cannot express"]);
                assert!(!["molloy", "kanban", "multiprocessor"].contains(&name.as_str()), "{name}: {}", exported.err);
                continue;
            }
            let after = values(&import(exported.ok(), "").ok());
            assert!(!before.is_empty() && before.len() == after.len(), "{name} {format}");
            assert!(
                before.iter().zip(&after).all(|(a, b)| (a - b).abs() <= 1e-7 * a.abs()),
                "{name} {format}: {before:?} {after:?}"
            );
        }
    }
}

#[test]
fn the_checkers_languages_and_the_generator_are_written() {
    let folder = Folder::with(
        "param k = 2; place q; timed arrive: () -> q, rate 1, inhibit k * q; timed serve: q -> (), rate 2, servers inf; measure m = steady(#q);",
    );
    let [prism, jani] = ["prism", "jani"].map(|format| folder.run(&format!("export model.srn --to {format}")).ok());
    folder.run("export model.srn --to mtx -o chain.mtx").ok();
    let jani: serde_json::Value = serde_json::from_str(&jani).unwrap();
    insta::assert_snapshot!(format!("{prism}\n{jani}\n\n{}\n{}", folder.read("chain.mtx"), folder.read("chain.csv")));
    folder.write("model.srn", "place a = 1; timed wait: a -> a, delay det(1);");
    for format in ["prism", "jani", "mtx", "pnml"] {
        folder.run(&format!("export model.srn --to {format}")).fails(3, &["`wait`"]);
    }
    folder.run("export model.srn --to pnpro -o model.srn").fails(2, &["overwritten"]);
}

#[test]
fn pictures_use_the_fields_notation() {
    let folder = Folder::with(MULTIPROCESSOR);
    for (options, words) in [("", ["uncovered", "reboot", "coverage"]), ("--graph", ["up=2", "down=1", "360"])] {
        let svg = folder.run(&format!("draw model.srn {options}")).ok();
        let texts: String = roxmltree::Document::parse(&svg)
            .unwrap()
            .descendants()
            .filter(|node| node.is_text())
            .filter_map(|node| node.text())
            .collect();
        assert!(words.iter().all(|word| texts.contains(word)), "{texts}");
    }
    folder.run("draw model.srn -o net.dot").ok();
    assert!(folder.read("net.dot").contains("odot"));
    folder.run("draw model.srn --graph -p n=1000").fails(3, &["limit is 400"]);
}

#[test]
fn a_report_stands_alone_and_keeps_text_as_text() {
    let folder = Folder::with("");
    folder.write(
        "<script>.srn",
        "place up = 1; timed fail: up -> (), rate 1, guard #up<2; measure alive[t in 0..3] = transient(#up, t);",
    );
    folder.run("report <script>.srn -o page.html").ok();
    let page = folder.read("page.html");
    assert!(page.contains("&lt;script&gt;") && page.contains("0.367879") && page.matches("<svg").count() == 2);
    assert!(["<script", "src=", "href="].iter().all(|outside| !page.contains(outside)));
}
