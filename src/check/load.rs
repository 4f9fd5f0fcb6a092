//! Follows `use` from file to file.

use super::stdlib;
use crate::diagnostic::{Diagnostic, FileId, Sources, Span, listed};
use crate::syntax::{self, ast};
use std::path::{Component, Path, PathBuf};

/// Gives the bytes of a file, or a bare message.
pub type Read<'a> = &'a mut dyn FnMut(&Path) -> Result<Vec<u8>, String>;

#[derive(Default)]
pub struct Loaded {
    /// The model's own file first.
    pub files: Vec<LoadedFile>,
    pub diagnostics: Vec<Diagnostic>,
    /// Whether some `use` failed.
    pub incomplete: bool,
}

pub struct LoadedFile {
    pub id: FileId,
    pub tree: ast::File,
    /// Indices into [`Loaded::files`], each with the place of its `use`.
    pub uses: Vec<(usize, Span)>,
    key: PathBuf,
}

/// Also ends a cycle through links, whose paths grow and never repeat.
const MAX_FILES: usize = 200;

pub fn load(sources: &mut Sources, root: FileId, read: Read) -> Loaded {
    let mut loader = Loader { sources, read, loaded: Loaded::default(), open: Vec::new() };
    loader.add(root);
    loader.loaded
}

struct Loader<'a, 'b> {
    sources: &'a mut Sources,
    read: Read<'b>,
    loaded: Loaded,
    /// The files whose uses are being followed.
    open: Vec<usize>,
}

impl Loader<'_, '_> {
    fn add(&mut self, id: FileId) -> usize {
        let index = self.loaded.files.len();
        let path = PathBuf::from(&self.sources.file(id).name);
        let (tree, mistakes) = syntax::parse(id, &self.sources.file(id).text);
        self.loaded.diagnostics.extend(mistakes);
        self.loaded.files.push(LoadedFile { id, tree: ast::File::default(), uses: Vec::new(), key: normalised(&path) });
        self.open.push(index);
        for item in &tree.items {
            let (used, span) = match item {
                ast::Item::UseFile(name) => (self.file(&path.with_file_name(&name.text), name.span), name.span),
                ast::Item::UseLibrary(library, name) => (self.library(library, name), name.span),
                ast::Item::Declaration(_) | ast::Item::Assert(_) => continue,
            };
            match used {
                Ok(used) => self.loaded.files[index].uses.push((used, span)),
                Err(fault) => {
                    self.loaded.incomplete = true;
                    self.loaded
                        .diagnostics
                        .extend((self.loaded.diagnostics.len() < syntax::MAX_ERRORS).then_some(fault));
                }
            }
        }
        self.open.pop();
        self.loaded.files[index].tree = tree;
        index
    }

    fn library(&mut self, library: &ast::Name, name: &ast::Name) -> Result<usize, Diagnostic> {
        let names = || stdlib::FILES.iter().map(|file| file.0);
        let Some(&(_, text)) = stdlib::FILES.iter().find(|file| library.text == "std" && file.0 == name.text) else {
            return Err(Diagnostic::error(format!("there is no library `{}::{}`", library.text, name.text))
                .label(library.span.to(name.span), format!("`std` has {}", listed(names())))
                .suggest(&name.text, names()));
        };
        self.once(Path::new(&format!("std::{}", name.text)), name.span, |_| Ok(text.into()))
    }

    fn file(&mut self, path: &Path, span: Span) -> Result<usize, Diagnostic> {
        self.once(path, span, |loader| (loader.read)(path).and_then(|bytes| syntax::decode(&bytes)))
    }

    fn once(
        &mut self,
        path: &Path,
        span: Span,
        text: impl FnOnce(&mut Self) -> Result<String, String>,
    ) -> Result<usize, Diagnostic> {
        let key = normalised(path);
        if let Some(known) = self.loaded.files.iter().position(|file| file.key == key) {
            let Some(start) = self.open.iter().position(|&open| open == known) else { return Ok(known) };
            let names = self.open[start..]
                .iter()
                .chain([&known])
                .map(|&file| self.sources.file(self.loaded.files[file].id).name.as_str());
            let cycle = names.collect::<Vec<_>>().join(" uses ");
            return Err(Diagnostic::error("a cycle of `use`")
                .label(span, cycle)
                .help("move what both need into a third file"));
        }
        if self.loaded.files.len() >= MAX_FILES {
            return Err(Diagnostic::error(format!("the model uses more than the limit of {MAX_FILES} files"))
                .label(span, "here"));
        }
        let text = text(self)
            .map_err(|why| Diagnostic::error(format!("cannot read `{}`", path.display())).label(span, why))?;
        let id = self.sources.add(path.to_string_lossy(), text);
        Ok(self.add(id))
    }
}

/// Without `.` and `..`, so that two spellings of a path are one file.
pub fn normalised(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components().filter(|&part| part != Component::CurDir) {
        if part == Component::ParentDir && plain.file_name().is_some() {
            plain.pop();
        } else {
            plain.push(part);
        }
    }
    plain
}
