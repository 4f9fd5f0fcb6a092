//! The resolved tree, in which every expression has a type and a stage.

use crate::diagnostic::{FileId, Span};
use crate::net::{Binary, Fold, Memory, Unary, Value};
pub use crate::syntax::ast::{Operator, Pace};

/// An index into [`Program::definitions`].
pub type DefId = usize;
/// An index into [`Program::scopes`]. The model's own file is scope 0.
pub type ScopeId = usize;

#[derive(Debug, Default)]
pub struct Program {
    pub definitions: Vec<Definition>,
    pub scopes: Vec<Scope>,
    /// Each use of a name.
    pub references: Vec<(Span, DefId)>,
    pub probes: Vec<Expr>,
}

/// A file or a module.
#[derive(Debug, Default)]
pub struct Scope {
    pub file: FileId,
    /// For a module, the scope of its file.
    pub parent: Option<ScopeId>,
    /// What it defines itself, in order.
    pub members: Vec<DefId>,
    pub assertions: Vec<Expr>,
    /// Values and functions have names of their own. Both include what `use` brings in.
    pub values: indexmap::IndexMap<String, DefId>,
    pub functions: indexmap::IndexMap<String, DefId>,
}

#[derive(Debug)]
pub struct Definition {
    pub name: String,
    pub span: Span,
    pub doc: String,
    pub kind: DefKind,
    pub scope: ScopeId,
    pub ty: Ty,
    pub stage: Stage,
    pub family: Family,
    pub body: Body,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DefKind {
    Parameter,
    Let,
    Reward,
    Measure,
    Function,
    Place,
    Fluid,
    Transition,
    Flow,
    Enum,
    Colour,
    Module,
    Instance,
    Unknown,
    /// Of a module.
    Input,
    /// An index, or an input of a function.
    Local,
}

#[derive(Debug, Default)]
pub enum Body {
    #[default]
    None,
    /// Also a place's initial tokens and an input's default.
    Value(Expr),
    Function {
        inputs: Vec<DefId>,
        value: Expr,
    },
    Fluid {
        initial: Option<Expr>,
        capacity: Option<Expr>,
    },
    Transition(Box<Transition>),
    Enum(Vec<DefId>),
    Module {
        scope: ScopeId,
        inputs: Vec<DefId>,
    },
    Instance {
        module: DefId,
        arguments: Vec<(DefId, Expr)>,
    },
    Unknown {
        equals: Expr,
        start: Option<Expr>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Ty {
    Int,
    Real,
    Bool,
    Colour(DefId),
    List(Box<Ty>),
    Place,
    Fluid,
    Transition,
    /// With its module.
    Instance(DefId),
    /// Of what has no value, or has an error that is reported already. It fits anywhere.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Constant,
    Marking,
    Reward,
    Measure,
}

#[derive(Debug, Default)]
pub struct Family {
    pub binders: Vec<(DefId, Domain)>,
    pub filter: Option<Expr>,
}

#[derive(Debug)]
pub enum Domain {
    Range { from: Expr, to: Expr, step: Option<Expr> },
    List(Expr),
    Enum(DefId),
}

#[derive(Debug, Default)]
pub struct Transition {
    pub pace: Pace,
    pub inputs: Vec<Term>,
    pub inhibitors: Vec<Term>,
    pub cases: Vec<(Option<Expr>, Vec<Term>)>,
    pub sets: Vec<(Expr, Expr)>,
    pub rate: Option<Expr>,
    /// The name of a distribution, and its arguments.
    pub delay: Option<(&'static str, Vec<Expr>, Span)>,
    pub servers: Option<Expr>,
    pub weight: Option<Expr>,
    pub priority: Option<Expr>,
    pub guard: Option<Expr>,
    pub memory: Memory,
}

#[derive(Debug)]
pub enum Term {
    Arc { multiplicity: Option<Expr>, place: Expr },
    Sum(Family, Vec<Term>),
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Ty,
    pub stage: Stage,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Literal(Value),
    /// From the outermost instance inwards, each definition with its indices.
    Path(Vec<(DefId, Vec<Expr>)>),
    Element(Box<Expr>, Box<Expr>),
    List(Vec<Expr>),
    Length(Box<Expr>),
    Call(DefId, Vec<Expr>),
    Tokens(Box<Expr>),
    Enabled(Box<Expr>),
    Fires(Box<Expr>),
    Dead,
    /// Makes reals of the ints in a value or a list.
    Widen(Box<Expr>),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<[Expr; 2]>),
    Fold(Fold, Vec<Expr>),
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    If(Vec<(Expr, Expr)>, Box<Expr>),
    Aggregate(Fold, Box<Family>, Box<Expr>),
    Query(Query, Vec<Expr>),
    Derivative(Box<Expr>, DefId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Query {
    Steady,
    Transient,
    Cumulative,
    Average,
    Reach,
    ReachBefore,
    CumulativeUntil,
    TimeTo,
}

impl Ty {
    pub fn is_number(&self) -> bool {
        matches!(self, Self::Int | Self::Real | Self::Unknown)
    }
}

impl Program {
    pub fn type_name(&self, ty: &Ty) -> String {
        match ty {
            Ty::Colour(id) | Ty::Instance(id) => self.definitions[*id].name.clone(),
            Ty::List(element) => format!("[{}]", self.type_name(element)),
            Ty::Unknown => "?".into(),
            simple => format!("{simple:?}").to_lowercase(),
        }
    }
}

impl DefKind {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Parameter => "parameter",
            Self::Let => "definition",
            Self::Reward => "reward",
            Self::Measure => "measure",
            Self::Function => "function",
            Self::Place => "place",
            Self::Fluid => "fluid place",
            Self::Transition => "transition",
            Self::Flow => "flow",
            Self::Enum => "enum",
            Self::Colour => "colour",
            Self::Module => "module",
            Self::Instance => "instance",
            Self::Unknown => "fixpoint unknown",
            Self::Input => "input",
            Self::Local => "variable",
        }
    }
}
