//! The public interface. Whatever is here is promised for good, so there is little.

use crate::compiled::{Choice, Compiled};
use crate::diagnostic::{Diagnostic, Kind, Sources, gravest};
use crate::engines::Options;
use crate::explore::Limits;
use crate::measures::Solver;
use crate::report::render_diagnostic;
use std::fmt;

/// A model that has been checked, with the parameter values set so far.
pub struct Model {
    compiled: Compiled,
    choice: Choice,
    precision: f64,
}

/// The measures of a model, in its order. Each meets the precision.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Results {
    pub measures: Vec<Measure>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Measure {
    pub name: String,
    pub value: f64,
    /// Absolute.
    pub error: f64,
}

/// Displays as the messages that `srn` would print.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model is wrong.
    Model,
    /// A parameter or the precision was set wrongly.
    Usage,
    /// There is no trustworthy answer.
    NoAnswer,
}

impl Model {
    /// `name` stands for the text in messages. The text may use the standard library, but no other file.
    pub fn compile(name: &str, text: &str) -> Result<Self, Error> {
        let unreadable = |why| Error { kind: ErrorKind::Model, text: format!("cannot read `{name}`: {why}") };
        let compiled = Compiled::alone(name, &crate::syntax::decode(text.as_bytes()).map_err(unreadable)?);
        refuse(&compiled.diagnostics, &compiled.sources)?;
        Ok(Self { compiled, choice: Choice::default(), precision: Options::default().precision })
    }

    /// Sets a parameter as `-p name=value` does. A wrong name or value is reported by [`Model::solve`].
    pub fn set(&mut self, name: &str, value: impl fmt::Display) -> &mut Self {
        self.choice.settings.retain(|setting| setting.0 != name);
        self.choice.settings.push((name.into(), value.to_string()));
        self
    }

    /// The relative error wanted of each measure, between 0 and 1. It is 1e-8 unless set.
    pub fn set_precision(&mut self, precision: f64) -> &mut Self {
        self.precision = precision;
        self
    }

    /// Runs on the current rayon pool.
    pub fn solve(&self) -> Result<Results, Error> {
        if !(self.precision > 0.0 && self.precision < 1.0) {
            return Err(Error { kind: ErrorKind::Usage, text: "the precision must lie between 0 and 1".into() });
        }
        let limits = Limits { max_states: None, memory: crate::machine::usable_memory() };
        let options = Options { precision: self.precision, limits, ..Options::default() };
        let solution = Solver::default().solve(&|unknowns| self.compiled.build(&self.choice, unknowns), &options);
        refuse(&solution.diagnostics, &self.compiled.sources)?;
        let measure =
            |answer: crate::measures::Answer| Measure { name: answer.name, value: answer.value, error: answer.error };
        Ok(Results { measures: solution.answers.into_iter().map(measure).collect() })
    }
}

impl Results {
    pub fn get(&self, name: &str) -> Option<&Measure> {
        self.measures.iter().find(|measure| measure.name == name)
    }
}

impl Error {
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.text)
    }
}

impl std::error::Error for Error {}

fn refuse(diagnostics: &[Diagnostic], sources: &Sources) -> Result<(), Error> {
    let kind = match gravest(diagnostics) {
        Kind::Warning => return Ok(()),
        Kind::Model => ErrorKind::Model,
        Kind::Usage => ErrorKind::Usage,
        Kind::NoAnswer => ErrorKind::NoAnswer,
    };
    let errors = diagnostics.iter().filter(|diagnostic| diagnostic.is_error());
    Err(Error { kind, text: errors.map(|error| render_diagnostic(error, sources, false)).collect() })
}
