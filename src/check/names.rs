//! Resolves names and paths.

use super::Checker;
use super::tree::{DefId, DefKind, Scope, Stage, Ty, TypedBody, TypedExpr, TypedKind};
use crate::diagnostic::{Diagnostic, Span, counted};
use crate::syntax::ast;

impl Checker<'_> {
    pub(super) fn lookup(&self, name: &str) -> Option<DefId> {
        let local = self.context.locals.iter().rev().find(|&&id| self.program.definitions[id].name == name);
        local.or_else(|| self.visible_scopes().find_map(|scope| scope.values.get(name))).copied()
    }

    pub(super) fn visible_scopes(&self) -> impl Iterator<Item = &Scope> {
        let scopes = &self.program.scopes;
        std::iter::successors(Some(&scopes[self.context.scope]), |scope| scope.parent.map(|parent| &scopes[parent]))
    }

    pub(super) fn refer(&mut self, span: Span, id: DefId) {
        self.program.references.push((span, id));
        self.drafts[id].used = true;
        self.drafts[id].must_be_constant |= self.context.constant_depth > 0;
    }

    pub(super) fn resolve_kind(&mut self, name: &ast::Name, kind: DefKind) -> Option<DefId> {
        let Some(id) = self.lookup(&name.text) else {
            self.unknown_name(name, Some(kind));
            return None;
        };
        self.refer(name.span, id);
        let found = self.program.definitions[id].kind;
        if found != kind {
            let mistake = Diagnostic::error(format!("`{}` is no {}", name.text, kind.noun()));
            self.report(
                mistake
                    .label(name.span, format!("it is the name of this {}", found.noun()))
                    .label(self.program.definitions[id].span, "defined here"),
            );
        }
        (found == kind).then_some(id)
    }

    /// `expected` only improves the message for an unknown name.
    pub(super) fn path(&mut self, segments: &[ast::Segment], span: Span, expected: Option<DefKind>) -> TypedExpr {
        let mut steps = Vec::new();
        let (mut ty, mut stage) = (Ty::Unknown, Stage::Constant);
        let mut further: &[Vec<ast::Expr>] = &[];
        for segment in segments {
            let found = if steps.is_empty() {
                self.lookup(&segment.name.text)
            } else {
                self.member(&ty, further, &segment.name)
            };
            let Some(id) = found else {
                return if steps.is_empty() {
                    self.built_in_value(segments, span, expected)
                } else {
                    TypedExpr::broken(span)
                };
            };
            self.refer(segment.name.span, id);
            if !self.interface(id) || !self.is_usable(id, &segment.name) {
                return TypedExpr::broken(span);
            }
            let Some((indices, rest)) = self.indices(id, segment) else { return TypedExpr::broken(span) };
            (ty, stage, further) = (self.program.definitions[id].ty.clone(), self.program.definitions[id].stage, rest);
            steps.push((id, indices));
        }
        let whole = TypedExpr { kind: TypedKind::Path(steps), ty, stage, span };
        further.iter().flatten().fold(whole, |list, index| {
            let ty = self.element_type(&list, "only a family or a list takes an index");
            let index = self.constant(index, &Ty::Int, "an index");
            if ty == Ty::Unknown {
                TypedExpr::broken(span)
            } else {
                TypedExpr { kind: TypedKind::Element(list.into(), index.into()), ty, stage, span }
            }
        })
    }

    pub(super) fn is_lost(&self, name: &ast::Name) -> bool {
        self.imports_failed || self.lost_words.contains(name.text.as_str()) || self.has_enough_errors()
    }

    fn built_in_value(&mut self, segments: &[ast::Segment], span: Span, expected: Option<DefKind>) -> TypedExpr {
        let bare = segments.len() == 1 && segments[0].indices.is_empty() && expected.is_none();
        match segments[0].name.text.as_str() {
            "dead" if bare => TypedExpr { kind: TypedKind::Dead, ty: Ty::Bool, stage: Stage::Marking, span },
            "inf" if bare => {
                TypedExpr { kind: TypedKind::Literal(f64::INFINITY.into()), ty: Ty::Real, stage: Stage::Constant, span }
            }
            _ => {
                self.unknown_name(&segments[0].name, expected);
                TypedExpr::broken(span)
            }
        }
    }

    fn unknown_name(&mut self, name: &ast::Name, expected: Option<DefKind>) {
        if self.is_lost(name) {
            return;
        }
        let text = &name.text;
        let fix = match expected {
            _ if self.visible_scopes().any(|scope| scope.functions.contains_key(text)) => {
                format!("it is a function; call it: `{text}(…)`")
            }
            Some(DefKind::Place) => format!("declare it with `place {text};`"),
            Some(DefKind::Module) => "define it, or bring it in with `use`; `srn std` lists the library".into(),
            Some(_) => "it is not defined".into(),
            None => format!("define it, for instance with `param {text} = 1;`"),
        };
        let visible = self.context.locals.iter().chain(self.visible_scopes().flat_map(|scope| scope.values.values()));
        let fitting = visible
            .map(|&id| &self.program.definitions[id])
            .filter(|known| expected.is_none_or(|kind| known.kind == kind || known.kind == DefKind::Input));
        let known = fitting
            .map(|known| known.name.as_str())
            .chain(["dead", "inf", "true", "false"].into_iter().filter(|_| expected.is_none()));
        let mistake = Diagnostic::error(format!("unknown {} `{text}`", expected.map_or("name", DefKind::noun)))
            .label(name.span, fix)
            .suggest(text, known);
        self.report(mistake);
    }

    fn member(&mut self, owner: &Ty, further_indices: &[Vec<ast::Expr>], name: &ast::Name) -> Option<DefId> {
        let (Ty::Instance(module), []) = (owner, further_indices) else {
            if *owner != Ty::Unknown {
                self.report(
                    Diagnostic::error("only an instance has members")
                        .label(name.span, "what stands before this is no instance"),
                );
            }
            return None;
        };
        let module = &self.program.definitions[*module];
        let TypedBody::Module { scope, .. } = module.body else { return None };
        let members = &self.program.scopes[scope].values;
        let found = members.get(&name.text).copied();
        if found.is_none() && !self.is_lost(name) {
            let mistake = Diagnostic::error(format!("`{}` has no member `{}`", module.name, name.text))
                .label(name.span, format!("its members are {}", crate::diagnostic::listed(members.keys())));
            self.report(mistake.suggest(&name.text, members.keys().map(String::as_str)));
        }
        found
    }

    fn is_usable(&mut self, id: DefId, name: &ast::Name) -> bool {
        use DefKind::*;
        let definition = &self.program.definitions[id];
        let in_used_file = definition.scope != 0 && self.program.scopes[definition.scope].parent.is_none();
        let why = match definition.kind {
            Enum | Module | Flow => "it has no value",
            Place | Fluid | Transition | Instance | Unknown
                if in_used_file && self.context.scope != definition.scope =>
            {
                "the net of a used file is not built; pass it in as an input"
            }
            Parameter | Let | Reward | Measure | Function | Place | Fluid | Transition | Colour | Instance
            | Unknown | Input | Local => return true,
        };
        self.report(
            Diagnostic::error(format!("the {} `{}` cannot be used here", definition.kind.noun(), name.text))
                .label(name.span, why),
        );
        false
    }

    /// The indices that pick a member of a family, and the brackets that are left.
    fn indices<'s>(&mut self, id: DefId, segment: &'s ast::Segment) -> Option<(Vec<TypedExpr>, &'s [Vec<ast::Expr>])> {
        let binders: Vec<DefId> = self.program.definitions[id].family.binders.iter().map(|binder| binder.0).collect();
        if binders.is_empty() {
            return Some((Vec::new(), &segment.indices));
        }
        let Some((given, rest)) = segment.indices.split_first().filter(|(given, _)| given.len() == binders.len())
        else {
            let names: Vec<&str> =
                binders.iter().map(|&binder| self.program.definitions[binder].name.as_str()).collect();
            let name = &segment.name.text;
            let mistake =
                Diagnostic::error(format!("`{name}` is a family with {}", counted(binders.len(), "dimension")));
            self.report(mistake.label(
                segment.name.span,
                format!("pick a member, `{name}[{}]`, or go over them with `sum`", names.join(", ")),
            ));
            return None;
        };
        let index = |(index, &binder): (&ast::Expr, &DefId)| {
            self.constant(index, &self.program.definitions[binder].ty.clone(), "an index")
        };
        Some((given.iter().zip(&binders).map(index).collect(), rest))
    }
}
