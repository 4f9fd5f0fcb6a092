//! Other tools' files, in and out. Knows nothing of how results are made.

pub mod export;
pub mod import;
mod names;
pub mod spelling;

/// Makes text safe inside an element or a quoted attribute of XML, SVG or HTML.
pub fn escape_xml(text: &str) -> String {
    let printable = text.chars().filter(|&character| !character.is_control() || character == '\n').collect::<String>();
    printable
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}
