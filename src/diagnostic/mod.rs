//! Sources, spans and messages as data. Knows nothing of the terminal.

mod monitor;
mod source;
mod wording;

pub use monitor::{Monitor, Silent};
pub use source::{FileId, SourceFile, Sources, Span};
pub use wording::{closest, counted, grouped, listed};

/// From the least to the most grave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// Worth a look, but the run goes on.
    Warning,
    /// The model is fine, but there is no trustworthy answer: a limit, no convergence, no method.
    NoAnswer,
    /// The model is wrong.
    Model,
    /// The command line is wrong.
    Usage,
}

impl Kind {
    /// The exit status of a run that ends so.
    pub fn status(self) -> u8 {
        match self {
            Self::Warning => 0,
            Self::Model => 1,
            Self::Usage => 2,
            Self::NoAnswer => 3,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    pub span: Span,
    pub message: String,
}

/// One message to the modeller. Boxed inside, so that `Result<_, Diagnostic>` stays small on hot paths.
#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic(Box<Content>);

#[derive(Clone, Debug, PartialEq)]
pub struct Content {
    pub kind: Kind,
    pub message: String,
    /// The first label is where the fault lies; the others give context.
    pub labels: Vec<Label>,
    pub notes: Vec<String>,
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self(Box::new(Content { kind, message: message.into(), labels: Vec::new(), notes: Vec::new(), help: None }))
    }

    pub fn error(message: impl Into<String>) -> Self {
        Self::new(Kind::Model, message)
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self::new(Kind::Warning, message)
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(Kind::Usage, message)
    }

    pub fn no_answer(message: impl Into<String>) -> Self {
        Self::new(Kind::NoAnswer, message)
    }

    pub fn label(mut self, span: Span, message: impl Into<String>) -> Self {
        self.0.labels.push(Label { span, message: message.into() });
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.0.notes.push(note.into());
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds "did you mean" if one of `known` is close to `written`.
    pub fn suggest<'a>(self, written: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match closest(written, known) {
            Some(name) => self.help(format!("did you mean `{name}`?")),
            None => self,
        }
    }

    pub fn is_error(&self) -> bool {
        self.kind != Kind::Warning
    }

    pub fn span(&self) -> Option<Span> {
        self.labels.first().map(|label| label.span)
    }
}

impl std::ops::Deref for Diagnostic {
    type Target = Content;

    fn deref(&self) -> &Content {
        &self.0
    }
}

/// The kind that decides how a run ends.
pub fn gravest<'a>(diagnostics: impl IntoIterator<Item = &'a Diagnostic>) -> Kind {
    diagnostics.into_iter().map(|diagnostic| diagnostic.kind).max().unwrap_or(Kind::Warning)
}
