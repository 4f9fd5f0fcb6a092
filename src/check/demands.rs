//! What a position demands of an expression's type and stage, and the words for each misfit.

use super::Checker;
use super::tree::{Stage, Ty, TypedExpr, TypedKind};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast;

impl TypedExpr {
    pub(super) fn broken(span: Span) -> Self {
        Self { kind: TypedKind::Literal(false.into()), ty: Ty::Unknown, stage: Stage::Constant, span }
    }
}

impl Checker<'_> {
    pub(super) fn fail(&mut self, span: Span, mistake: Diagnostic) -> TypedExpr {
        self.report(mistake);
        TypedExpr::broken(span)
    }

    /// `what` names the position: "a guard".
    pub(super) fn constant(&mut self, expr: &ast::Expr, ty: &Ty, what: &str) -> TypedExpr {
        self.context.constant_depth += 1;
        let expr = self.typed(expr, ty, what);
        self.context.constant_depth -= 1;
        self.at_most(expr, Stage::Constant, what)
    }

    pub(super) fn on_marking(&mut self, expr: &ast::Expr, ty: &Ty, what: &str) -> TypedExpr {
        let expr = self.typed(expr, ty, what);
        self.at_most(expr, Stage::Marking, what)
    }

    pub(super) fn typed(&mut self, expr: &ast::Expr, ty: &Ty, what: &str) -> TypedExpr {
        let expr = if holds_places(ty) { self.expression(expr) } else { self.value(expr) };
        self.convert(expr, ty, what)
    }

    /// An expression that is not the bare name of a part of the net.
    pub(super) fn value(&mut self, expr: &ast::Expr) -> TypedExpr {
        let expr = self.expression(expr);
        let name = self.quote(expr.span);
        let (what, fix) = match expr.ty {
            Ty::Place => ("a place", format!("write `#{name}` for its tokens")),
            Ty::Fluid => ("a fluid place", format!("write `#{name}` for its level")),
            Ty::Transition => {
                ("a transition", format!("write `enabled({name})`, `fires({name})` or `throughput({name})`"))
            }
            Ty::Instance(_) => ("an instance", format!("name one of its members: `{name}.member`")),
            Ty::Int | Ty::Real | Ty::Bool | Ty::Colour(_) | Ty::List(_) | Ty::Unknown => return expr,
        };
        self.fail(expr.span, Diagnostic::error(format!("`{name}` is {what}, not a value")).label(expr.span, fix))
    }

    pub(super) fn convert(&mut self, expr: TypedExpr, ty: &Ty, what: &str) -> TypedExpr {
        match common_type(&expr.ty, ty) {
            Some(Ty::Unknown) => expr,
            Some(common) if common == expr.ty && common == *ty => expr,
            Some(common) if common == *ty => {
                TypedExpr { ty: common, stage: expr.stage, span: expr.span, kind: TypedKind::Widen(expr.into()) }
            }
            _ => self.misfit(&expr, &self.a_type(ty), ty, what),
        }
    }

    pub(super) fn number(&mut self, expr: TypedExpr, what: &str) -> TypedExpr {
        if expr.ty.is_number() { expr } else { self.misfit(&expr, "a number", &Ty::Real, what) }
    }

    pub(super) fn scalar(&mut self, expr: TypedExpr, what: &str) -> TypedExpr {
        if expr.ty.is_number() || expr.ty == Ty::Bool {
            expr
        } else {
            self.misfit(&expr, "a number or a bool", &Ty::Real, what)
        }
    }

    pub(super) fn element_type(&mut self, list: &TypedExpr, why: &str) -> Ty {
        match &list.ty {
            Ty::List(element) => return (**element).clone(),
            Ty::Unknown => {}
            other @ (Ty::Int
            | Ty::Real
            | Ty::Bool
            | Ty::Colour(_)
            | Ty::Place
            | Ty::Fluid
            | Ty::Transition
            | Ty::Instance(_)) => {
                self.report(Diagnostic::error(why).label(list.span, format!("this is {}", self.a_type(other))))
            }
        }
        Ty::Unknown
    }

    /// `most` is not `Measure`.
    pub(super) fn at_most(&mut self, expr: TypedExpr, most: Stage, what: &str) -> TypedExpr {
        let (message, label) = match expr.stage {
            _ if expr.stage <= most => return expr,
            Stage::Measure => (
                format!("{what} cannot depend on a measure"),
                "this is known only once the net is solved; `fixpoint` can feed it back",
            ),
            Stage::Reward => (
                format!("{what} cannot hold `fires`"),
                "`fires` belongs in a `reward`, added up or multiplied by numbers",
            ),
            Stage::Constant | Stage::Marking => (format!("{what} must be constant"), "this reads the marking"),
        };
        self.fail(expr.span, Diagnostic::error(message).label(expr.span, label))
    }

    pub(super) fn as_measure(&mut self, expr: TypedExpr) -> TypedExpr {
        if matches!(expr.stage, Stage::Constant | Stage::Measure) {
            return expr;
        }
        let text = self.quote(expr.span);
        let mistake = Diagnostic::error("a measure cannot read the marking by itself")
            .label(expr.span, "this changes as the net runs")
            .help(format!(
                "write `steady({text})` for its long-run mean, or `transient({text}, TIME)` for its mean at a time"
            ));
        self.fail(expr.span, mistake)
    }

    /// The stage of something made of these parts. Beside a measure, one that reads the marking is an error.
    pub(super) fn joint_stage<'e>(&mut self, parts: impl IntoIterator<Item = &'e TypedExpr>) -> Stage {
        let parts: Vec<&TypedExpr> = parts.into_iter().collect();
        let stage = parts.iter().map(|part| part.stage).max().unwrap_or(Stage::Constant);
        for part in parts.into_iter().filter(|_| stage == Stage::Measure) {
            self.as_measure(TypedExpr { stage: part.stage, ..TypedExpr::broken(part.span) });
        }
        stage
    }

    /// For operations that are not linear.
    pub(super) fn without_fires(&mut self, expr: TypedExpr) -> TypedExpr {
        if expr.stage != Stage::Reward {
            return expr;
        }
        let mistake = Diagnostic::error("a reward must be linear in `fires`")
            .label(expr.span, "this holds `fires`")
            .help("rewards may be added and subtracted, and multiplied or divided by numbers");
        self.fail(expr.span, mistake)
    }

    /// The source text, or a stand-in for a long one.
    pub(super) fn quote(&self, span: Span) -> String {
        let text = &self.sources.file(span.file).text[span.range()];
        if text.len() > 60 || text.contains('\n') { "…".into() } else { text.into() }
    }

    pub(super) fn a_type(&self, ty: &Ty) -> String {
        let name = self.program.type_name(ty);
        match ty {
            Ty::Int => "an int".into(),
            Ty::Colour(_) => format!("a colour of `{name}`"),
            Ty::List(_) => format!("a list `{name}`"),
            Ty::Instance(_) => format!("an instance of `{name}`"),
            Ty::Real | Ty::Bool | Ty::Place | Ty::Fluid | Ty::Transition | Ty::Unknown => format!("a {name}"),
        }
    }

    fn misfit(&mut self, expr: &TypedExpr, wanted: &str, ty: &Ty, what: &str) -> TypedExpr {
        let text = self.quote(expr.span);
        let mistake = Diagnostic::error(format!("{what} must be {wanted}"))
            .label(expr.span, format!("this is {}", self.a_type(&expr.ty)));
        let is_number = |ty: &Ty| matches!(ty, Ty::Int | Ty::Real);
        let mistake = if is_number(&expr.ty) && *ty == Ty::Bool {
            mistake.help(format!("compare it: `{text} > 0`"))
        } else if expr.ty == Ty::Real && *ty == Ty::Int {
            mistake.help(format!(
                "round it with `floor({text})`, or divide with `div(a, b)`; `/` and `^` always give a real"
            ))
        } else if expr.ty == Ty::Bool && is_number(ty) {
            mistake.help(format!("count it with `(if {text} then 1 else 0)`; join two comparisons with `&&`"))
        } else {
            mistake
        };
        self.fail(expr.span, mistake)
    }
}

/// The type that both widen to.
pub fn common_type(a: &Ty, b: &Ty) -> Option<Ty> {
    if *a == Ty::Unknown || *b == Ty::Unknown {
        return Some(Ty::Unknown);
    }
    if let (Ty::List(a), Ty::List(b)) = (a, b) {
        return common_type(a, b)
            .map(|element| if element == Ty::Unknown { element } else { Ty::List(element.into()) });
    }
    if matches!((a, b), (Ty::Int, Ty::Real) | (Ty::Real, Ty::Int)) {
        return Some(Ty::Real);
    }
    (a == b).then(|| a.clone())
}

fn holds_places(ty: &Ty) -> bool {
    match ty {
        Ty::List(element) => holds_places(element),
        Ty::Place | Ty::Fluid | Ty::Transition => true,
        Ty::Int | Ty::Real | Ty::Bool | Ty::Colour(_) | Ty::Instance(_) | Ty::Unknown => false,
    }
}
