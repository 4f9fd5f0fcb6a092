//! Gives every name its definition, before any is checked.

use super::load::LoadedFile;
use super::tree::{DefId, DefKind, Definition, Family, Scope, ScopeId, Stage, Ty, TypedBody};
use super::{Checker, Pending, Source};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{self, Pace};

impl<'a> Checker<'a> {
    /// Each file becomes the scope with its own index.
    pub(super) fn declare_files(&mut self, files: &'a [LoadedFile]) {
        self.program.scopes = files.iter().map(|file| Scope { file: file.id, ..Scope::default() }).collect();
        for (scope, file) in files.iter().enumerate() {
            self.declare_items(scope, &file.tree.items);
        }
        for (scope, file) in files.iter().enumerate() {
            file.uses.iter().for_each(|&(used, span)| self.import(scope, used, span));
        }
    }

    pub(super) fn define(&mut self, name: &ast::Name, kind: DefKind, scope: ScopeId, source: Source<'a>) -> DefId {
        self.program.definitions.push(Definition {
            name: name.text.clone(),
            span: name.span,
            doc: if let Source::Declaration(declaration) = source { declaration.doc.clone() } else { String::new() },
            kind,
            scope,
            ty: Ty::Unknown,
            stage: Stage::Constant,
            family: Family::default(),
            body: TypedBody::None,
        });
        self.drafts.push(Pending { source, ..Pending::default() });
        self.drafts.len() - 1
    }

    fn declare_items(&mut self, scope: ScopeId, items: &'a [ast::Item]) {
        for item in items {
            match item {
                ast::Item::Declaration(declaration) => self.declare(scope, declaration),
                ast::Item::Assert(condition) => self.assertions.push((scope, condition)),
                ast::Item::UseFile(name) | ast::Item::UseLibrary(_, name)
                    if self.program.scopes[scope].parent.is_some() =>
                {
                    self.imports_failed = true;
                    self.report(
                        Diagnostic::error("`use` cannot stand inside a module")
                            .label(name.span, "move it to the top of the file"),
                    );
                }
                ast::Item::UseFile(_) | ast::Item::UseLibrary(..) => {}
            }
        }
    }

    fn declare(&mut self, scope: ScopeId, declaration: &'a ast::Declaration) {
        let id =
            self.add_member(&declaration.name, kind_of(&declaration.body), scope, Source::Declaration(declaration));
        match &declaration.body {
            ast::Body::Enum(names) => {
                let colours: Vec<DefId> =
                    names.iter().map(|name| self.add_member(name, DefKind::Colour, scope, Source::None)).collect();
                colours.iter().for_each(|&colour| self.program.definitions[colour].ty = Ty::Colour(id));
                self.program.definitions[id].body = TypedBody::Enum(colours);
            }
            ast::Body::Module(inputs, items) => {
                let inner = self.program.scopes.len();
                self.program.scopes.push(Scope {
                    file: declaration.name.span.file,
                    parent: Some(scope),
                    ..Scope::default()
                });
                let inputs = inputs
                    .iter()
                    .map(|input| self.add_member(&input.name, DefKind::Input, inner, Source::Input(input)))
                    .collect();
                self.program.definitions[id].body = TypedBody::Module { scope: inner, inputs };
                self.declare_items(inner, items);
            }
            ast::Body::Parameter(..) if self.program.scopes[scope].parent.is_some() => {
                let mistake = Diagnostic::error("a `param` cannot stand inside a module");
                self.report(mistake.label(declaration.name.span, "make it an input of the module, or a `let`"));
            }
            ast::Body::Parameter(..)
            | ast::Body::Let(_)
            | ast::Body::Reward(_)
            | ast::Body::Measure(_)
            | ast::Body::Instance(_)
            | ast::Body::Function(..)
            | ast::Body::Place(_)
            | ast::Body::Fluid(..)
            | ast::Body::Transition(_)
            | ast::Body::Fixpoint(..) => {}
        }
    }

    fn add_member(&mut self, name: &ast::Name, kind: DefKind, scope: ScopeId, source: Source<'a>) -> DefId {
        let id = self.define(name, kind, scope, source);
        self.program.scopes[scope].members.push(id);
        if let Some(first) = self.bind(scope, id) {
            self.report(twice(name, &self.program.definitions[first]));
        }
        id
    }

    /// Gives the other definition that has the name already, if there is one.
    fn bind(&mut self, scope: ScopeId, id: DefId) -> Option<DefId> {
        let (definition, scope) = (&self.program.definitions[id], &mut self.program.scopes[scope]);
        let names = if definition.kind == DefKind::Function { &mut scope.functions } else { &mut scope.values };
        Some(*names.entry(definition.name.clone()).or_insert(id)).filter(|&first| first != id)
    }

    /// A file's own names hide those that it uses, so that a library can grow without breaking a model.
    fn import(&mut self, scope: ScopeId, used: ScopeId, span: Span) {
        let is_library = |checker: &Self, id: DefId| {
            checker.sources.file(checker.program.definitions[id].span.file).name.starts_with("std::")
        };
        for id in self.program.scopes[used].members.clone() {
            if !matches!(
                self.program.definitions[id].kind,
                DefKind::Module | DefKind::Function | DefKind::Enum | DefKind::Colour
            ) {
                continue;
            }
            let Some(other) = self.bind(scope, id).filter(|&other| self.program.definitions[other].scope != scope)
            else {
                continue;
            };
            if is_library(self, other) {
                let scope = &mut self.program.scopes[scope];
                scope
                    .values
                    .values_mut()
                    .chain(scope.functions.values_mut())
                    .filter(|bound| **bound == other)
                    .for_each(|bound| *bound = id);
            } else if !is_library(self, id) {
                let [one, another] = [id, other].map(|id| &self.program.definitions[id]);
                let clash = Diagnostic::error(format!("two used files define `{}`", one.name))
                    .label(span, "this brings in the second");
                self.report(clash.label(another.span, "the first").label(one.span, "the second"));
            }
        }
    }
}

pub(super) fn twice(name: &ast::Name, first: &Definition) -> Diagnostic {
    Diagnostic::error(format!("`{}` is defined twice", name.text))
        .label(name.span, "give this one another name")
        .label(first.span, format!("the {} of that name", first.kind.noun()))
}

fn kind_of(body: &ast::Body) -> DefKind {
    match body {
        ast::Body::Parameter(..) => DefKind::Parameter,
        ast::Body::Let(_) => DefKind::Let,
        ast::Body::Reward(_) => DefKind::Reward,
        ast::Body::Measure(_) => DefKind::Measure,
        ast::Body::Instance(_) => DefKind::Instance,
        ast::Body::Function(..) => DefKind::Function,
        ast::Body::Place(_) => DefKind::Place,
        ast::Body::Fluid(..) => DefKind::Fluid,
        ast::Body::Transition(transition) if transition.pace == Pace::Flow => DefKind::Flow,
        ast::Body::Transition(_) => DefKind::Transition,
        ast::Body::Enum(_) => DefKind::Enum,
        ast::Body::Module(..) => DefKind::Module,
        ast::Body::Fixpoint(..) => DefKind::Unknown,
    }
}
