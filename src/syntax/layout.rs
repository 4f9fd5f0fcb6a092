//! The one canonical layout. It moves only white space, so it keeps every comment and cannot change a meaning.

use super::tokens::{Token, TokenKind, tokens};
use crate::diagnostic::{Diagnostic, FileId};
use unicode_width::UnicodeWidthStr;

const WIDTH: usize = 110;
const INDENT: &str = "    ";

/// Fails with the syntax errors of a text that has any.
pub fn format(file: FileId, text: &str) -> Result<String, Vec<Diagnostic>> {
    let mistakes = super::parse(file, text).1;
    if !mistakes.is_empty() {
        return Err(mistakes);
    }
    let mut writer = Writer::default();
    tokens(text, 0).for_each(|token| writer.push(token));
    writer.end_line();
    let spelling = |text| tokens(text, 0).map(|token| token.text.trim_end());
    if !spelling(text).eq(spelling(&writer.out)) {
        return Err(vec![Diagnostic::error("this file cannot be laid out without joining two of its words")]);
    }
    Ok(writer.out)
}

#[derive(Default)]
struct Writer<'a> {
    out: String,
    line: Vec<Piece<'a>>,
    /// Of modules, and of brackets within the item.
    level: usize,
    depth: usize,
    /// The first word of the item being written, and whether a line of it has been written.
    item: Option<&'a str>,
    continued: bool,
    previous: &'a str,
    after_value: bool,
    /// Whether the next token follows with no space.
    glued: bool,
    /// Whether the line ends before the next token, but for a comment on it.
    complete: bool,
    opened_module: bool,
}

struct Piece<'a> {
    text: &'a str,
    spaced: bool,
    /// How bad a place for a line break is the one before it.
    penalty: Option<usize>,
}

impl<'a> Writer<'a> {
    fn push(&mut self, token: Token<'a>) {
        let is_comment = token.kind == TokenKind::Comment;
        let after_comment = self.line.last().is_some_and(|last| {
            last.text.starts_with("//") || (last.text.starts_with("/*") && self.item.is_none() && token.breaks > 0)
        });
        let closes_module = token.text == "}" && self.item.is_none();
        if after_comment || closes_module || if is_comment { token.breaks > 0 } else { self.complete } {
            self.end_line();
        }
        self.level -= usize::from(closes_module && self.level > 0);
        if token.breaks > 1
            && self.line.is_empty()
            && self.item.is_none()
            && !closes_module
            && !self.out.is_empty()
            && !self.out.ends_with("{\n")
        {
            self.out.push('\n');
        }
        if is_comment {
            self.glued = false;
            return self.line.push(Piece { text: token.text.trim_end(), spaced: true, penalty: None });
        }
        self.place(token);
        self.complete = closes_module
            || token.text == ";"
            || matches!((self.item, token.text, self.depth), (Some("enum"), "}", 0) | (Some("module"), "{", _));
        if self.complete {
            self.opened_module |= self.item == Some("module");
            (self.item, self.depth, self.after_value) = (None, 0, false);
        }
    }

    fn place(&mut self, Token { kind, text, .. }: Token<'a>) {
        let is_first = self.item.is_none();
        let item = *self.item.get_or_insert(text);
        let is_clause = self.previous == "," && self.depth == 0 && item != "place";
        let is_keyword = kind == TokenKind::Word && (is_first || is_clause || self.after_value || text == "if");
        let is_prefix = matches!(text, "!" | "#") || (matches!(text, "-" | "−" | "–") && !self.after_value);
        let tight = matches!(text, "," | ";" | ":" | ")" | "]" | "." | ".." | "::")
            || (self.after_value && matches!(text, "(" | "["));
        let looseness = match (self.previous, text) {
            (",", _) => Some(0),
            (":", _) | (_, "->" | "→") => Some(1),
            (_, "||" | "else") => Some(2),
            (_, "&&" | "then") => Some(3),
            (_, "+") | ("=", _) => Some(4),
            _ => None,
        };
        self.line.push(Piece {
            text,
            spaced: !tight && !self.glued,
            penalty: looseness.map(|looseness| 5 * self.depth + looseness),
        });
        self.depth = (self.depth + usize::from(matches!(text, "(" | "[" | "{")))
            .saturating_sub(usize::from(matches!(text, ")" | "]" | "}")));
        self.glued = is_prefix || matches!(text, "(" | "[" | "." | ".." | "::");
        self.after_value = !is_keyword && (kind != TokenKind::Sign || matches!(text, ")" | "]" | "}"));
        self.previous = text;
    }

    fn end_line(&mut self) {
        let line = std::mem::take(&mut self.line);
        let mut rest = &line[..];
        while !rest.is_empty() {
            let indent = INDENT.repeat(self.level + usize::from(self.continued));
            let widths = rest.iter().scan(indent.len(), |width, piece| {
                *width += if piece.text.starts_with("//") { 0 } else { piece.text.width() + usize::from(piece.spaced) };
                Some(*width)
            });
            let fitting = widths.take_while(|&width| width <= WIDTH + 1).count();
            let breaks = (fitting / 4 + 1..rest.len())
                .filter_map(|index| Some((rest[index].penalty?, std::cmp::Reverse(index))));
            let best = breaks.clone().take_while(|entry| entry.1.0 <= fitting).min().or_else(|| breaks.clone().next());
            let (now, later) = rest.split_at(best.filter(|_| fitting < rest.len()).map_or(rest.len(), |best| best.1.0));
            self.out += &indent;
            now.iter().enumerate().for_each(|(index, piece)| {
                self.out.extend([if piece.spaced && index > 0 { " " } else { "" }, piece.text])
            });
            self.out.push('\n');
            (rest, self.continued) = (later, !later.is_empty() || self.item.is_some());
        }
        self.level += usize::from(std::mem::take(&mut self.opened_module));
        self.complete = false;
    }
}
