//! Reads GreatSPN's projects, PIPE's PNML and standard P/T PNML as `.srn` text.
//!
//! Nothing is dropped or changed silently: what would alter the net is an error that names the element.

mod draft;
mod formula;
mod pnml;
mod pnpro;
mod xml;

pub use xml::decode;

use crate::diagnostic::{Diagnostic, FileId, listed};
use roxmltree::Node;
use xml::{children, parse};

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
