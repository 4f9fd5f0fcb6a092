//! The `//!` comments in which a model says how it is to be tested.

use super::arguments::{self, MeasureArgs, MethodArgs};
use super::simulate::SimulationArgs;
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::syntax::tokens::{TokenKind, tokens};
use clap::Parser;

/// A run, with the options of the command line that bear on its results.
#[derive(Parser)]
#[command(disable_help_flag = true)]
pub struct Directive {
    /// As it is written, but for its spacing. It names the run in the snapshot.
    #[arg(skip)]
    pub name: String,
    #[arg(skip)]
    pub action: Action,
    #[arg(short = 'p', long = "param", value_parser = arguments::setting)]
    pub settings: Vec<(String, String)>,
    #[command(flatten)]
    pub measures: MeasureArgs,
    #[command(flatten)]
    pub method: MethodArgs,
    #[command(flatten)]
    pub simulation: SimulationArgs,
    #[arg(long, value_parser = arguments::positive)]
    pub tolerance: Option<f64>,
    /// The exit status that a rejection must have.
    #[arg(long, value_parser = clap::value_parser!(u8).range(1..=3))]
    pub status: Option<u8>,
    /// Words that its errors must hold.
    #[arg(long)]
    pub saying: Vec<String>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Action {
    #[default]
    Solve,
    Simulate,
    Reject,
}

const ACTIONS: [(&str, Action); 3] =
    [("solve", Action::Solve), ("simulate", Action::Simulate), ("reject", Action::Reject)];

/// A model with none is solved once, as it stands. `text` is that of the first source file.
pub fn directives(text: &str) -> Result<Vec<Directive>, Diagnostic> {
    let mut found: Vec<Directive> = Vec::new();
    for comment in tokens(text, 0).filter(|token| token.kind == TokenKind::Comment) {
        let Some(line) = comment.text.strip_prefix("//!") else { continue };
        let here = |fault: Diagnostic| {
            fault.label(Span::new(FileId::default(), comment.start..comment.end()), "in this directive")
        };
        let directive = read(line).map_err(here)?;
        if found.iter().any(|known| known.name == directive.name) {
            return Err(here(Diagnostic::error("the same run is declared twice")));
        }
        found.push(directive);
    }
    if found.is_empty() { Ok(vec![read("solve")?]) } else { Ok(found) }
}

fn read(line: &str) -> Result<Directive, Diagnostic> {
    let words = words(line).ok_or_else(|| Diagnostic::error("a quote is not closed"))?;
    let first = words.first().map_or("", String::as_str);
    let Some(&(_, action)) = ACTIONS.iter().find(|action| action.0 == first) else {
        let fault =
            Diagnostic::error("a `//!` comment declares a test, and starts with `solve`, `simulate` or `reject`");
        return Err(fault.help("start a plain comment with `//`").suggest(first, ACTIONS.map(|action| action.0)));
    };
    let directive = Directive::try_parse_from(&words).map_err(|mistake| {
        let text = mistake.to_string();
        let mut lines = text.lines().map(str::trim);
        let fault = Diagnostic::error(lines.next().unwrap_or_default().trim_start_matches("error: "));
        lines.filter_map(|line| line.strip_prefix("tip: ")).take(1).fold(fault, Diagnostic::help)
    })?;
    if action != Action::Reject && (directive.status.is_some() || !directive.saying.is_empty()) {
        return Err(Diagnostic::error("only `reject` takes --status and --saying"));
    }
    Ok(Directive { name: line.split_whitespace().collect::<Vec<_>>().join(" "), action, ..directive })
}

/// Parted as a shell would, but `#` starts no comment, since it counts tokens.
fn words(line: &str) -> Option<Vec<String>> {
    let mut quote = None;
    let mut words = Vec::new();
    let mut word: Option<String> = None;
    for character in line.chars() {
        match (quote, character) {
            (None, '"' | '\'') => (quote, word) = (Some(character), word.or(Some(String::new()))),
            (Some(open), _) if open == character => quote = None,
            (None, _) if character.is_whitespace() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(character),
        }
    }
    words.extend(word);
    quote.is_none().then_some(words)
}
