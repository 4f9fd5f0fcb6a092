//! What an engine is asked, and what it may offer and reply.

use crate::diagnostic::{Diagnostic, Kind};
use crate::net::{ParameterId, Query};
use crate::numeric::Estimate;

#[derive(Clone, Debug)]
pub struct Request {
    pub query: Query,
    pub aspect: Aspect,
    /// Whether a measure needs it to the precision. An elasticity does not, and is not worth a second try.
    pub is_judged: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Aspect {
    Value,
    /// One minus a chance of reaching, to its own relative precision.
    Complement,
    Derivative(ParameterId),
}

pub type Reply = Result<Estimate, Refusal>;

#[derive(Clone, Debug)]
pub enum Refusal {
    /// The engine would gain nothing here, which is not worth telling.
    Needless,
    /// The engine is not made for this. The text ends a sentence such as "product form does not apply: …".
    NotApplicable(String),
    /// It is made for this, but something stands in its way. Another engine may get round that.
    Obstacle(Diagnostic),
    /// No engine can do better: the model is wrong, or what is asked for does not exist.
    Final(Diagnostic),
}

/// By what must be built, from the cheapest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cost {
    /// A graph that is at hand. Nothing beats it, so no other engine is asked.
    Nothing,
    /// A net with fewer places, or several.
    SmallerNet,
    /// What the structure of the net gives, with no graph.
    Structure,
    /// A net with fewer markings, whose structure is less plain.
    LumpedNet,
    PartOfGraph,
    /// All the markings, but none of them listed.
    Unstored,
    WholeGraph,
    /// Worth a try only once the whole graph has failed.
    LastResort,
}

impl Request {
    pub fn is_derivative(&self) -> bool {
        matches!(self.aspect, Aspect::Derivative(_))
    }
}

impl Refusal {
    pub fn because(reason: impl Into<String>) -> Self {
        Self::NotApplicable(reason.into())
    }
}

impl From<Diagnostic> for Refusal {
    fn from(diagnostic: Diagnostic) -> Self {
        match diagnostic.kind {
            Kind::NoAnswer | Kind::Warning => Self::Obstacle(diagnostic),
            Kind::Model | Kind::Usage => Self::Final(diagnostic),
        }
    }
}
