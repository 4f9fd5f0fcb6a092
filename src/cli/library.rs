//! `srn std`.

use super::output::{self, Status};
use crate::check::stdlib::FILES;
use crate::check::tree::DefKind;
use crate::compiled::Compiled;
use clap::Args;
use std::io::{self, Write};

/// List the parts of the standard library
#[derive(Args)]
#[command(after_help = "Examples:\n  srn std\n  srn std queueing --source")]
pub struct Std {
    /// Only this file of the library
    #[arg(value_parser = FILES.map(|file| file.0))]
    name: Option<String>,
    /// Print the source text
    #[arg(long)]
    source: bool,
}

impl Std {
    pub fn run(&self) -> Status {
        let mut files = FILES.iter().filter(|file| self.name.as_ref().is_none_or(|name| name == file.0));
        output::write(|out| {
            files.try_for_each(
                |&(name, text)| if self.source { out.write_all(text.as_bytes()) } else { list(name, text, out) },
            )
        })
    }
}

fn list(name: &str, text: &str, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "use std::{name};\n")?;
    let program = Compiled::alone(name, text).program;
    for part in program.scopes[0].members.iter().map(|&id| &program.definitions[id]) {
        let (word, end) = if part.kind == DefKind::Module { ("module", " {") } else { ("fn", ") =") };
        let rest = &text[part.span.start as usize..];
        let head = rest.find(end).map_or(rest, |at| &rest[..at + usize::from(word == "fn")]);
        writeln!(out, "  {word} {}", head.split_whitespace().collect::<Vec<_>>().join(" "))?;
        part.doc.lines().try_for_each(|line| writeln!(out, "      {line}"))?;
        writeln!(out)?;
    }
    Ok(())
}
