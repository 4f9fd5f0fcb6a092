//! Reading models, and writing files so that a failure loses nothing.

use crate::compiled::Compiled;
use crate::diagnostic::Diagnostic;
use crate::syntax::{self, MAX_FILE_BYTES};
use std::io::Read;
use std::path::Path;

/// A file that cannot be read gives a model with that as its error.
pub fn load(path: &Path, probes: &[(&str, &str)]) -> Compiled {
    match read_text(path) {
        Ok(text) => Compiled::new(&path.to_string_lossy(), text, probes, &mut read_used),
        Err(fault) => Compiled { diagnostics: vec![fault], ..Compiled::default() },
    }
}

pub fn read_text(path: &Path) -> Result<String, Diagnostic> {
    let message = |why: String| format!("cannot read `{}`: {why}", path.display());
    syntax::decode(&read_bytes(path).map_err(|why| Diagnostic::usage(message(why)))?)
        .map_err(|why| Diagnostic::error(message(why)))
}

/// Reads just past the limit on size at most, so that an endless device is refused at once.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes));
    read.map(|_| bytes).map_err(|error| reason(&error))
}

/// A model may name a pipe, and opening that would wait for ever.
pub fn read_used(path: &Path) -> Result<Vec<u8>, String> {
    if path.exists() && !path.is_file() { Err("it is not a plain file".into()) } else { read_bytes(path) }
}

pub fn reason(error: &std::io::Error) -> String {
    error.to_string().split(" (os error").next().unwrap_or_default().to_lowercase()
}
