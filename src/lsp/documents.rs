//! The texts that the editor has open, which stand in for their files.

use super::text;
use crate::check::{normalised, stdlib};
use crate::compiled::Compiled;
use crate::diagnostic::{FileId, Span};
use indexmap::IndexMap;
use serde_json::{Value, json};
use std::cell::OnceCell;
use std::path::{Path, PathBuf};

pub type ReadFile = fn(&Path) -> Result<Vec<u8>, String>;

pub struct Documents {
    /// By their paths.
    open: IndexMap<PathBuf, Document>,
    read: ReadFile,
    /// The standard library as files for the editor to show, written when they are first needed.
    library: OnceCell<Option<tempfile::TempDir>>,
}

struct Document {
    uri: String,
    version: Value,
    text: String,
}

/// A compiled document.
pub struct Open<'a> {
    pub documents: &'a Documents,
    pub compiled: Compiled,
}

impl Documents {
    pub fn new(read: ReadFile) -> Self {
        Self { open: IndexMap::new(), read, library: OnceCell::new() }
    }

    /// Follows a notification, and tells whether diagnostics may have changed.
    pub fn update(&mut self, method: &str, params: &Value) -> bool {
        let Some(uri) = params["textDocument"]["uri"].as_str() else { return false };
        let (path, version) = (normalised(&text::path_of(uri)), params["textDocument"]["version"].clone());
        let written = |holder: &Value| text::with_line_feeds(holder["text"].as_str().unwrap_or_default());
        match (method, self.open.get_mut(&path)) {
            ("textDocument/didOpen", _) => {
                _ = self
                    .open
                    .insert(path, Document { uri: uri.into(), version, text: written(&params["textDocument"]) })
            }
            ("textDocument/didClose", _) => _ = self.open.shift_remove(&path),
            ("textDocument/didChange", Some(document)) => {
                document.version = version;
                for change in params["contentChanges"].as_array().into_iter().flatten() {
                    let [start, end] = ["start", "end"].map(|key| text::offset(&document.text, &change["range"][key]));
                    let range =
                        if change["range"].is_object() { start..end.max(start) } else { 0..document.text.len() };
                    document.text.replace_range(range, &written(change));
                }
            }
            _ => return method == "textDocument/didSave",
        }
        true
    }

    pub fn versions(&self) -> impl Iterator<Item = (&str, Value)> {
        self.open.values().map(|document| (document.uri.as_str(), document.version.clone()))
    }

    pub fn open(&self, uri: &str) -> Option<Open<'_>> {
        self.compile(&normalised(&text::path_of(uri)), &IndexMap::new())
    }

    /// With `edited` texts in place of those of their files.
    pub fn compile(&self, path: &Path, edited: &IndexMap<PathBuf, String>) -> Option<Open<'_>> {
        let known = |path: &Path| edited.get(path).or_else(|| Some(&self.open.get(path)?.text)).cloned();
        let text = known(path).or_else(|| crate::syntax::decode(&(self.read)(path).ok()?).ok())?;
        let mut read = |path: &Path| known(&normalised(path)).map_or_else(|| (self.read)(path), |text| Ok(text.into()));
        Some(Open { documents: self, compiled: Compiled::new(&path.to_string_lossy(), text, &[], &mut read) })
    }

    /// The models that may use the file at `path`: those that are open, and those beside it.
    pub fn neighbours(&self, path: &Path) -> Vec<PathBuf> {
        let beside = path
            .parent()
            .and_then(|folder| std::fs::read_dir(folder).ok())
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let closed = beside
            .filter(|path| path.extension().is_some_and(|ending| ending == "srn") && !self.open.contains_key(path));
        self.open.keys().cloned().chain(closed).collect()
    }

    pub fn uri(&self, path: &Path) -> String {
        self.open.get(path).map_or_else(|| text::uri_of(path), |document| document.uri.clone())
    }

    fn library_file(&self, name: &str) -> Option<PathBuf> {
        let write = || {
            let folder = tempfile::Builder::new().prefix("srn-stdlib-").tempdir().ok()?;
            stdlib::FILES
                .iter()
                .try_for_each(|(name, text)| std::fs::write(folder.path().join(format!("{name}.srn")), text))
                .ok()?;
            Some(folder)
        };
        Some(self.library.get_or_init(write).as_ref()?.path().join(format!("{name}.srn")))
    }
}

impl Open<'_> {
    pub fn text(&self) -> &str {
        &self.compiled.sources.file(FileId::default()).text
    }

    pub fn range(&self, span: Span) -> Value {
        let file = self.compiled.sources.file(span.file);
        json!({ "start": text::position(file, span.start as usize), "end": text::position(file, span.end as usize) })
    }

    /// `None` for the standard library.
    pub fn path(&self, file: FileId) -> Option<PathBuf> {
        Some(&self.compiled.sources.file(file).name)
            .filter(|name| !name.starts_with("std::"))
            .map(|name| normalised(Path::new(name)))
    }

    pub fn location(&self, span: Span) -> Option<Value> {
        let name = &self.compiled.sources.file(span.file).name;
        let path = self.path(span.file).or_else(|| self.documents.library_file(name.strip_prefix("std::")?))?;
        Some(json!({ "uri": self.documents.uri(&path), "range": self.range(span) }))
    }
}
