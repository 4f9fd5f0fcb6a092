//! Checks definitions, each in two steps: what others need to know of it, and later the rest.

use super::declare::twice;
use super::tree::{DefId, DefKind, Domain, Family, Stage, Ty, TypedBody, TypedExpr};
use super::{Checker, Context, Source, State};
use crate::diagnostic::{Diagnostic, FileId, listed};
use crate::net::with_stack;
use crate::syntax::{self, ast};

impl Checker<'_> {
    pub(super) fn check_everything(&mut self) {
        for id in 0..self.drafts.len() {
            self.interface(id);
            self.inside(id, |checker| checker.remainder(id));
        }
        for (scope, condition) in std::mem::take(&mut self.assertions) {
            self.context = Context { scope, ..Context::default() };
            let condition = self.on_marking(condition, &Ty::Bool, "an assertion");
            self.program.scopes[scope].assertions.push(condition);
        }
    }

    pub(super) fn probe(&mut self, file: FileId) {
        self.context = Context::default();
        match syntax::parse_expression(file, &self.sources.file(file).text) {
            Ok(probe) => {
                let probe = self.on_marking(&probe, &Ty::Real, "an importance function");
                self.program.probes.push(probe);
            }
            Err(mistake) => self.report(mistake),
        }
    }

    /// Settles the type, stage and indices of a definition. False if it is circular.
    pub(super) fn interface(&mut self, id: DefId) -> bool {
        match self.drafts[id].state {
            State::Done => return true,
            State::Circular => return false,
            State::InProgress => {
                self.report_cycle(id);
                return false;
            }
            State::Waiting => self.drafts[id].state = State::InProgress,
        }
        self.in_progress.push(id);
        with_stack(|| self.inside(id, |checker| checker.check_interface(id)));
        self.in_progress.pop();
        self.drafts[id].state = State::Done;
        true
    }

    /// Brings the indices into scope; the caller drops them.
    pub(super) fn family(&mut self, family: &ast::Binders) -> Family {
        let first = self.context.locals.len();
        let binders = family.binders.iter().map(|binder| {
            let (domain, ty) = self.domain(binder);
            (self.local(&binder.name, ty, first), domain)
        });
        let binders = binders.collect();
        Family {
            binders,
            filter: family.filter.as_ref().map(|filter| self.constant(filter, &Ty::Bool, "a `where` condition")),
        }
    }

    fn inside(&mut self, id: DefId, check: impl FnOnce(&mut Self)) {
        let definition = &self.program.definitions[id];
        let locals = definition.family.binders.iter().map(|binder| binder.0).collect();
        let outer =
            std::mem::replace(&mut self.context, Context { scope: definition.scope, locals, constant_depth: 0 });
        check(self);
        self.context = outer;
    }

    fn check_interface(&mut self, id: DefId) {
        let declaration = match self.drafts[id].source {
            Source::None => return,
            Source::Input(input) => return self.input(id, input),
            Source::Declaration(declaration) => declaration,
        };
        self.program.definitions[id].family = self.family(&declaration.family);
        match &declaration.body {
            ast::Body::Parameter(ty, value) => {
                let ty = ty.as_ref().map_or(Ty::Unknown, |ty| self.type_named(ty));
                let value = self.constant(value, &ty, "a parameter");
                self.set_value(id, value);
            }
            ast::Body::Let(value) | ast::Body::Reward(value) | ast::Body::Measure(value) => self.named_value(id, value),
            ast::Body::Function(inputs, value) => self.function(id, inputs, value),
            ast::Body::Instance(call) => self.instance_interface(id, call),
            ast::Body::Module(..) => {
                let TypedBody::Module { scope, .. } = self.program.definitions[id].body else { return };
                // A module that holds an instance of itself is found as a cycle.
                for member in self.program.scopes[scope].members.clone() {
                    if self.program.definitions[member].kind == DefKind::Instance {
                        self.interface(member);
                    }
                }
            }
            ast::Body::Place(_) => self.program.definitions[id].ty = Ty::Place,
            ast::Body::Fluid(..) => self.program.definitions[id].ty = Ty::Fluid,
            ast::Body::Transition(_) => self.program.definitions[id].ty = Ty::Transition,
            ast::Body::Fixpoint(..) => self.program.definitions[id].ty = Ty::Real,
            ast::Body::Enum(_) => {}
        }
    }

    fn remainder(&mut self, id: DefId) {
        let Source::Declaration(declaration) = self.drafts[id].source else { return };
        self.program.definitions[id].body = match &declaration.body {
            ast::Body::Place(Some(initial)) => {
                TypedBody::Value(self.constant(initial, &Ty::Int, "an initial number of tokens"))
            }
            ast::Body::Fluid(initial, clauses) => TypedBody::Fluid {
                initial: initial.as_ref().map(|initial| self.constant(initial, &Ty::Real, "an initial level")),
                capacity: self.only_clause(clauses, "capacity", "a fluid place"),
            },
            ast::Body::Fixpoint(equals, clauses) => {
                let equals = self.typed(equals, &Ty::Real, "the measure of a fixpoint");
                TypedBody::Unknown {
                    equals: self.as_measure(equals),
                    start: self.only_clause(clauses, "start", "a fixpoint"),
                }
            }
            ast::Body::Transition(transition) => {
                TypedBody::Transition(self.transition(&declaration.name, transition).into())
            }
            ast::Body::Instance(call) => self.instance(id, call),
            ast::Body::Parameter(..)
            | ast::Body::Let(_)
            | ast::Body::Reward(_)
            | ast::Body::Measure(_)
            | ast::Body::Function(..)
            | ast::Body::Place(_)
            | ast::Body::Enum(_)
            | ast::Body::Module(..) => return,
        };
    }

    fn named_value(&mut self, id: DefId, value: &ast::Expr) {
        let mut value = self.value(value);
        match self.program.definitions[id].kind {
            DefKind::Measure => {
                value = self.scalar(value, "a measure");
                value = TypedExpr { stage: Stage::Measure, ..self.as_measure(value) };
            }
            DefKind::Reward => {
                value = self.scalar(value, "a reward");
                value = self.at_most(value, Stage::Reward, "a reward");
            }
            _ if value.stage == Stage::Reward => value = self.at_most(value, Stage::Marking, "a `let`"),
            DefKind::Parameter
            | DefKind::Let
            | DefKind::Function
            | DefKind::Place
            | DefKind::Fluid
            | DefKind::Transition
            | DefKind::Flow
            | DefKind::Enum
            | DefKind::Colour
            | DefKind::Module
            | DefKind::Instance
            | DefKind::Unknown
            | DefKind::Input
            | DefKind::Local => {}
        }
        self.set_value(id, value);
    }

    fn set_value(&mut self, id: DefId, value: TypedExpr) {
        let definition = &mut self.program.definitions[id];
        (definition.ty, definition.stage) = (value.ty.clone(), value.stage);
        definition.body = TypedBody::Value(value);
    }

    fn input(&mut self, id: DefId, input: &ast::Input) {
        let ty = self.type_named(&input.ty);
        if let Some(default) = &input.default {
            self.program.definitions[id].body = TypedBody::Value(self.constant(default, &ty, "a default"));
        }
        self.program.definitions[id].ty = ty;
    }

    fn function(&mut self, id: DefId, inputs: &[ast::Input], value: &ast::Expr) {
        let inputs = inputs.iter().map(|input| {
            if let Some(default) = &input.default {
                self.report(
                    Diagnostic::error("a function's inputs have no defaults")
                        .label(default.span, "only those of a module do"),
                );
            }
            let ty = self.type_named(&input.ty);
            self.local(&input.name, ty, 0)
        });
        let inputs = inputs.collect();
        let value = self.value(value);
        let definition = &mut self.program.definitions[id];
        (definition.ty, definition.stage) = (value.ty.clone(), value.stage);
        definition.body = TypedBody::Function { inputs, value };
    }

    fn instance_interface(&mut self, id: DefId, call: &ast::Expr) {
        let name = if let ast::ExprKind::Call(name, _) = &call.kind { Some(name) } else { call.as_name() };
        let Some(name) = name else {
            return self.report(
                Diagnostic::error("an instance is made from a module")
                    .label(call.span, "write `Module(input = value)`"),
            );
        };
        if let Some(module) = self.resolve_kind(name, DefKind::Module).filter(|&module| self.interface(module)) {
            self.program.definitions[id].ty = Ty::Instance(module);
        }
    }

    fn instance(&mut self, id: DefId, call: &ast::Expr) -> TypedBody {
        let Ty::Instance(module) = self.program.definitions[id].ty else { return TypedBody::None };
        let TypedBody::Module { inputs, .. } = &self.program.definitions[module].body else { return TypedBody::None };
        let inputs = inputs.clone();
        let names: Vec<String> = inputs.iter().map(|&input| self.program.definitions[input].name.clone()).collect();
        let module_name = self.program.definitions[module].name.clone();
        let given = if let ast::ExprKind::Call(_, given) = &call.kind { &given[..] } else { &[] };
        let errors_before = self.diagnostics.len();
        let mut arguments: Vec<(DefId, TypedExpr)> = Vec::new();
        for (position, argument) in given.iter().enumerate() {
            let span = argument.name.as_ref().map_or(argument.value.span, |name| name.span);
            let index = argument
                .name
                .as_ref()
                .map_or(Some(position), |name| names.iter().position(|known| *known == name.text));
            let Some(&input) = index.and_then(|index| inputs.get(index)) else {
                let written = argument.name.as_ref().map_or("", |name| &name.text);
                let what = if written.is_empty() { "further input".into() } else { format!("input `{written}`") };
                let known = if names.is_empty() {
                    "it takes none".into()
                } else {
                    format!("its inputs are {}", listed(&names))
                };
                let mistake = Diagnostic::error(format!("`{module_name}` has no {what}")).label(span, known);
                self.report(mistake.suggest(written, names.iter().map(String::as_str)));
                continue;
            };
            self.program.references.extend(argument.name.as_ref().map(|name| (name.span, input)));
            self.interface(input);
            let (ty, what) = (
                self.program.definitions[input].ty.clone(),
                format!("the input `{}`", self.program.definitions[input].name),
            );
            if arguments.iter().any(|earlier| earlier.0 == input) {
                self.report(Diagnostic::error(format!("{what} is given twice")).label(span, "remove one"));
            }
            arguments.push((input, self.constant(&argument.value, &ty, &what)));
        }
        let is_missing = |input: &DefId| {
            matches!(self.drafts[*input].source, Source::Input(ast::Input { default: None, .. }))
                && arguments.iter().all(|given| given.0 != *input)
        };
        let missing: Vec<&String> =
            inputs.iter().zip(&names).filter(|pair| is_missing(pair.0)).map(|pair| pair.1).collect();
        if !missing.is_empty() && self.diagnostics.len() == errors_before {
            let mistake = Diagnostic::error(format!("this instance of `{module_name}` lacks {}", listed(&missing)));
            self.report(mistake.label(call.span, format!("add `{} = …`", missing[0])));
        }
        TypedBody::Instance { module, arguments }
    }

    fn only_clause(&mut self, clauses: &[ast::Clause], word: &str, owner: &str) -> Option<TypedExpr> {
        let clause = self.allowed_clauses(clauses, &[word], owner).into_iter().next()?;
        Some(self.constant(&clause.value, &Ty::Real, &format!("the {word} of {owner}")))
    }

    fn domain(&mut self, binder: &ast::Binder) -> (Domain, Ty) {
        if let Some(to) = &binder.to {
            let mut bound = |bound: &ast::Expr| {
                let bound = self.constant(bound, &Ty::Unknown, "a range");
                self.number(bound, "a range")
            };
            let (from, to, step) = (bound(&binder.from), bound(to), binder.step.as_ref().map(bound));
            let whole = [Some(&from), Some(&to), step.as_ref()].into_iter().flatten().all(|bound| bound.ty != Ty::Real);
            return (Domain::Range { from, to, step }, if whole { Ty::Int } else { Ty::Real });
        }
        let names_enum = |name: &&ast::Name| {
            self.lookup(&name.text).is_some_and(|id| self.program.definitions[id].kind == DefKind::Enum)
        };
        if let Some(id) =
            binder.from.as_name().filter(names_enum).and_then(|name| self.resolve_kind(name, DefKind::Enum))
        {
            return (Domain::Enum(id), Ty::Colour(id));
        }
        let list = self.constant(&binder.from, &Ty::Unknown, "a range");
        let element = self.element_type(&list, "an index runs over a range `1..n`, a list or an enum");
        (Domain::List(list), element)
    }

    /// It may hide any name but the locals from `first` on.
    fn local(&mut self, name: &ast::Name, ty: Ty, first: usize) -> DefId {
        if let Some(&other) =
            self.context.locals[first..].iter().find(|&&other| self.program.definitions[other].name == name.text)
        {
            self.report(twice(name, &self.program.definitions[other]));
        }
        let id = self.define(name, DefKind::Local, self.context.scope, Source::None);
        self.program.definitions[id].ty = ty;
        self.context.locals.push(id);
        id
    }

    fn type_named(&mut self, ty: &ast::TypeName) -> Ty {
        let element = match ty.name.text.as_str() {
            "int" => Ty::Int,
            "real" => Ty::Real,
            "bool" => Ty::Bool,
            "place" => Ty::Place,
            "fluid" => Ty::Fluid,
            other if self.lookup(other).is_some() => {
                self.resolve_kind(&ty.name, DefKind::Enum).map_or(Ty::Unknown, Ty::Colour)
            }
            other => {
                let mistake = Diagnostic::error(format!("there is no type `{other}`"));
                self.report(mistake.label(
                    ty.name.span,
                    "a type is `int`, `real`, `bool`, `place`, `fluid`, an enum, or a list such as `[real]`",
                ));
                Ty::Unknown
            }
        };
        (0..ty.lists).fold(element, |element, _| Ty::List(element.into()))
    }

    fn report_cycle(&mut self, id: DefId) {
        const MOST_LABELS: usize = 5;
        let cycle = self.in_progress[self.in_progress.iter().rposition(|&open| open == id).unwrap_or(0)..].to_vec();
        cycle.iter().for_each(|&member| self.drafts[member].state = State::Circular);
        let members = || cycle.iter().map(|&member| &self.program.definitions[member]);
        let names = listed(members().map(|member| &member.name));
        let message = if cycle.len() == 1 {
            format!("{names} is defined by itself")
        } else {
            format!("{names} are defined by one another")
        };
        let needs = members().zip(members().cycle().skip(1)).take(MOST_LABELS);
        let mistake = needs.fold(Diagnostic::error(message), |mistake, (member, next)| {
            mistake.label(member.span, format!("this needs `{}`", next.name))
        });
        self.report(mistake.note("definitions cannot be circular or recursive"));
    }
}
