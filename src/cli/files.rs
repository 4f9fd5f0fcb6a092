//! Reading models, and writing files so that a failure loses nothing.

use crate::compiled::Compiled;
use crate::diagnostic::Diagnostic;
use crate::syntax::{self, MAX_FILE_BYTES};
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

/// A file that cannot be read gives a model with that as its error.
pub fn load(path: &Path, probes: &[(&str, &str)]) -> Compiled {
    match read_text(path) {
        Ok(text) => Compiled::new(&path.to_string_lossy(), text, probes, &mut read_used),
        Err(fault) => Compiled { diagnostics: vec![fault], ..Compiled::default() },
    }
}

pub fn read_text(path: &Path) -> Result<String, Diagnostic> {
    read_decoded(path, syntax::decode)
}

pub fn read_decoded(path: &Path, decode: fn(&[u8]) -> Result<String, String>) -> Result<String, Diagnostic> {
    let message = |why: String| format!("cannot read `{}`: {why}", path.display());
    decode(&read_bytes(path).map_err(|why| Diagnostic::usage(message(why)))?)
        .map_err(|why| Diagnostic::error(message(why)))
}

/// Reads just past the limit on size at most, so that an endless device is refused at once.
pub fn read_limited(source: impl Read) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    source.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(|error| reason(&error))?;
    Ok(bytes)
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    read_limited(std::fs::File::open(path).map_err(|error| reason(&error))?)
}

/// A model may name a pipe, and opening that would wait for ever.
pub fn read_used(path: &Path) -> Result<Vec<u8>, String> {
    if path.exists() && !path.is_file() { Err("it is not a plain file".into()) } else { read_bytes(path) }
}

pub fn reason(error: &std::io::Error) -> String {
    error.to_string().split(" (os error").next().unwrap_or_default().to_lowercase()
}

/// The file holds all of its old content or all of the new, whatever happens. A link and permissions are kept.
pub fn write_whole(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Diagnostic> {
    let write = || {
        let old = std::fs::metadata(path).ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return content(&mut std::fs::File::options().write(true).open(path)?);
        }
        if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        let path = if old.is_some() { path.canonicalize()? } else { std::path::absolute(path)? };
        let fresh = staged(&path, content)?;
        old.into_iter().try_for_each(|old| fresh.as_file().set_permissions(old.permissions()))?;
        fresh.persist(path).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(|error| cannot_write(path, &error))
}

/// Like [`write_whole`], but a file that is there already stays as it is.
pub fn write_new(path: &Path, text: &str) -> Result<(), Diagnostic> {
    let written = staged(path, |out| out.write_all(text.as_bytes()))
        .and_then(|fresh| fresh.persist_noclobber(path).map_err(|failure| failure.error));
    written.map(drop).or_else(|error| {
        if error.kind() == io::ErrorKind::AlreadyExists { Ok(()) } else { Err(cannot_write(path, &error)) }
    })
}

pub fn refuse_same(input: &Path, output: &Path) -> Result<(), Diagnostic> {
    if output.exists() && input.canonicalize().ok() == output.canonicalize().ok() {
        return Err(Diagnostic::usage(format!("`{}` is the input, and would be overwritten", output.display())));
    }
    Ok(())
}

pub fn cannot_read(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::usage(format!("cannot read `{}`: {}", path.display(), reason(error)))
}

pub fn cannot_write(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::usage(format!("cannot write `{}`: {}", path.display(), reason(error)))
}

/// The `.srn` files that are named or lie in the named folders, in order. Hidden and linked folders are not entered.
pub fn models_in(paths: &[std::path::PathBuf]) -> Result<Vec<std::path::PathBuf>, Diagnostic> {
    let mut models = Vec::new();
    for path in paths {
        if path != Path::new("-") {
            std::fs::metadata(path).map_err(|error| cannot_read(path, &error))?;
        }
        if !path.is_dir() {
            models.push(path.clone());
            continue;
        }
        let entries = std::fs::read_dir(path).map_err(|error| cannot_read(path, &error))?;
        let wanted = |entry: &std::fs::DirEntry| {
            let is_model = entry.path().is_file() && entry.path().extension().is_some_and(|ending| ending == "srn");
            !entry.file_name().to_string_lossy().starts_with('.')
                && (is_model || entry.file_type().is_ok_and(|kind| kind.is_dir()))
        };
        let mut inner: Vec<_> = entries.flatten().filter(wanted).map(|entry| entry.path()).collect();
        inner.sort();
        models.extend(models_in(&inner)?);
    }
    Ok(models)
}

/// A hidden file beside `path`, with the content on disk.
fn staged(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<tempfile::NamedTempFile> {
    let mut fresh = tempfile::Builder::new()
        .prefix(".srn-")
        .make_in(path.parent().unwrap_or(path), |name| std::fs::File::create_new(name))?;
    let mut out = BufWriter::new(fresh.as_file_mut());
    content(&mut out)?;
    out.into_inner().map_err(|failure| failure.into_error())?.sync_all()?;
    Ok(fresh)
}
