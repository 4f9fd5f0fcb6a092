//! A rough cut of a text into words, signs and comments, which never fails. It serves what must work without a
//! syntax tree: the nesting limit, recovery after a mistake, and layout.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Word,
    Number,
    Text,
    Sign,
    Comment,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: TokenKind,
    pub text: &'a str,
    pub start: usize,
    /// Line breaks between the token before and this one.
    pub breaks: usize,
}

impl Token<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// 1 for a bracket that opens, -1 for one that closes.
    pub fn nesting(&self) -> isize {
        isize::from(matches!(self.text, "(" | "[" | "{")) - isize::from(matches!(self.text, ")" | "]" | "}"))
    }
}

pub fn tokens(text: &str, mut offset: usize) -> impl Iterator<Item = Token<'_>> {
    std::iter::from_fn(move || {
        let rest = text[offset..].trim_start_matches(is_blank);
        let start = text.len() - rest.len();
        let (kind, length) = first_token(rest)?;
        let token = Token { kind, text: &rest[..length], start, breaks: text[offset..start].matches('\n').count() };
        offset = token.end();
        Some(token)
    })
}

pub fn without_comments(text: &str, offset: usize) -> impl Iterator<Item = Token<'_>> {
    tokens(text, offset).filter(|token| token.kind != TokenKind::Comment)
}

fn first_token(text: &str) -> Option<(TokenKind, usize)> {
    const PAIRS: [&str; 10] = ["->", "−>", "..", "::", "==", "!=", "<=", ">=", "&&", "||"];
    let first = text.chars().next()?;
    let line_end = || text.find('\n').unwrap_or(text.len());
    let is_digit = |text: &str| text.starts_with(|next: char| next.is_ascii_digit());
    Some(match first {
        '/' if text.starts_with("//") => (TokenKind::Comment, line_end()),
        '/' if text.starts_with("/*") => (TokenKind::Comment, text[2..].find("*/").map_or(text.len(), |at| at + 4)),
        '"' => (
            TokenKind::Text,
            text[1..].find(['"', '\n']).filter(|&at| text[1 + at..].starts_with('"')).map_or(1, |at| at + 2),
        ),
        _ if is_digit(text.strip_prefix('.').unwrap_or(text)) => (TokenKind::Number, number_length(text)),
        _ if is_letter(first) => (TokenKind::Word, text.find(|next| !is_letter(next)).unwrap_or(text.len())),
        _ => (
            TokenKind::Sign,
            PAIRS.iter().find(|&pair| text.starts_with(pair)).map_or(first.len_utf8(), |pair| pair.len()),
        ),
    })
}

fn number_length(text: &str) -> usize {
    let digits =
        |text: &'_ str| text.len() - text.trim_start_matches(|next: char| next.is_ascii_digit() || next == '_').len();
    let mut length = digits(text);
    if text[length..].starts_with('.') && !text[length..].starts_with("..") {
        length += 1 + digits(&text[length + 1..]);
    }
    let exponent =
        text[length..].strip_prefix(['e', 'E']).map(|rest| rest.strip_prefix(['+', '-', '−', '–']).unwrap_or(rest));
    match exponent.filter(|rest| rest.starts_with(|next: char| next.is_ascii_digit())) {
        Some(rest) => text.len() - rest.len() + digits(rest),
        None => length,
    }
}

fn is_letter(character: char) -> bool {
    (pest::unicode::XID_CONTINUE(character) || ('₀'..='₉').contains(&character))
        && character != '·'
        && !is_blank(character)
}

fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}')
}
