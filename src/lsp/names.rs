//! What a name is: hover, definition and the outline.

use super::documents::Open;
use crate::check::tree::{DefId, DefKind, ScopeId, Ty, TypedBody};
use crate::check::{BUILT_IN_FUNCTIONS, Program};
use crate::diagnostic::{FileId, Span};
use crate::syntax::tokens::tokens;
use serde_json::{Value, json};

/// Each place where a name is defined or used.
pub fn mentions(program: &Program) -> impl Iterator<Item = (Span, DefId)> {
    program
        .definitions
        .iter()
        .enumerate()
        .map(|(id, definition)| (definition.span, id))
        .chain(program.references.iter().copied())
}

/// A cursor just after a name is on it too, and so is one on its `#`.
pub fn mention_at(open: &Open, at: usize) -> Option<(Span, DefId)> {
    let at = at + usize::from(open.text()[at..].starts_with('#'));
    mentions(&open.compiled.program)
        .find(|(span, _)| span.file == FileId::default() && (span.start as usize..=span.end as usize).contains(&at))
}

pub fn hover(open: &Open, at: usize) -> Option<Value> {
    let shown =
        |span, text: String| json!({ "contents": { "kind": "markdown", "value": text }, "range": open.range(span) });
    let Some((span, id)) = mention_at(open, at) else {
        let word = tokens(open.text(), 0).find(|token| token.end() > at).filter(|token| token.start <= at)?;
        let (name, usage) = BUILT_IN_FUNCTIONS.iter().find(|function| function.0 == word.text)?;
        return Some(shown(
            Span::new(FileId::default(), word.start..word.end()),
            format!("```srn\n{name}({usage})\n```\nbuilt-in function"),
        ));
    };
    let program = &open.compiled.program;
    let definition = &program.definitions[id];
    let has_value = !matches!(definition.ty, Ty::Unknown | Ty::Place | Ty::Fluid | Ty::Transition | Ty::Instance(_));
    let stage = if has_value {
        format!(", stage: {}", format!("{:?}", definition.stage).to_lowercase())
    } else {
        String::new()
    };
    let value = constant(open, id).map_or(String::new(), |value| format!(" = {value}"));
    let text = format!(
        "```srn\n{}{value}\n```\n{}{stage}\n\n{}",
        signature(program, id),
        definition.kind.noun(),
        definition.doc
    );
    Some(shown(span, text.trim_end().into()))
}

fn constant(open: &Open, id: DefId) -> Option<String> {
    const LONGEST: usize = 200;
    let program = &open.compiled.program;
    let definition = &program.definitions[id];
    let is_plain = matches!(definition.kind, DefKind::Parameter | DefKind::Let)
        && definition.family.binders.is_empty()
        && program.scopes[definition.scope].parent.is_none();
    let is_constant = definition.stage == crate::check::tree::Stage::Constant;
    let value = (is_plain && is_constant && !open.compiled.has_errors())
        .then(|| crate::lower::constant(program, id))??
        .to_string();
    Some(if value.len() > LONGEST { format!("{}…", &value[..value.floor_char_boundary(LONGEST)]) } else { value })
}

/// `speed[i]: real`, `Pool(size: int, crew: place)`.
pub fn signature(program: &Program, id: DefId) -> String {
    let definition = &program.definitions[id];
    let list =
        |ids: &mut dyn Iterator<Item = DefId>| ids.map(|id| signature(program, id)).collect::<Vec<_>>().join(", ");
    let brackets = match &definition.body {
        TypedBody::Function { inputs, .. } | TypedBody::Module { inputs, .. } => {
            format!("({})", list(&mut inputs.iter().copied()))
        }
        _ if definition.family.binders.is_empty() => String::new(),
        TypedBody::None
        | TypedBody::Value(_)
        | TypedBody::Fluid { .. }
        | TypedBody::Transition(_)
        | TypedBody::Enum(_)
        | TypedBody::Instance { .. }
        | TypedBody::Unknown { .. } => {
            format!("[{}]", list(&mut definition.family.binders.iter().map(|binder| binder.0)))
        }
    };
    let ty =
        if definition.ty == Ty::Unknown { String::new() } else { format!(": {}", program.type_name(&definition.ty)) };
    format!("{}{brackets}{ty}", definition.name)
}

pub fn definition(open: &Open, at: usize) -> Option<Value> {
    open.location(open.compiled.program.definitions[mention_at(open, at)?.1].span)
}

pub fn symbols(open: &Open, scope: ScopeId) -> Vec<Value> {
    let program = &open.compiled.program;
    let symbol = |&id: &DefId| {
        let definition = &program.definitions[id];
        let (children, last) = if let TypedBody::Module { scope, .. } = definition.body {
            (symbols(open, scope), program.scopes[scope].members.last().map(|&last| program.definitions[last].span))
        } else {
            (Vec::new(), None)
        };
        json!({
            "name": definition.name,
            "detail": definition.kind.noun(),
            "kind": protocol_kinds(definition.kind).0,
            "range": open.range(definition.span.to(last.unwrap_or(definition.span))),
            "selectionRange": open.range(definition.span),
            "children": children,
        })
    };
    program.scopes[scope].members.iter().map(symbol).collect()
}

/// The protocol's nearest `SymbolKind` and `CompletionItemKind`.
pub fn protocol_kinds(kind: DefKind) -> (u8, u8) {
    use DefKind::*;
    match kind {
        Module => (2, 9),
        Measure | Reward => (7, 10),
        Place | Fluid => (8, 5),
        Enum => (10, 13),
        Function => (12, 3),
        Let | Unknown | Input | Local => (13, 6),
        Parameter => (14, 21),
        Instance => (19, 22),
        Colour => (22, 20),
        Transition | Flow => (24, 23),
    }
}
