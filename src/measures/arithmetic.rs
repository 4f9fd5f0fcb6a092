//! Arithmetic on the answers to queries, with their errors and proved bounds carried along.

use crate::diagnostic::Diagnostic;
use crate::net::{ExprId, Exprs, Node, QueryId, Value, enclose, operation};
use crate::numeric::{Estimate, Grade, Interval};
use rustc_hash::FxHashMap;

/// The value of one measure, or why it has none.
pub type MeasureResult = Result<Computed, Diagnostic>;

/// The value of a measure, and what went into it.
#[derive(Clone, Debug)]
pub struct Computed {
    pub value: f64,
    pub error: f64,
    pub grade: Grade,
    /// Of the queries that it needed, sorted and each once.
    pub methods: Vec<Option<&'static str>>,
    pub shortfall: Option<String>,
    /// The largest relative error among those queries.
    pub loosest_part: f64,
}

#[derive(Clone)]
struct Enclosed {
    value: Value,
    /// Where the errors of the queries let the value lie.
    range: Interval,
    grade: Grade,
    methods: Vec<Option<&'static str>>,
    shortfall: Option<String>,
    loosest_part: f64,
}

type EnclosedOperands = FxHashMap<ExprId, Result<Enclosed, Diagnostic>>;

impl Computed {
    /// Whether it is 0 only because no simulated run showed anything of it.
    pub fn is_never_seen(&self) -> bool {
        self.grade == Grade::NeverSeen && self.value == 0.0
    }
}

pub fn compute<'a>(
    exprs: &Exprs,
    roots: &[ExprId],
    reply: impl Fn(QueryId) -> &'a Result<Estimate, Diagnostic>,
) -> Vec<MeasureResult> {
    let mut known = EnclosedOperands::default();
    for id in exprs.below(roots.iter().copied()) {
        let enclosed = match (exprs.constant(id), exprs.node(id)) {
            (Some(value), _) => Ok(Enclosed::constant(value, exprs.is_exact_constant(id))),
            (None, &Node::Query(query)) => reply(query).clone().map(Enclosed::from),
            (None, _) => combine(exprs, id, &known),
        };
        known.insert(id, enclosed);
    }
    roots.iter().map(|root| known[root].clone().map(Computed::from)).collect()
}

fn combine(exprs: &Exprs, id: ExprId, known: &EnclosedOperands) -> Result<Enclosed, Diagnostic> {
    let node = exprs.node(id);
    let mut needed = Vec::new();
    let operand = |operand: ExprId| {
        let enclosed = known[&operand].as_ref().map_err(Clone::clone)?;
        needed.push(enclosed);
        Ok(enclosed.value)
    };
    let fail = |message: &str| Diagnostic::error(message).label(exprs.span(id), "while computing this");
    let value = match operation::apply(node, exprs.ty(id), operand, fail) {
        Ok(value) => value,
        // The fault may be one of an estimate that is far off, and not of the model.
        Err(_) if needed.iter().any(|operand| operand.range == Interval::ANYTHING) => Value::Real(f64::NAN),
        Err(fault) => return Err(fault),
    };
    let through = |select: fn(&Enclosed) -> Option<Interval>| {
        enclose(node, |operand| known[&operand].as_ref().ok().and_then(select))
    };
    let weakest = needed.iter().map(|operand| operand.grade).reduce(|a, b| a.joined(b, Interval::hull));
    let mut methods: Vec<_> = needed.iter().flat_map(|operand| operand.methods.iter().copied()).collect();
    methods.sort_unstable();
    methods.dedup();
    Ok(Enclosed {
        value,
        range: through(|operand| Some(operand.range)).unwrap_or(Interval::ANYTHING),
        grade: match weakest {
            Some(Grade::Proved(_)) | None => Grade::proved_if(through(|operand| operand.grade.bounds())),
            Some(unproved @ (Grade::Estimated | Grade::Statistical | Grade::NeverSeen)) => unproved,
        },
        methods,
        shortfall: needed.iter().find_map(|operand| operand.shortfall.clone()),
        loosest_part: needed.iter().map(|operand| operand.loosest_part).fold(0.0, f64::max),
    })
}

impl Enclosed {
    fn constant(value: Value, is_exact: bool) -> Self {
        let range = Interval::point(value.real()).widened(usize::from(!is_exact));
        Self { value, range, grade: Grade::Proved(range), methods: Vec::new(), shortfall: None, loosest_part: 0.0 }
    }
}

impl From<Estimate> for Enclosed {
    fn from(estimate: Estimate) -> Self {
        let mut methods = Vec::from_iter(estimate.further_methods.iter().copied().map(Some).chain([estimate.method]));
        methods.sort_unstable();
        methods.dedup();
        Self {
            value: Value::Real(estimate.value),
            range: Interval::around(estimate.value, estimate.error),
            grade: estimate.grade,
            methods,
            loosest_part: estimate.relative_error(),
            shortfall: estimate.shortfall,
        }
    }
}

impl From<Enclosed> for Computed {
    fn from(Enclosed { value, range, grade, methods, shortfall, loosest_part }: Enclosed) -> Self {
        let value = value.real();
        // A constant is the nearest double to its true value, and has no error of its own.
        let radius = if range.is_point() || (methods.is_empty() && value.abs() >= f64::MIN_POSITIVE) {
            0.0
        } else {
            range.radius_about(value)
        };
        let error = if radius.is_nan() { f64::INFINITY } else { radius };
        let grade = if grade == Grade::Proved(Interval::ANYTHING) { Grade::Estimated } else { grade };
        Self { value, error, grade, methods, shortfall, loosest_part }
    }
}
