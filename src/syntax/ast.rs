//! The syntax tree. Names are not resolved, and nothing has a type.

use crate::diagnostic::Span;

#[derive(Debug, Default)]
pub struct File {
    pub items: Vec<Item>,
    /// The words of items that could not be parsed. They may have been defined or used there.
    pub lost_words: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub enum Item {
    Declaration(Box<Declaration>),
    Assert(Expr),
    UseFile(Name),
    UseLibrary(Name, Name),
}

#[derive(Debug)]
pub struct Declaration {
    pub name: Name,
    /// The `///` lines before it.
    pub doc: String,
    pub family: Binders,
    pub body: Body,
}

#[derive(Debug)]
pub enum Body {
    Parameter(Option<TypeName>, Expr),
    Let(Expr),
    Reward(Expr),
    Measure(Expr),
    Instance(Expr),
    Function(Vec<Input>, Expr),
    Place(Option<Expr>),
    Fluid(Option<Expr>, Vec<Clause>),
    Transition(TransitionItem),
    Enum(Vec<Name>),
    Module(Vec<Input>, Vec<Item>),
    Fixpoint(Expr, Vec<Clause>),
}

#[derive(Debug)]
pub struct TransitionItem {
    pub pace: Pace,
    pub inputs: Expr,
    /// The chance of each case, which plain outputs do not have, and its arcs.
    pub cases: Vec<(Option<Expr>, Expr)>,
    pub clauses: Vec<Clause>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Pace {
    #[default]
    Timed,
    Immediate,
    Flow,
}

#[derive(Debug)]
pub struct Clause {
    pub word: Name,
    /// The place of a `set`.
    pub target: Option<Expr>,
    pub value: Expr,
}

#[derive(Debug)]
pub struct Input {
    pub name: Name,
    pub ty: TypeName,
    pub default: Option<Expr>,
}

/// `name` inside so many pairs of square brackets.
#[derive(Debug)]
pub struct TypeName {
    pub name: Name,
    pub lists: usize,
}

#[derive(Debug, Default)]
pub struct Binders {
    pub binders: Vec<Binder>,
    pub filter: Option<Expr>,
}

/// `name in from`, or `name in from..to step by`.
#[derive(Debug)]
pub struct Binder {
    pub name: Name,
    pub from: Expr,
    pub to: Option<Expr>,
    pub step: Option<Expr>,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Int(i64),
    Real(f64),
    Bool(bool),
    /// `()`
    Nothing,
    Path(Vec<Segment>),
    Tokens(Box<Expr>),
    Call(Name, Vec<Argument>),
    Aggregate(Name, Box<Binders>, Box<Expr>),
    List(Vec<Expr>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Operators of one precedence, flat, so that a long sum is not a deep tree.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    /// Each condition with its value, then the last `else`.
    If(Vec<(Expr, Expr)>, Box<Expr>),
}

#[derive(Debug)]
pub struct Segment {
    pub name: Name,
    /// What each pair of square brackets holds.
    pub indices: Vec<Vec<Expr>>,
}

#[derive(Debug)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}

impl Expr {
    /// The name, if that is all that it is.
    pub fn as_name(&self) -> Option<&Name> {
        let ExprKind::Path(path) = &self.kind else { return None };
        (path.len() == 1 && path[0].indices.is_empty()).then(|| &path[0].name)
    }
}
