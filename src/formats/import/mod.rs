//! Reads GreatSPN's projects, PIPE's PNML and standard P/T PNML as `.srn` text.
//!
//! Nothing is dropped or changed silently: what would alter the net is an error that names the element.

mod draft;
mod formula;
mod pnml;
mod pnpro;

use crate::diagnostic::{Diagnostic, FileId, Span, listed};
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

/// The model, with the warnings. `wanted` picks one of several nets.
pub fn import(file: FileId, text: &str, wanted: Option<&str>) -> Result<(String, Vec<Diagnostic>), Diagnostic> {
    let document = parse(file, text)?;
    let root = document.root_element();
    let (tag, key) = match root.tag_name().name() {
        "project" => ("gspn", "name"),
        "pnml" => ("net", "id"),
        other => {
            return Err(Diagnostic::error(format!("this is no net: it starts with `<{other}>`"))
                .help("`srn import` reads GreatSPN's .PNPRO files, and PNML"));
        }
    };
    let nets: Vec<Node> = children(root, tag).collect();
    let names = || nets.iter().map(|net| net.attribute(key).unwrap_or_default());
    let all = || format!("its nets are: {}", names().collect::<Vec<_>>().join(", "));
    let net = match (wanted, &nets[..]) {
        (_, []) => return Err(Diagnostic::error("the file holds no net")),
        (None, [only]) => *only,
        (None, _) => {
            return Err(Diagnostic::usage(format!("the file holds several nets: {}", listed(names())))
                .note(all())
                .help("pick one with --net NAME"));
        }
        (Some(wanted), _) => {
            let unknown =
                || Diagnostic::usage(format!("the file holds no net `{wanted}`")).note(all()).suggest(wanted, names());
            nets[names().position(|name| name == wanted).ok_or_else(unknown)?]
        }
    };
    let mut draft = draft::Draft::new(file);
    if tag == "gspn" { pnpro::read(net, &mut draft) } else { pnml::read(net, &mut draft) }?;
    Ok((draft.text(net.attribute(key).unwrap_or_default()), draft.warnings))
}

fn parse(file: FileId, text: &str) -> Result<Document<'_>, Diagnostic> {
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

fn children<'a>(parent: Node<'a, 'a>, tag: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    parent.children().filter(move |child| child.tag_name().name() == tag)
}
