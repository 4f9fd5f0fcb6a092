//! What may be typed next. The item at the cursor seldom parses, so its surroundings are read from tokens.

use super::documents::Open;
use super::names::{protocol_kinds, signature};
use crate::check::tree::{DefId, DefKind, Scope, Ty, TypedBody};
use crate::check::{BUILT_IN_FUNCTIONS, CLAUSES, Program, stdlib};
use crate::syntax::ITEM_WORDS;
use crate::syntax::tokens::{Token, TokenKind, tokens};
use indexmap::IndexMap;
use serde_json::{Value, json};

const KEYWORD: u8 = 14;

pub fn complete(open: &Open, at: usize) -> Vec<Value> {
    let program = &open.compiled.program;
    let mut before: Vec<Token> = tokens(&open.text()[..at], 0).collect();
    match before.last().filter(|last| last.end() == at) {
        Some(last) if last.kind == TokenKind::Comment && !last.text.ends_with("*/") => return Vec::new(),
        Some(last) if last.kind == TokenKind::Word => _ = before.pop(),
        _ => {}
    }
    before.retain(|token| token.kind != TokenKind::Comment);
    let visible = visible(program, &before);
    let named = |id: &DefId| {
        let definition = &program.definitions[*id];
        json!({ "label": definition.name, "kind": protocol_kinds(definition.kind).1, "detail": signature(program, *id), "documentation": definition.doc })
    };
    let keyword = |word: &&str| json!({ "label": word, "kind": KEYWORD });
    let holds_tokens = |id: &&DefId| {
        let definition = &program.definitions[**id];
        matches!(definition.kind, DefKind::Place | DefKind::Fluid | DefKind::Instance)
            || matches!(definition.ty, Ty::Place | Ty::Fluid | Ty::List(_))
    };
    match before.last().map_or(";", |last| last.text) {
        "::" => stdlib::FILES.iter().map(|file| keyword(&file.0)).collect(),
        "." => members(program, &visible, &before[..before.len() - 1])
            .into_iter()
            .flat_map(|scope| scope.values.values())
            .map(named)
            .collect(),
        "#" => visible.values().filter(holds_tokens).map(named).collect(),
        _ => {
            let built_in = BUILT_IN_FUNCTIONS.iter().map(|(name, usage)| json!({ "label": name, "kind": protocol_kinds(DefKind::Function).1, "detail": format!("{name}({usage})") }));
            let words =
                ITEM_WORDS.iter().chain(&CLAUSES).chain(&["if", "then", "else", "true", "false", "dead", "inf"]);
            visible.values().map(named).chain(built_in).chain(words.map(keyword)).collect()
        }
    }
}

/// The names that can be seen after these tokens. The key tells a function from a value.
fn visible<'a>(program: &'a Program, before: &[Token]) -> IndexMap<(bool, &'a str), DefId> {
    // Where the name stands of each module that is still open, with the depth of braces outside it.
    let (mut modules, mut depth) = (Vec::new(), 0);
    for pair in before.windows(2) {
        depth += i32::from(pair[1].text == "{") - i32::from(pair[1].text == "}");
        match (pair[0].text, pair[1].text) {
            ("module", _) => modules.push((pair[1].start, depth)),
            (_, "}") => modules.retain(|module| module.1 < depth),
            _ => {}
        }
    }
    let scope_of = |start: usize| {
        let module = program
            .definitions
            .iter()
            .find(|module| module.span.start as usize == start && module.span.file == program.scopes[0].file)?;
        if let TypedBody::Module { scope, .. } = module.body { Some(scope) } else { None }
    };
    let scopes = [0]
        .into_iter()
        .chain(modules.iter().filter_map(|module| scope_of(module.0)))
        .map(|scope| &program.scopes[scope]);
    let entry =
        |(name, &id): (&'a String, &DefId)| ((program.definitions[id].kind == DefKind::Function, name.as_str()), id);
    scopes.flat_map(|scope| scope.values.iter().chain(&scope.functions)).map(entry).collect()
}

/// The scope of the instance whose path ends with these tokens.
fn members<'a>(program: &'a Program, visible: &IndexMap<(bool, &str), DefId>, before: &[Token]) -> Option<&'a Scope> {
    let mut depth = 0;
    let mut outer = before.iter().rev().filter(|token| {
        let inside = depth > 0 || token.text == "]";
        depth += i32::from(token.text == "]") - i32::from(token.text == "[");
        !inside
    });
    let mut path = vec![outer.next()?.text];
    while outer.next().is_some_and(|token| token.text == ".") {
        path.push(outer.next()?.text);
    }
    let scope_of = |instance: DefId| {
        let Ty::Instance(module) = program.definitions[instance].ty else { return None };
        if let TypedBody::Module { scope, .. } = program.definitions[module].body {
            Some(&program.scopes[scope])
        } else {
            None
        }
    };
    let first = scope_of(*visible.get(&(false, path.pop()?))?)?;
    path.iter().rev().try_fold(first, |scope, name| scope_of(*scope.values.get(*name)?))
}
