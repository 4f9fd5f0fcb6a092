//! Words syntax errors, in the modeller's terms.

use super::grammar::Rule;
use super::tokens::{Token, TokenKind, tokens, without_comments};
use super::{ITEM_WORDS, MAX_NESTING};
use crate::diagnostic::{Diagnostic, FileId, Span};
use pest::error::{Error, ErrorVariant, InputLocation};

/// What must be refused before the grammar sees the text.
pub fn in_whole_text(file: FileId, text: &str) -> Option<Diagnostic> {
    let mut depth: usize = 0;
    for token in tokens(text, 0) {
        depth = depth.saturating_add_signed(token.nesting());
        if depth > MAX_NESTING {
            return Some(too_deep(Span::new(file, token.start..token.end())));
        }
        if token.text.strip_prefix("/*").is_some_and(|rest| !rest.ends_with("*/")) {
            let span = Span::new(file, token.start..token.start + 2);
            return Some(Diagnostic::error("this comment is never closed").label(span, "it needs a `*/`"));
        }
    }
    None
}

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error(format!("this is nested more deeply than the limit of {MAX_NESTING} levels"))
        .label(span, "here")
        .help("name inner parts with `let`")
}

/// For the item that starts at `start`. Also gives the offset at which it went wrong.
pub fn explain(file: FileId, text: &str, start: usize, error: &Error<Rule>) -> (Diagnostic, usize) {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let at = start + at;
    let ErrorVariant::ParsingError { positives: expected, .. } = &error.variant else {
        return (too_deep(Span::new(file, at..at)), at);
    };
    let before: Vec<Token> = without_comments(text, start).take_while(|token| token.start < at).collect();
    let found = without_comments(text, at).next();
    let scene = Scene { file, text, expected, before, found };
    (scene.familiar().unwrap_or_else(|| scene.general()), found.map_or(at, |token| token.start))
}

struct Scene<'a> {
    file: FileId,
    text: &'a str,
    expected: &'a [Rule],
    before: Vec<Token<'a>>,
    found: Option<Token<'a>>,
}

const SIGNS: [(Rule, &str); 13] = [
    (Rule::arrow, "`->`"),
    (Rule::colon, "`:`"),
    (Rule::equals, "`=`"),
    (Rule::in_word, "`in`"),
    (Rule::then_word, "`then`"),
    (Rule::else_word, "`else`"),
    (Rule::comma, "`,`"),
    (Rule::close_round, "`)`"),
    (Rule::close_square, "`]`"),
    (Rule::open_brace, "`{`"),
    (Rule::close_brace, "`}`"),
    (Rule::semicolon, "`;`"),
    (Rule::open_round, "`(`"),
];

impl Scene<'_> {
    fn familiar(&self) -> Option<Diagnostic> {
        let Some(last) = self.before.last() else { return self.bad_start() };
        let found = self.found.map_or("", |token| token.text);
        let new_line =
            self.found.is_none_or(|token| self.text.get(last.end()..token.start).is_some_and(|gap| gap.contains('\n')));
        let fix = |message: &str, label: &str| Some(Diagnostic::error(message).label(self.span(), label));
        if let Some(comma) = self.decimal_comma() {
            return Some(
                Diagnostic::error("a number is written with a decimal comma")
                    .label(comma, "write a point, as in 0.5, and no thousands separator"),
            );
        }
        if self.expects(Rule::semicolon) && (self.found.is_none() || ITEM_WORDS.contains(&found) || found == "}") {
            let end = Span::new(self.file, last.start..last.end());
            return Some(Diagnostic::error("a `;` is missing").label(end, "end the item with `;` after this"));
        }
        let after_value = self.expects(Rule::operator);
        match found {
            "=" if after_value && !self.expects(Rule::equals) => {
                fix("`=` does not compare", "write `==` to test for equality")
            }
            "&" | "and" | "AND" | "∧" if after_value => fix(&format!("`{found}` is not an operator"), "write `&&`"),
            "|" | "or" | "OR" | "∨" if after_value => fix(&format!("`{found}` is not an operator"), "write `||`"),
            "?" if after_value => fix("there is no `?` operator", "write `if condition then a else b`"),
            "*" if last.text == "*" => fix("`**` is not an operator", "write `^` for a power"),
            "(" if last.text == "#" => fix("`#` takes no brackets", "write `#place`"),
            "“" | "”" | "‘" | "’" | "'" => {
                fix(&format!("`{found}` is not a quotation mark here"), "write `\"`")
            }
            "if" | "then" | "else" | "true" | "false" if self.expects(Rule::name) && !self.expects(Rule::number) => {
                fix(&format!("`{found}` is reserved"), "choose another name")
            }
            _ if after_value && last.text == "not" => fix("`not` is not an operator", "write `!` before this"),
            "rate" | "delay" | "guard" | "weight" | "priority" | "servers" | "inhibit" | "memory" | "set"
                if after_value && self.expects(Rule::comma) =>
            {
                fix("a `,` is missing", "clauses are separated by `,`")
            }
            _ if after_value && !new_line && last.kind == TokenKind::Number && self.found?.kind == TokenKind::Word => {
                fix("an operator is missing", &format!("to multiply, write `{} * {found}`", last.text))
            }
            "=" if self.before.len() > 2 && self.before[self.before.len() - 2].text == "," && self.wants_value() => {
                fix("a clause takes no `=`", &format!("write `{} VALUE`", last.text))
            }
            _ => None,
        }
    }

    fn bad_start(&self) -> Option<Diagnostic> {
        let found = self.found.filter(|_| self.expects(Rule::param_word) || !self.wants_value())?;
        let diagnostic = Diagnostic::error(format!("an item cannot start with {}", shown(found.text)))
            .label(self.span(), "expected `place`, `timed`, `immediate`, `param`, `measure` or the like");
        Some(match found.text {
            "transition" | "trans" | "exp" => diagnostic.help("a transition is `timed` or `immediate`"),
            "const" | "var" => diagnostic.help("a constant is a `param` or a `let`"),
            "#" | "%" | "-" => diagnostic.help("a comment starts with `//`"),
            word => diagnostic.suggest(word, ITEM_WORDS),
        })
    }

    fn general(&self) -> Diagnostic {
        let signs =
            SIGNS.iter().filter(|sign| self.expects(sign.0) && !(self.wants_value() && sign.0 == Rule::open_round));
        let mut wanted: Vec<&str> = signs.map(|sign| sign.1).collect();
        let last = self.before.last().map_or("", |token| token.text);
        match last {
            _ if self.wants_value() && matches!(last, "->" | "→") => wanted = vec!["a place", "`()`"],
            _ if self.wants_value() => wanted.insert(0, "a value"),
            _ if self.expects(Rule::clause) => wanted.insert(0, "a clause, such as `rate 1`"),
            _ if self.expects(Rule::string) => wanted = vec!["`std::NAME`", "a file name in quotes"],
            _ if self.expects(Rule::type_name) => wanted = vec!["a type, such as `int` or `real`"],
            _ if wanted.is_empty() && self.expects(Rule::operator) => wanted.push("an operator"),
            _ if wanted.is_empty() || self.expects(Rule::name) => wanted.insert(0, "a name"),
            _ => {}
        }
        let last_wanted = wanted.pop().unwrap_or_default();
        let wanted =
            if wanted.is_empty() { last_wanted.into() } else { format!("{} or {last_wanted}", wanted.join(", ")) };
        let found = self.found.map_or("the end of the text".into(), |token| shown(token.text));
        Diagnostic::error(format!("expected {wanted}, but found {found}")).label(self.span(), "here")
    }

    /// Digits, a comma and digits with no space between, at the mistake.
    fn decimal_comma(&self) -> Option<Span> {
        let near = self.before.get(self.before.len().saturating_sub(2))?.start;
        let around: Vec<Token> = without_comments(self.text, near).take(4).collect();
        around.windows(3).find_map(|run| {
            let numbers = run[0].kind == TokenKind::Number && run[2].kind == TokenKind::Number;
            (numbers && run[1].text == "," && run[0].end() + 1 == run[2].start)
                .then(|| Span::new(self.file, run[0].start..run[2].end()))
        })
    }

    fn wants_value(&self) -> bool {
        self.expects(Rule::expression) || self.expects(Rule::number) || self.expects(Rule::argument)
    }

    fn expects(&self, rule: Rule) -> bool {
        self.expected.contains(&rule)
    }

    fn span(&self) -> Span {
        Span::new(self.file, self.found.or(self.before.last().copied()).map_or(0..0, |token| token.start..token.end()))
    }
}

fn shown(text: &str) -> String {
    match text.chars().next() {
        Some(odd) if !odd.is_ascii_graphic() && !odd.is_alphanumeric() => format!("`{odd}` (U+{:04X})", u32::from(odd)),
        _ => format!("`{}`", &text[..text.floor_char_boundary(40)]),
    }
}
