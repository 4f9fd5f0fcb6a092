//! Diagnostics as text, with the source beside the message, and as JSON.

use crate::diagnostic::{Diagnostic, FileId, Label, Sources};
use ariadne::{Color, Config, IndexType, ReportKind, Source};
use serde_json::{Value, json};
use std::ops::Range;

/// Source with longer lines was written by a program, and would flood the terminal.
const LONGEST_SHOWN_LINE: usize = 400;
const MOST_SHOWN_LINES: usize = 30;

pub fn render_diagnostic(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let fits = |label: &Label| {
        let text = &sources.file(label.span.file).text;
        let lines = &text[whole_lines(text, label.span.range())];
        lines.lines().count() <= MOST_SHOWN_LINES && lines.lines().all(|line| line.len() <= LONGEST_SHOWN_LINE)
    };
    let drawable = !diagnostic.labels.is_empty() && diagnostic.labels.iter().all(fits);
    drawable.then(|| with_source(diagnostic, sources, colour)).flatten().unwrap_or_else(|| plain(diagnostic, sources))
}

pub fn diagnostic_json(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let labels = diagnostic.labels.iter().enumerate().filter(|(_, label)| !label.message.is_empty());
    let labels = labels.map(|(index, label)| match index {
        0 => label.message.clone(),
        _ => format!("{}: {}", location(label, sources), label.message),
    });
    let notes: Vec<String> = labels.chain(diagnostic.notes.iter().cloned()).chain(diagnostic.help.clone()).collect();
    let place = diagnostic.span().map(|span| (sources.file(span.file), span.start as usize));
    let position = place.map(|(file, offset)| file.position(offset));
    json!({
        "severity": if diagnostic.is_error() { "error" } else { "warning" },
        "message": diagnostic.message,
        "file": place.map(|(file, _)| &file.name),
        "line": position.map(|position| position.line),
        "column": position.map(|position| position.column),
        "notes": notes,
    })
}

fn plain(diagnostic: &Diagnostic, sources: &Sources) -> String {
    let mut text = format!("{}: {}\n", if diagnostic.is_error() { "Error" } else { "Warning" }, diagnostic.message);
    for label in &diagnostic.labels {
        text += format!("  At {}: {}", location(label, sources), label.message).trim_end_matches([':', ' ']);
        text += "\n";
    }
    for note in &diagnostic.notes {
        text += &format!("  Note: {note}\n");
    }
    if let Some(help) = &diagnostic.help {
        text += &format!("  Help: {help}\n");
    }
    printable(&text)
}

fn with_source(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> Option<String> {
    let excerpts = Excerpts::new(diagnostic, sources);
    let (kind, main_colour) =
        if diagnostic.is_error() { (ReportKind::Error, Color::Red) } else { (ReportKind::Warning, Color::Yellow) };
    let config = Config::new().with_color(colour).with_index_type(IndexType::Byte);
    let mut report = ariadne::Report::build(kind, excerpts.locate(&diagnostic.labels[0], sources))
        .with_config(config)
        .with_message(printable(&diagnostic.message));
    for (index, label) in diagnostic.labels.iter().enumerate() {
        let message = if label.message.is_empty() { "here" } else { &label.message };
        let drawn = ariadne::Label::new(excerpts.locate(label, sources)).with_message(printable(message));
        report.add_label(drawn.with_color(if index == 0 { main_colour } else { Color::Blue }));
    }
    report.with_notes(diagnostic.notes.iter().map(|note| printable(note)));
    report.with_helps(diagnostic.help.iter().map(|help| printable(help)));
    let mut bytes = Vec::new();
    report.finish().write(excerpts, &mut bytes).ok()?;
    Some(String::from_utf8(bytes).ok()?.lines().map(|line| format!("{}\n", line.trim_end())).collect())
}

/// For each file, only the lines from its first label to its last, so that a message costs little in a large file.
struct Excerpts(Vec<Excerpt>);

struct Excerpt {
    file: FileId,
    name: String,
    start: usize,
    source: Source<String>,
}

impl Excerpts {
    fn new(diagnostic: &Diagnostic, sources: &Sources) -> Self {
        let excerpt = |(id, file): (FileId, &crate::diagnostic::SourceFile)| {
            let spans = diagnostic.labels.iter().map(|label| label.span).filter(|span| span.file == id);
            let covered = spans.map(|span| span.range()).reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))?;
            let lines = whole_lines(&file.text, covered);
            // Empty lines keep the numbering, and the space gives a label at the very end something to point at.
            let skipped = file.position(lines.start).line - 1;
            let source = Source::from("\n".repeat(skipped) + &printable(&file.text[lines.clone()]) + " ");
            Some(Excerpt { file: id, name: printable(&file.name), start: lines.start - skipped, source })
        };
        Self(sources.files().filter_map(excerpt).collect())
    }

    fn locate(&self, label: &Label, sources: &Sources) -> (usize, Range<usize>) {
        let index = self.0.iter().position(|excerpt| excerpt.file == label.span.file).unwrap_or(0);
        let text = &sources.file(label.span.file).text;
        let within = |offset: u32| text.floor_char_boundary(offset as usize) - self.0[index].start;
        (index, within(label.span.start)..within(label.span.end.max(label.span.start)))
    }
}

impl ariadne::Cache<usize> for Excerpts {
    type Storage = String;

    fn fetch(&mut self, index: &usize) -> Result<&Source<String>, impl std::fmt::Debug> {
        self.0.get(*index).map(|excerpt| &excerpt.source).ok_or("no such file")
    }

    fn display<'a>(&self, index: &'a usize) -> Option<impl std::fmt::Display + 'a> {
        self.0.get(*index).map(|excerpt| excerpt.name.clone())
    }
}

fn whole_lines(text: &str, range: Range<usize>) -> Range<usize> {
    let (start, end) = (text.floor_char_boundary(range.start), text.floor_char_boundary(range.end.max(range.start)));
    text[..start].rfind('\n').map_or(0, |at| at + 1)..text[end..].find('\n').map_or(text.len(), |at| end + at)
}

fn location(label: &Label, sources: &Sources) -> String {
    let file = sources.file(label.span.file);
    let position = file.position(label.span.start as usize);
    format!("{}:{}:{}", file.name, position.line, position.column)
}

/// Blanks what would steer the terminal or start a line of its own, and keeps every byte offset.
fn printable(text: &str) -> String {
    let mut kept = String::with_capacity(text.len());
    for character in text.chars() {
        if (character.is_control() && !matches!(character, '\n' | '\t')) || matches!(character, '\u{2028}' | '\u{2029}')
        {
            kept.extend(std::iter::repeat_n(' ', character.len_utf8()));
        } else {
            kept.push(character);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diagnostic::Span;

    fn render(text: &str, range: Range<usize>) -> String {
        let mut sources = Sources::default();
        let span = Span::new(sources.add("m.srn", text), range);
        render_diagnostic(&Diagnostic::error("wrong").label(span, "this"), &sources, false)
    }

    #[test]
    fn any_span_renders_at_its_line() {
        let text = "place a;\r\n\nlet λ = \u{1b}😀;\n";
        for start in 0..=text.len() + 1 {
            for end in start..=text.len() + 1 {
                let line = 1 + text.bytes().take(start).filter(|&byte| byte == b'\n').count();
                let shown = render(text, start..end);
                assert!(
                    shown.contains(&format!("m.srn:{line}:")) && !shown.contains('\u{1b}'),
                    "{start}..{end}: {shown}"
                );
            }
        }
    }

    #[test]
    fn a_very_long_line_is_named_and_not_shown() {
        assert_eq!(render(&"1 + ".repeat(1000), 8..9), "Error: wrong\n  At m.srn:1:9: this\n");
    }
}
