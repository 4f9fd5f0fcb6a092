//! A results folder, which many processes fill with no coordinator: each file appears whole or not at all.

use super::files;
use crate::diagnostic::Diagnostic;
use crate::report::Record;
use crate::study::{FORMAT, Manifest};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

pub struct Store {
    folder: PathBuf,
    fingerprint: String,
    part: &'static str,
}

const MANIFEST: &str = "study.json";

impl Store {
    /// Starts the folder, or joins it if it is of the same study.
    pub fn create(folder: &Path, manifest: &Manifest) -> Result<Self, Diagnostic> {
        std::fs::create_dir_all(folder).map_err(|error| files::cannot_write(folder, &error))?;
        let store = Self::new(folder, manifest);
        if !folder.join(MANIFEST).exists() {
            (0..manifest.work.parts().1).try_for_each(|part| store.read(part).map(drop))?;
            files::write_new(&folder.join(MANIFEST), &format!("{}\n", json!(manifest)))?;
        }
        let found = Self::open(folder)?.1;
        if found.fingerprint == manifest.fingerprint {
            Ok(store)
        } else {
            Err(foreign(folder).note(format!("it was started from `{}`", found.model)))
        }
    }

    pub fn open(folder: &Path) -> Result<(Self, Manifest), Diagnostic> {
        let path = folder.join(MANIFEST);
        let manifest: Manifest = read_json(&path)?
            .and_then(|content| serde_json::from_value(content).ok())
            .filter(|manifest: &Manifest| manifest.work.parts().1 > 0)
            .ok_or_else(|| {
                let why = if path.exists() {
                    "is damaged; delete it, and run the study again to keep its results"
                } else {
                    "is missing"
                };
                Diagnostic::usage(format!("`{}` is no folder of results", folder.display()))
                    .note(format!("`{}` {why}", path.display()))
            })?;
        Ok((Self::new(folder, &manifest), manifest))
    }

    /// A damaged file counts as missing.
    pub fn read(&self, part: usize) -> Result<Option<Record>, Diagnostic> {
        let Some(mut content) = read_json(&self.path(part))? else { return Ok(None) };
        if content["fingerprint"].as_str().is_some_and(|found| found != self.fingerprint) {
            return Err(foreign(&self.path(part)));
        }
        let is_sound = content["fingerprint"].is_string() && content[self.part] == part + 1;
        Ok(content.get_mut("result").filter(|_| is_sound).and_then(|result| serde_json::from_value(result.take()).ok()))
    }

    pub fn write(&self, part: usize, record: &Record) -> Result<(), Diagnostic> {
        let content =
            json!({ "format": FORMAT, "fingerprint": self.fingerprint, self.part: part + 1, "result": record });
        files::write_whole(&self.path(part), |out| writeln!(out, "{content:#}"))
    }

    fn new(folder: &Path, manifest: &Manifest) -> Self {
        Self { folder: folder.into(), fingerprint: manifest.fingerprint.clone(), part: manifest.work.parts().0 }
    }

    fn path(&self, part: usize) -> PathBuf {
        self.folder.join(format!("{}-{:06}.json", self.part, part + 1))
    }
}

/// `None` if the file is missing or is not JSON.
fn read_json(path: &Path) -> Result<Option<Value>, Diagnostic> {
    if !path.is_file() {
        return Ok(None);
    }
    let bytes = std::fs::read(path).map_err(|error| files::cannot_read(path, &error))?;
    let content: Option<Value> = serde_json::from_slice(&bytes).ok();
    match content.as_ref().and_then(|content| content["format"].as_u64()) {
        Some(format) if format > FORMAT.into() => Err(Diagnostic::usage(format!(
            "`{}` has format {format}, and this srn knows only {FORMAT}",
            path.display()
        ))
        .help("use a newer srn")),
        _ => Ok(content),
    }
}

fn foreign(path: &Path) -> Diagnostic {
    Diagnostic::usage(format!("`{}` holds results of another model, or of other options or points", path.display()))
        .help("nothing was overwritten; give each study a folder of its own")
}
