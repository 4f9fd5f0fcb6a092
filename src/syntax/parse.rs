//! Parses a file item by item, and goes on after a mistake.

use super::ast::{Body, Expr, File, Item};
use super::expression::Builder;
use super::grammar::{Grammar, Rule};
use super::tokens::{Token, TokenKind, tokens, without_comments};
use super::{ITEM_WORDS, MAX_ERRORS, mistakes, with_deep_stack};
use crate::diagnostic::{Diagnostic, FileId, Span};
use pest::Parser as _;

/// The items that could be read, and the mistakes in the others.
pub fn parse(file: FileId, text: &str) -> (File, Vec<Diagnostic>) {
    let mut parser = Parser { file, text, offset: 0, lost_words: Vec::new(), mistakes: Vec::new() };
    let items = match mistakes::in_whole_text(file, text) {
        Some(mistake) => {
            parser.mistakes.push(mistake);
            Vec::new()
        }
        None => with_deep_stack(|| parser.items(None)),
    };
    (File { items, lost_words: parser.lost_words }, parser.mistakes)
}

/// A text that is one expression, such as a value on the command line.
pub fn parse_expression(file: FileId, text: &str) -> Result<Expr, Diagnostic> {
    mistakes::in_whole_text(file, text).map_or(Ok(()), Err)?;
    with_deep_stack(|| {
        let pairs =
            Grammar::parse(Rule::lone_expression, text).map_err(|error| mistakes::explain(file, text, 0, &error).0)?;
        Builder::new(file, 0).expression(super::expression::Parts::from(pairs).next()?)
    })
}

struct Parser<'a> {
    file: FileId,
    text: &'a str,
    offset: usize,
    lost_words: Vec<String>,
    mistakes: Vec<Diagnostic>,
}

impl Parser<'_> {
    /// To the end of the file, or of the module with this name.
    fn items(&mut self, module: Option<Span>) -> Vec<Item> {
        let mut items = Vec::new();
        let mut doc = String::new();
        while let Some(token) = tokens(self.text, self.offset).next() {
            if self.mistakes.len() >= MAX_ERRORS {
                self.lose(self.text.len());
                return items;
            }
            self.offset = token.end();
            match token.text {
                _ if token.kind == TokenKind::Comment => {
                    doc.extend(token.text.strip_prefix("///").map(|line| format!("{}\n", line.trim())))
                }
                "}" if module.is_some() => return items,
                ";" => {}
                _ => {
                    self.offset = token.start;
                    self.item(std::mem::take(&mut doc).trim_end(), module, &mut items);
                }
            }
        }
        if let Some(name) = module {
            self.mistakes.push(
                Diagnostic::error("this module is never closed").label(name, "it needs a `}` after its last item"),
            );
        }
        items
    }

    fn item(&mut self, doc: &str, module: Option<Span>, items: &mut Vec<Item>) {
        let start = self.offset;
        let pair = match Grammar::parse(Rule::item, &self.text[start..]).map(|mut pairs| pairs.next()) {
            Ok(Some(pair)) => pair,
            Ok(None) => return self.lose(self.text.len()),
            Err(error) => {
                let (mistake, at) = mistakes::explain(self.file, self.text, start, &error);
                self.mistakes.push(mistake);
                return self.lose(self.end_of_broken_item(at));
            }
        };
        let (end, opens_module) = (start + pair.as_span().end(), pair.as_rule() == Rule::module_head);
        if let Err(mistake) = Builder::new(self.file, start).item(pair, doc, items) {
            self.mistakes.push(mistake);
            return self.lose(if opens_module { self.end_of_broken_item(start) } else { end });
        }
        self.offset = end;
        let Some(Item::Declaration(declaration)) = items.last_mut() else { return };
        if let Body::Module(_, inner) = &mut declaration.body {
            *inner = self.items(Some(declaration.name.span));
            if let Some(outer) = module {
                let mistake = Diagnostic::error("a module cannot be defined inside another")
                    .label(declaration.name.span, "move this out");
                self.mistakes.push(mistake.label(outer, "or close this one with `}`"));
                self.lost_words.push(declaration.name.text.clone());
                items.pop();
            }
        }
    }

    /// After the next `;`, or before a line that starts another item, but not before the mistake at `at`.
    fn end_of_broken_item(&self, at: usize) -> usize {
        let mut rest = without_comments(self.text, self.offset).peekable();
        let is_module = rest.peek().is_some_and(|first| first.text == "module");
        let mut braces = 0;
        while let Some(token) = rest.next() {
            let first = token.start == self.offset;
            let starts_line = |token: &Token| self.text[..token.start].trim_end_matches([' ', '\t']).ends_with('\n');
            let begins_item =
                ITEM_WORDS.contains(&token.text) && rest.peek().is_some_and(|next| next.kind == TokenKind::Word);
            match token.text {
                "{" => braces += 1,
                "}" if braces == 0 => return if first { token.end() } else { token.start },
                "}" if braces == 1 && is_module => return token.end(),
                "}" => braces -= 1,
                _ if is_module => {}
                ";" if token.start >= at => return token.end(),
                _ if begins_item && !first && (token.start == at || starts_line(&token)) => return token.start,
                _ => {}
            }
        }
        self.text.len()
    }

    fn lose(&mut self, end: usize) {
        let words = tokens(&self.text[..end], self.offset).filter(|token| token.kind == TokenKind::Word);
        self.lost_words.extend(words.map(|word| word.text.to_owned()));
        self.offset = end;
    }
}
