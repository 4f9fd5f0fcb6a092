//! What a results folder is of.

use crate::compiled::{Choice, Compiled};
use crate::engines::Options;
use crate::report::diagnostic_json;
use crate::syntax::tokens;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

/// The version of a results folder. The fingerprint is part of the format: a change to it needs a new version.
pub const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub format: u32,
    pub fingerprint: String,
    /// For the reader of the folder. It is no part of the fingerprint.
    pub model: String,
    /// The `--format` of the first run, which a merge uses unless it is given another.
    pub output: String,
    /// The model's own warnings.
    pub diagnostics: Vec<Value>,
    pub work: Work,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Work {
    Sweep { columns: Vec<String>, points: Vec<Vec<Value>> },
    Replications { shards: usize, precision: f64, absolute: f64 },
}

impl Manifest {
    /// `seed` is that of a simulation. Limits on time and memory are left out, so that a run can resume with more.
    pub fn new(
        compiled: &Compiled,
        choice: &Choice,
        options: &Options,
        seed: Option<u64>,
        work: Work,
        output: String,
    ) -> Self {
        // Comments and layout change no result, and the standard library keeps its meaning from release to release.
        let own_files = compiled.sources.files().filter(|(_, file)| !file.name.starts_with("std::"));
        let words: Vec<Vec<&str>> = own_files
            .map(|(_, file)| tokens::without_comments(&file.text, 0).map(|token| token.text).collect())
            .collect();
        let method = options.method.map(|method| method.name());
        let identity = json!([
            words,
            choice.settings,
            choice.measures,
            options.precision,
            options.absolute,
            method,
            options.reduce,
            seed,
            work
        ]);
        Self {
            format: FORMAT,
            fingerprint: format!("{:x}", Sha256::digest(identity.to_string())),
            model: compiled.sources.files().next().map_or_else(String::new, |(_, file)| file.name.clone()),
            output,
            diagnostics: compiled
                .diagnostics
                .iter()
                .map(|warning| diagnostic_json(warning, &compiled.sources))
                .collect(),
            work,
        }
    }
}

impl Work {
    /// What one of its parts is called, and how many there are.
    pub fn parts(&self) -> (&'static str, usize) {
        match self {
            Self::Sweep { points, .. } => ("point", points.len()),
            Self::Replications { shards, .. } => ("shard", *shards),
        }
    }
}
