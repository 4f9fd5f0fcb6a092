//! Standard output, standard error and the exit status.

use super::{files, progress};
use crate::compiled::Compiled;
use crate::diagnostic::{Diagnostic, Sources, gravest};
use crate::measures::Solution;
use crate::report::{self, Printable};
use clap::ValueEnum;
use std::io::{self, BufWriter, IsTerminal, Write};

pub type Status = u8;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Csv,
}

impl Format {
    pub fn name(self) -> String {
        self.to_possible_value().map_or_else(String::new, |value| value.get_name().into())
    }
}

/// Prints a result with the model's own diagnostics and `further` ones.
pub fn finish(result: &impl Printable, compiled: &Compiled, further: &[Diagnostic], format: Format) -> Status {
    let diagnostics: Vec<&Diagnostic> = compiled.diagnostics.iter().chain(further).collect();
    if format != Format::Json {
        tell(diagnostics.iter().copied(), &compiled.sources);
    }
    let written = print(result, &as_json(diagnostics.iter().copied(), &compiled.sources), format);
    if written == 0 { status(diagnostics) } else { written }
}

/// Only JSON has room for the diagnostics.
pub fn print(result: &impl Printable, diagnostics: &[serde_json::Value], format: Format) -> Status {
    write(|out| match format {
        Format::Text => result.text(out),
        Format::Csv => result.csv(out),
        Format::Json => report::write_json(result, diagnostics, out),
    })
}

/// For a run that has no result.
pub fn fail(compiled: &Compiled, further: &[Diagnostic], format: Format) -> Status {
    finish(&Solution::default(), compiled, further, if format == Format::Csv { Format::Text } else { format })
}

/// For a fault that is not in a model.
pub fn refuse(fault: Diagnostic) -> Status {
    tell([&fault], &Sources::default());
    status([&fault])
}

pub fn tell<'a>(diagnostics: impl IntoIterator<Item = &'a Diagnostic>, sources: &Sources) {
    progress::clear();
    let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    for diagnostic in diagnostics {
        // With standard error gone, there is nowhere to tell of that.
        let _ = io::stderr().write_all(report::render_diagnostic(diagnostic, sources, colour).as_bytes());
    }
}

/// A reader that has seen enough and closed the pipe is no failure.
pub fn write(content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Status {
    progress::clear();
    let mut out = BufWriter::new(io::stdout().lock());
    match content(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            refuse(Diagnostic::no_answer(format!("cannot write the results: {}", files::reason(&error))))
        }
        _ => 0,
    }
}

pub fn status<'a>(diagnostics: impl IntoIterator<Item = &'a Diagnostic>) -> Status {
    gravest(diagnostics).status()
}

pub fn as_json<'a>(diagnostics: impl IntoIterator<Item = &'a Diagnostic>, sources: &Sources) -> Vec<serde_json::Value> {
    diagnostics.into_iter().map(|diagnostic| report::diagnostic_json(diagnostic, sources)).collect()
}
