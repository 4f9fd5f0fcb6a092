//! Runs `srn` in a folder of its own.

use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;

pub struct Folder(tempfile::TempDir);

pub struct Run {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    /// With the model in `model.srn`.
    pub fn with(model: impl AsRef<[u8]>) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("model.srn", model);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_srn"));
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn run(&self, line: &str) -> Run {
        let done = self.command(line).output().unwrap();
        let [out, err] = [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(matches!(done.status.code(), Some(0..=3)), "srn {line}: {}\n{err}", done.status);
        Run { status: done.status.code().unwrap(), out, err }
    }
}

impl Run {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("no JSON: {}{}", self.out, self.err))
    }

    /// The JSON of a measure, from a run that succeeded.
    pub fn measure(&self, name: &str) -> Value {
        assert_eq!(self.status, 0, "{}{}", self.out, self.err);
        let found = self.json()["measures"].as_array().unwrap().iter().find(|measure| measure["name"] == name).cloned();
        found.unwrap_or_else(|| panic!("no measure {name}: {}", self.out))
    }

    pub fn value(&self, name: &str) -> f64 {
        number(&self.measure(name)["value"])
    }

    /// The value must be right to 1e-8, and its error must cover the truth, which is known to 1e-12.
    #[track_caller]
    pub fn gives(&self, name: &str, expected: f64) -> &Self {
        let (value, error) = (self.value(name), number(&self.measure(name)["error"]));
        let allowed = (error + 1e-12 * expected.abs()).min(1e-8 * expected.abs());
        assert!(
            value == expected || (value - expected).abs() <= allowed,
            "{name} = {value:e} ± {error:e}, not {expected:e}"
        );
        self
    }

    /// Its standard output, if it succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.status, 0, "{}{}", self.out, self.err);
        self.out
    }

    #[track_caller]
    pub fn fails(&self, status: i32, words: &[&str]) {
        let said = format!("{}{}", self.out, self.err);
        assert_eq!(self.status, status, "{said}");
        words.iter().for_each(|word| assert!(word.split('|').any(|choice| said.contains(choice)), "no {word}: {said}"));
    }
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| value.as_str().unwrap().parse().unwrap())
}

/// `line` is a command and its options. The output is JSON.
pub fn run(line: &str, model: &str) -> Run {
    Folder::with(model).run(&format!("{line} model.srn --format json"))
}

pub fn seeded(cases: u32) -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::with_cases(cases) }
}

pub fn solve(model: &str) -> Run {
    run("solve", model)
}

/// The name and text of each file with this ending in a folder of the project.
pub fn files(folder: &str, ending: &str) -> Vec<(String, String)> {
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let mut paths: Vec<PathBuf> =
        entries.map(|entry| entry.unwrap().path()).filter(|path| path.to_string_lossy().ends_with(ending)).collect();
    paths.sort();
    assert!(!paths.is_empty());
    paths
        .iter()
        .map(|path| (path.file_stem().unwrap().to_string_lossy().into(), std::fs::read_to_string(path).unwrap()))
        .collect()
}
