//! Syntax tree to a resolved, typed and staged tree. Knows nothing of markings.
//!
//! Items may come in any order, so a definition is checked when it is first needed, and one that is needed while it
//! is being checked is circular. What has an error gets the type `Unknown`, which fits anywhere, so that one mistake
//! gives one message.

mod calls;
mod declare;
mod definitions;
mod demands;
mod expressions;
mod load;
mod names;
pub mod stdlib;
mod transitions;
pub mod tree;

pub use calls::BUILT_IN_FUNCTIONS;
pub use load::{Read, normalised};
pub use transitions::CLAUSES;
pub use tree::Program;

use crate::diagnostic::{Diagnostic, FileId, Sources};
use crate::syntax::{self, MAX_ERRORS, ast};
use rustc_hash::FxHashSet;
use tree::{DefId, DefKind, ScopeId};

pub struct Checked {
    /// Fit to be lowered only if no diagnostic is an error.
    pub program: Program,
    pub diagnostics: Vec<Diagnostic>,
}

/// Checks the model in `root`. Each of `probes` is a text that holds one expression on the marking.
pub fn check(sources: &mut Sources, root: FileId, probes: &[FileId], read: Read) -> Checked {
    syntax::with_deep_stack(|| {
        let loaded = load::load(sources, root, read);
        let mut checker = Checker {
            sources,
            program: Program::default(),
            diagnostics: loaded.diagnostics,
            drafts: Vec::new(),
            assertions: Vec::new(),
            lost_words: loaded.files.iter().flat_map(|file| &file.tree.lost_words).map(String::as_str).collect(),
            imports_failed: loaded.incomplete,
            in_progress: Vec::new(),
            context: Context::default(),
        };
        checker.declare_files(&loaded.files);
        checker.check_everything();
        probes.iter().for_each(|&probe| checker.probe(probe));
        checker.finish()
    })
}

struct Checker<'a> {
    sources: &'a Sources,
    program: Program,
    diagnostics: Vec<Diagnostic>,
    /// For each definition.
    drafts: Vec<Pending<'a>>,
    assertions: Vec<(ScopeId, &'a ast::Expr)>,
    /// Names that broken items may have defined. That they are unknown is no news.
    lost_words: FxHashSet<&'a str>,
    imports_failed: bool,
    in_progress: Vec<DefId>,
    context: Context,
}

#[derive(Clone, Default)]
struct Pending<'a> {
    source: Source<'a>,
    state: State,
    used: bool,
    /// For an input of a function: whether it stands where only a constant may.
    must_be_constant: bool,
}

#[derive(Clone, Copy, Default)]
enum Source<'a> {
    #[default]
    None,
    Declaration(&'a ast::Declaration),
    Input(&'a ast::Input),
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Waiting,
    InProgress,
    Circular,
    Done,
}

/// Where the expression being checked stands.
#[derive(Default)]
struct Context {
    scope: ScopeId,
    locals: Vec<DefId>,
    /// Above 0 inside an index, a range or a query, where a function's input must be constant.
    constant_depth: usize,
}

impl Checker<'_> {
    fn report(&mut self, diagnostic: Diagnostic) {
        if !self.has_enough_errors() {
            self.diagnostics.push(diagnostic);
        }
    }

    fn has_enough_errors(&self) -> bool {
        self.diagnostics.len() >= MAX_ERRORS
    }

    fn finish(mut self) -> Checked {
        if self.has_enough_errors() {
            self.diagnostics.push(Diagnostic::warning(format!("only the first {MAX_ERRORS} errors are shown")));
        } else if self.diagnostics.is_empty() {
            self.warn_of_unused();
        }
        self.diagnostics.sort_by_key(|diagnostic| (diagnostic.span().is_none(), diagnostic.span()));
        Checked { program: self.program, diagnostics: self.diagnostics }
    }

    fn warn_of_unused(&mut self) {
        use DefKind::*;
        let root = self.program.scopes[0].file;
        let definitions =
            self.program.definitions.iter().zip(&self.drafts).filter(|(definition, _)| definition.span.file == root);
        // A file with no net of its own is a library, whose parts are for other files.
        let has_net = definitions
            .clone()
            .any(|(definition, _)| definition.scope == 0 && matches!(definition.kind, Place | Fluid | Instance));
        let unused = definitions.filter(|(definition, draft)| {
            let offered = (definition.scope != 0 && matches!(definition.kind, Let | Reward))
                || (!has_net && matches!(definition.kind, Function | Module));
            let needs_use =
                matches!(definition.kind, Parameter | Let | Reward | Function | Place | Fluid | Module | Input);
            needs_use && !offered && !draft.used && !definition.name.starts_with('_')
        });
        self.diagnostics.extend(unused.take(MAX_ERRORS).map(|(definition, _)| {
            Diagnostic::warning(format!("the {} `{}` is never used", definition.kind.noun(), definition.name))
                .label(definition.span, "remove it, or start its name with `_`")
        }));
    }
}
