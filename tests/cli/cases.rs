//! The models in `tests/cases`, which carry their expected results in lines that start with `//?`.

use crate::common::{Run, files, number, run};

fn check(folder: &str) {
    for (name, model) in files(&format!("tests/cases/{folder}"), ".srn") {
        let lines: Vec<&str> = model.lines().filter_map(|line| line.strip_prefix("//? ")).collect();
        assert!(!lines.is_empty(), "{name} expects nothing");
        for block in lines.chunk_by(|_, next| next.starts_with(' ')) {
            println!("{name}: {}", block[0]);
            let done = run(block[0], &model);
            block[1..].iter().for_each(|wanted| expect(&done, block[0], wanted.trim()));
        }
    }
}

fn expect(done: &Run, command: &str, wanted: &str) {
    if let Some(failure) = wanted.strip_prefix("fails ") {
        let (head, words) = failure.split_once(" saying ").unwrap_or((failure, ""));
        done.fails(head[..1].parse().unwrap(), &words.split_whitespace().collect::<Vec<_>>());
        if let Some((_, line)) = head.split_once(" at line ") {
            assert!(
                done.json()["diagnostics"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .any(|error| error["line"] == line.parse::<u64>().unwrap()),
                "{}",
                done.out
            );
        }
        return;
    }
    let (name, value) = wanted.split_once(" = ").unwrap();
    let (value, within) = value
        .split_once(" within ")
        .map_or((value, None), |(value, within)| (value, Some(within.parse::<f64>().unwrap())));
    let expected: f64 = value.parse().unwrap();
    if name == "tangible" {
        return assert_eq!(number(&done.json()["states"]["tangible"]), expected);
    }
    let (value, error) = (done.value(name), number(&done.measure(name)["error"]));
    let allowed = match within {
        _ if command.starts_with("simulate") => 2.5 * error + 1e-12,
        Some(within) => within * expected.abs(),
        None => (error + 1e-10 * expected.abs()).min(1e-8 * expected.abs()),
    };
    assert!(
        value == expected || (value - expected).abs() <= allowed,
        "{name} = {value:e} ± {error:e}, not {expected:e}"
    );
}

#[test]
fn core() {
    check("core");
}

#[test]
fn errors() {
    check("errors");
}

#[test]
fn hard() {
    check("hard");
}

#[test]
fn compose() {
    check("compose");
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn general() {
    check("general");
}

#[test]
fn structure() {
    check("structure");
}

#[test]
fn trust() {
    check("trust");
}

#[test]
#[ignore = "takes half a minute, so only `.ci/run` includes it"]
fn slow() {
    check("slow");
}
