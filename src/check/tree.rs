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
    pub probes: Vec<TypedExpr>,
}

/// A file or a module.
#[derive(Debug, Default)]
pub struct Scope {
    pub file: FileId,
    /// For a module, the scope of its file.
    pub parent: Option<ScopeId>,
    /// What it defines itself, in order.
    pub members: Vec<DefId>,
    pub assertions: Vec<TypedExpr>,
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
    pub body: TypedBody,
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
pub enum TypedBody {
    #[default]
    None,
    /// Also a place's initial tokens and an input's default.
    Value(TypedExpr),
    Function {
        inputs: Vec<DefId>,
        value: TypedExpr,
    },
    Fluid {
        initial: Option<TypedExpr>,
        capacity: Option<TypedExpr>,
    },
    Transition(Box<TypedTransition>),
    Enum(Vec<DefId>),
    Module {
        scope: ScopeId,
        inputs: Vec<DefId>,
    },
    Instance {
        module: DefId,
        arguments: Vec<(DefId, TypedExpr)>,
    },
    Unknown {
        equals: TypedExpr,
        start: Option<TypedExpr>,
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
    pub filter: Option<TypedExpr>,
}

#[derive(Debug)]
pub enum Domain {
    Range { from: TypedExpr, to: TypedExpr, step: Option<TypedExpr> },
    List(TypedExpr),
    Enum(DefId),
}

#[derive(Debug)]
pub struct TypedDelay {
    pub name: DelayName,
    /// The first argument of `truncated`, which is not among the others.
    pub whole: Option<Box<TypedDelay>>,
    pub arguments: Vec<TypedExpr>,
    pub span: Span,
}

#[derive(Debug, Default)]
pub struct TypedTransition {
    pub pace: Pace,
    pub inputs: Vec<Term>,
    pub inhibitors: Vec<Term>,
    pub cases: Vec<(Option<TypedExpr>, Vec<Term>)>,
    pub sets: Vec<(TypedExpr, TypedExpr)>,
    pub rate: Option<TypedExpr>,
    pub delay: Option<TypedDelay>,
    pub servers: Option<TypedExpr>,
    pub weight: Option<TypedExpr>,
    pub priority: Option<TypedExpr>,
    pub guard: Option<TypedExpr>,
    pub memory: Memory,
}

#[derive(Debug)]
pub enum Term {
    Arc { multiplicity: Option<TypedExpr>, place: TypedExpr },
    Sum(Family, Vec<Term>),
}

#[derive(Debug)]
pub struct TypedExpr {
    pub kind: TypedKind,
    pub ty: Ty,
    pub stage: Stage,
    pub span: Span,
}

#[derive(Debug)]
pub enum TypedKind {
    Literal(Value),
    /// From the outermost instance inwards, each definition with its indices.
    Path(Vec<(DefId, Vec<TypedExpr>)>),
    Element(Box<TypedExpr>, Box<TypedExpr>),
    List(Vec<TypedExpr>),
    Length(Box<TypedExpr>),
    Call(DefId, Vec<TypedExpr>),
    Tokens(Box<TypedExpr>),
    Enabled(Box<TypedExpr>),
    Fires(Box<TypedExpr>),
    Dead,
    /// Makes reals of the ints in a value or a list.
    Widen(Box<TypedExpr>),
    Unary(Unary, Box<TypedExpr>),
    Binary(Binary, Box<[TypedExpr; 2]>),
    Fold(Fold, Vec<TypedExpr>),
    Chain(Box<TypedExpr>, Vec<(Operator, TypedExpr)>),
    If(Vec<(TypedExpr, TypedExpr)>, Box<TypedExpr>),
    Aggregate(Fold, Box<Family>, Box<TypedExpr>),
    Query(QueryName, Vec<TypedExpr>),
    Derivative(Box<TypedExpr>, DefId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryName {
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
            simple @ (Ty::Int | Ty::Real | Ty::Bool | Ty::Place | Ty::Fluid | Ty::Transition) => {
                format!("{simple:?}").to_lowercase()
            }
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DelayName {
    Exponential,
    Det,
    Uniform,
    Erlang,
    Hypoexp,
    Hyperexp,
    PhaseType,
    Weibull,
    Lognormal,
    Gamma,
    Pareto,
    Triangular,
    Discrete,
    Normal,
    Truncated,
}
