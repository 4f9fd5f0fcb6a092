//! Reads XML, within limits.

use crate::diagnostic::{Diagnostic, FileId, Span};
use roxmltree::{Document, Node};

/// The text of an XML file, in the encoding that it marks or declares.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]).into_owned();
    let declaration = head.strip_prefix("<?xml").and_then(|rest| rest.split("?>").next());
    let label = declaration.and_then(|declaration| declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1));
    let Some(label) = label.filter(|label| !label.to_lowercase().starts_with("utf")) else {
        return crate::syntax::decode(bytes);
    };
    let encoding = encoding_rs::Encoding::for_label(label.as_bytes())
        .ok_or_else(|| format!("its encoding `{label}` is not known"))?;
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(bytes)
        .ok_or_else(|| format!("it is not valid {label}"))?;
    crate::syntax::decode(text.as_bytes())
}

pub fn parse(file: FileId, text: &str) -> Result<Document<'_>, Diagnostic> {
    const MOST_DEPTH: isize = 500;
    if let Some(at) = text.find("<!ENTITY") {
        return Err(Diagnostic::error("XML entities are refused")
            .label(Span::new(file, at..at + 8), "they can expand without end, or read other files"));
    }
    let nesting = |tag: &str| {
        if tag.starts_with('/') {
            -1
        } else {
            isize::from(
                !tag.starts_with(['?', '!']) && !tag.split('>').next().is_some_and(|inside| inside.ends_with('/')),
            )
        }
    };
    if text
        .split('<')
        .skip(1)
        .scan(0, |depth, tag| Some(std::mem::replace(depth, *depth + nesting(tag))))
        .any(|depth| depth > MOST_DEPTH)
    {
        return Err(Diagnostic::error(format!("the XML is nested more deeply than the limit of {MOST_DEPTH} levels")));
    }
    Document::parse_with_options(text, roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() }).map_err(
        |error| {
            let line: usize = text.split_inclusive('\n').take(error.pos().row as usize - 1).map(str::len).sum();
            let at = text[line..]
                .char_indices()
                .nth(error.pos().col as usize - 1)
                .map_or(text.len(), |entry| line + entry.0);
            Diagnostic::error("this is not well-formed XML").label(Span::new(file, at..at), error.to_string())
        },
    )
}

pub fn children<'a>(parent: Node<'a, 'a>, tag: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    parent.children().filter(move |child| child.tag_name().name() == tag)
}
