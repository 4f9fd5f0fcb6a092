//! The protocol's positions, which count UTF-16 units from 0, and its names for files.

use crate::diagnostic::SourceFile;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

pub fn position(file: &SourceFile, offset: usize) -> Value {
    let before = &file.text[..file.text.floor_char_boundary(offset)];
    let line = &before[before.rfind('\n').map_or(0, |at| at + 1)..];
    json!({ "line": file.position(offset).line - 1, "character": line.encode_utf16().count() })
}

/// A position past the end of its line or of the text stands for that end.
pub fn offset(text: &str, position: &Value) -> usize {
    let [line, character] = ["line", "character"].map(|key| position[key].as_u64().unwrap_or(0) as usize);
    let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
    let mut units = 0;
    let before = text[start..].chars().take_while(|&next| {
        units += next.len_utf16();
        units <= character && !matches!(next, '\n' | '\r')
    });
    start + before.map(char::len_utf8).sum::<usize>()
}

/// A lone carriage return ends a line too. Every offset stays.
pub fn with_line_feeds(text: &str) -> String {
    text.split("\r\n").map(|part| part.replace('\r', "\n")).collect::<Vec<_>>().join("\r\n")
}

/// A document that is no file, such as `untitled:1`, is named by its URI.
pub fn path_of(uri: &str) -> PathBuf {
    let path = percent_decode_str(uri.strip_prefix("file://").unwrap_or(uri)).decode_utf8_lossy();
    // Windows writes `file:///c:/…`.
    path.strip_prefix('/').filter(|_| cfg!(windows)).unwrap_or(&path).into()
}

pub fn uri_of(path: &Path) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    let path = path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
    format!("file:///{}", utf8_percent_encode(path.trim_start_matches('/'), ESCAPED))
}
