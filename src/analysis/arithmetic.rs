//! Measure arithmetic on the answers to queries, with their errors and proved bounds carried along.

use super::interval::Interval;
use super::plan::Reply;
use crate::diagnostic::Diagnostic;
use crate::markov::Estimate;
use crate::net::{ExprId, Exprs, Fold, Node, QueryId, Value, operation};
use rustc_hash::FxHashMap;

/// The value of a measure, and what went into it.
#[derive(Clone, Debug)]
pub struct Computed {
    pub value: f64,
    pub error: f64,
    pub proved: Option<(f64, f64)>,
    /// Of the queries that it needed, each once.
    pub methods: Vec<&'static str>,
    pub shortfall: Option<String>,
    /// The largest relative error among those queries.
    pub loosest_part: f64,
}

#[derive(Clone)]
struct Bounded {
    value: Value,
    estimated: Interval,
    proved: Option<Interval>,
    methods: Vec<&'static str>,
    shortfall: Option<String>,
    loosest_part: f64,
}

type Known = FxHashMap<ExprId, Result<Bounded, Diagnostic>>;

pub fn compute<'a>(
    exprs: &Exprs,
    roots: &[ExprId],
    reply: impl Fn(QueryId) -> &'a Reply,
) -> Vec<Result<Computed, Diagnostic>> {
    let mut known = Known::default();
    for id in exprs.below(roots.iter().copied()) {
        let bounded = match (exprs.constant(id), exprs.node(id)) {
            (Some(value), _) => Ok(Bounded::exact(value)),
            (None, &Node::Query(query)) => reply(query).clone().map(Bounded::from),
            (None, _) => combine(exprs, id, &known),
        };
        known.insert(id, bounded);
    }
    roots.iter().map(|root| known[root].clone().map(Computed::from)).collect()
}

fn combine(exprs: &Exprs, id: ExprId, known: &Known) -> Result<Bounded, Diagnostic> {
    let node = exprs.node(id);
    let mut needed = Vec::new();
    let operand = |operand: ExprId| {
        let bounded = known[&operand].as_ref().map_err(Clone::clone)?;
        needed.push(bounded);
        Ok(bounded.value)
    };
    let fail = |message: &str| Diagnostic::error(message).label(exprs.span(id), "while computing this");
    let value = match operation::apply(node, exprs.ty(id), operand, fail) {
        Ok(value) => value,
        // The fault may be one of an estimate that is far off, and not of the model.
        Err(_) if needed.iter().any(|operand| operand.estimated == Interval::ANYTHING) => Value::Real(f64::NAN),
        Err(fault) => return Err(fault),
    };
    let range = |select: fn(&Bounded) -> Option<Interval>| {
        enclose(node, |operand| known[&operand].as_ref().ok().and_then(select))
    };
    let mut methods: Vec<&'static str> = needed.iter().flat_map(|operand| operand.methods.iter().copied()).collect();
    methods.sort_unstable();
    methods.dedup();
    Ok(Bounded {
        value,
        estimated: range(|operand| Some(operand.estimated)).unwrap_or(Interval::ANYTHING),
        proved: range(|operand| operand.proved),
        methods,
        shortfall: needed.iter().find_map(|operand| operand.shortfall.clone()),
        loosest_part: needed.iter().fold(0.0, |loosest, operand| operand.loosest_part.max(loosest)),
    })
}

/// `None` if an operand that might be needed has no range.
fn enclose(node: &Node, range: impl Fn(ExprId) -> Option<Interval>) -> Option<Interval> {
    Some(match *node {
        Node::Unary(op, a) => range(a)?.unary(op),
        Node::Binary(op, a, b) => range(a)?.binary(op, range(b)?),
        Node::If(condition, then, otherwise) => match range(condition)? {
            certain if certain.is_point() => range(if certain.low == 1.0 { then } else { otherwise })?,
            _ => range(then)?.hull(range(otherwise)?),
        },
        Node::Fold(op, ref operands) => operands[1..].iter().try_fold(range(operands[0])?, |total, &next| {
            let decided = (op == Fold::All && total.high == 0.0) || (op == Fold::Any && total.low == 1.0);
            Some(if decided { total } else { total.fold(op, range(next)?) })
        })?,
        _ => Interval::ANYTHING,
    })
}

impl Bounded {
    fn exact(value: Value) -> Self {
        let point = Interval::point(value.real());
        Self { value, estimated: point, proved: Some(point), methods: Vec::new(), shortfall: None, loosest_part: 0.0 }
    }
}

impl From<Estimate> for Bounded {
    fn from(Estimate { value, error, proved, method, shortfall }: Estimate) -> Self {
        Self {
            value: Value::Real(value),
            estimated: Interval::around(value, error),
            proved: proved.map(|(low, high)| Interval { low, high }),
            methods: vec![method],
            shortfall,
            loosest_part: if error == 0.0 { 0.0 } else { error / value.abs() },
        }
    }
}

impl From<Bounded> for Computed {
    fn from(Bounded { value, estimated, proved, methods, shortfall, loosest_part }: Bounded) -> Self {
        let value = value.real();
        let spread = (estimated.high - value).max(value - estimated.low);
        let error = if estimated.is_point() {
            0.0
        } else if spread.is_nan() {
            f64::INFINITY
        } else {
            spread
        };
        let proved = proved.filter(|&proved| proved != Interval::ANYTHING).map(|proved| (proved.low, proved.high));
        Self { value, error, proved, methods, shortfall, loosest_part }
    }
}
