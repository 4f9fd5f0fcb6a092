//! Every mention of a name, in each model that can see it, and changing them all.

use super::documents::Open;
use super::names::{mention_at, mentions};
use crate::check::tree::DefId;
use crate::diagnostic::{FileId, Span};
use crate::syntax::tokens::{TokenKind, tokens};
use indexmap::IndexMap;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// The models that know a definition, each with the number that it has there.
fn users<'a>(open: &Open<'a>, id: DefId) -> Vec<(Open<'a>, DefId)> {
    // Offsets differ with the line ends of the editor's copy, and lines and columns do not.
    let identity = |open: &Open, span: Span| {
        (open.path(span.file), open.compiled.sources.file(span.file).position(span.start as usize))
    };
    let definition = &open.compiled.program.definitions[id];
    let wanted = identity(open, definition.span);
    let Some(own) = open.path(FileId::default()) else { return Vec::new() };
    let user = |path: &PathBuf| {
        let other = open.documents.compile(path, &IndexMap::new())?;
        let id = other
            .compiled
            .program
            .definitions
            .iter()
            .position(|known| known.name == definition.name && identity(&other, known.span) == wanted)?;
        Some((other, id))
    };
    open.documents.neighbours(wanted.0.as_ref().unwrap_or(&own)).iter().filter_map(user).collect()
}

pub fn references(open: &Open, at: usize, with_definition: bool) -> Option<Vec<Value>> {
    let mut found = IndexMap::new();
    for (user, id) in users(open, mention_at(open, at)?.1) {
        let program = &user.compiled.program;
        let spans = mentions(program)
            .filter(|&(span, other)| other == id && (with_definition || span != program.definitions[id].span));
        found
            .extend(spans.filter_map(|(span, _)| user.location(span)).map(|location| (location.to_string(), location)));
    }
    Some(found.into_values().collect())
}

pub fn prepare(open: &Open, at: usize) -> Result<(Span, DefId), String> {
    let (span, id) = mention_at(open, at).ok_or("there is no name here that the model defines")?;
    open.path(open.compiled.program.definitions[id].span.file)
        .ok_or("a name of the standard library cannot be changed")?;
    Ok((span, id))
}

pub fn rename(open: &Open, at: usize, new: &str) -> Result<Value, String> {
    let is_word = tokens(new, 0).next().is_some_and(|token| token.kind == TokenKind::Word && token.text == new);
    if !is_word || ["if", "then", "else", "true", "false"].contains(&new) {
        return Err(format!("`{new}` cannot be a name"));
    }
    let users = users(open, prepare(open, at)?.1);
    let (mut edited, mut changes) = (IndexMap::new(), serde_json::Map::new());
    // By path, then by line and column, so that a mention that two models see is changed once.
    let mut edits: BTreeMap<PathBuf, BTreeMap<(usize, usize), Value>> = BTreeMap::new();
    for (user, id) in &users {
        // A mention inside a broken item is not known, and would be left behind.
        if user.compiled.has_errors() {
            return Err(format!("mend the errors in {} first", user.compiled.sources.file(FileId::default()).name));
        }
        for (span, _) in mentions(&user.compiled.program).filter(|mention| mention.1 == *id) {
            let (Some(path), file) = (user.path(span.file), user.compiled.sources.file(span.file)) else { continue };
            let position = file.position(span.start as usize);
            edits.entry(path.clone()).or_default().insert((position.line, position.column), user.range(span));
            edited.entry(path).or_insert_with(|| file.text.clone());
        }
    }
    for (path, ranges) in &edits {
        let text = &mut edited[path];
        for range in ranges.values().rev() {
            text.replace_range(
                super::text::offset(text, &range["start"])..super::text::offset(text, &range["end"]),
                new,
            );
        }
        changes.insert(
            open.documents.uri(path),
            ranges.values().map(|range| json!({ "range": range, "newText": new })).collect(),
        );
    }
    // The new name must neither hide another nor be hidden.
    let meanings =
        |open: &Open| open.compiled.program.references.iter().map(|reference| reference.1).collect::<Vec<_>>();
    let keeps_meaning = |(user, _): &(Open, DefId)| {
        let after = user.path(FileId::default()).and_then(|path| open.documents.compile(&path, &edited));
        after.is_some_and(|after| !after.compiled.has_errors() && meanings(&after) == meanings(user))
    };
    if users.iter().all(keeps_meaning) {
        Ok(json!({ "changes": changes }))
    } else {
        Err(format!("`{new}` is taken, so the model would change its meaning"))
    }
}
