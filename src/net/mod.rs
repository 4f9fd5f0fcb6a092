//! The IR: flat places, transitions, rewards and measures, and the one firing rule. Knows nothing of syntax.

mod delay;
mod densities;
mod dependence;
mod differentiate;
mod enclosure;
mod evaluate;
mod expr;
mod firing;
mod ids;
mod law;
mod measure;
mod mixture;
mod node;
pub mod operation;
mod ranges;
mod reals;
mod selection;
mod transition;
mod validity;
mod value;

pub use delay::{completion_rate, is_between};
pub use differentiate::{DifferentiatedNet, Differentiator};
pub use enclosure::{enclose, enclose_binary};
pub use evaluate::{Evaluator, View};
pub use expr::{Exprs, with_stack};
pub use firing::{CHANCE_TOLERANCE, Firing, Rank};
pub use ids::{ParameterId, PlaceId, QueryId, TransitionId};
pub use law::Law;
pub use measure::{Fixpoint, NetMeasure, Query, QueryKind, Reward};
pub use mixture::{DelayBranch, Mixture};
pub use node::{Binary, ExprId, Fold, Node, Unary};
pub use ranges::Ranges;
pub use reals::{EVALUATION_ERROR, Extended};
pub use transition::{Arc, Case, Delay, Memory, Timing, Transition};
pub use value::{Type, Value, range, tidy};

use crate::diagnostic::Span;

#[derive(Clone, Debug, Default)]
pub struct Net {
    pub exprs: Exprs,
    pub parameters: Vec<Parameter>,
    pub places: Vec<Place>,
    pub transitions: Vec<Transition>,
    pub fluids: Vec<Fluid>,
    pub flows: Vec<Flow>,
    /// Conditions that must hold in every tangible marking.
    pub assertions: Vec<ExprId>,
    pub queries: Vec<Query>,
    pub measures: Vec<NetMeasure>,
    pub fixpoints: Vec<Fixpoint>,
    pub families: Vec<PlaceFamily>,
    /// Expressions on the marking that the command line gave, such as an importance function.
    pub probes: Vec<ExprId>,
    /// Constants whose values were built into the net's shape: initial tokens, fixed multiplicities, priorities,
    /// indices and settled conditions. A derivative does not exist where one of these is about to jump.
    pub settled: Vec<ExprId>,
}

/// A `param` of the model's own file, or a fixpoint unknown.
#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    pub span: Span,
    pub value: Setting,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Setting {
    Scalar(Value),
    /// A member of an enum.
    Colour(String),
    List(Vec<Setting>),
}

/// As `-p` reads it.
impl std::fmt::Display for Setting {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Scalar(value) => value.fmt(out),
            Self::Colour(name) => out.write_str(name),
            Self::List(elements) => {
                write!(out, "[{}]", elements.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
            }
        }
    }
}

#[derive(Clone, Debug)]
pub struct Place {
    /// With its indices: `fork[3]`, `web[2].up`.
    pub name: String,
    pub span: Span,
    pub initial: i64,
    /// The most tokens that it holds, where a transform that added it knows that.
    pub ceiling: Option<i64>,
}

#[derive(Clone, Debug)]
pub struct Fluid {
    pub name: String,
    pub span: Span,
    pub initial: f64,
    /// Infinite where there is none.
    pub capacity: f64,
}

/// `from` and `to` index [`Net::fluids`].
#[derive(Clone, Debug)]
pub struct Flow {
    pub name: String,
    pub from: Option<usize>,
    pub to: Option<usize>,
    pub rate: ExprId,
    pub guard: ExprId,
}

/// Members that were declared alike, and so may be interchangeable. A hint: nothing about them is proved yet.
#[derive(Clone, Debug)]
pub struct PlaceFamily {
    /// The places of each member, in matching order.
    pub members: Vec<Vec<PlaceId>>,
}

impl Net {
    pub fn initial_tokens(&self) -> Vec<i64> {
        self.places.iter().map(|place| place.initial).collect()
    }

    /// "up=2, down=1", leaving out empty places.
    pub fn describe_marking(&self, tokens: &[i64]) -> String {
        let held = self.places.iter().zip(tokens).filter(|&(_, &count)| count != 0);
        let parts: Vec<String> = held.map(|(place, count)| format!("{}={count}", place.name)).collect();
        if parts.is_empty() { "all places empty".into() } else { parts.join(", ") }
    }

    /// The time bound of a query.
    pub fn horizon(&self, kind: &QueryKind) -> Option<f64> {
        self.exprs.constant(kind.time()?).map(Value::real)
    }

    /// The queries that these measure expressions need, in order.
    pub fn queries_below(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<QueryId> {
        let query = |id| if let Node::Query(query) = *self.exprs.node(id) { Some(query) } else { None };
        let mut queries: Vec<QueryId> = self.exprs.below(roots).into_iter().filter_map(query).collect();
        queries.sort_unstable();
        queries.dedup();
        queries
    }
}
