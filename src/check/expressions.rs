//! Types and stages of operators, conditionals, lists and aggregates.

use super::Checker;
use super::demands::common_type;
use super::tree::{DefKind, Expr, ExprKind, Operator, Stage, Ty};
use crate::diagnostic::{Diagnostic, Span};
use crate::net::{Fold, Unary, Value, with_stack};
use crate::syntax::{MAX_NESTING, ast};

impl Checker<'_> {
    pub(super) fn expression(&mut self, expr: &ast::Expr) -> Expr {
        let span = expr.span;
        let literal = |value: Value, ty| Expr { kind: ExprKind::Literal(value), ty, stage: Stage::Constant, span };
        with_stack(|| match &expr.kind {
            ast::ExprKind::Int(int) => literal((*int).into(), Ty::Int),
            ast::ExprKind::Real(real) => literal((*real).into(), Ty::Real),
            ast::ExprKind::Bool(truth) => literal((*truth).into(), Ty::Bool),
            ast::ExprKind::Nothing => {
                self.fail(span, Diagnostic::error("`()` has no value").label(span, "it stands for no arcs"))
            }
            ast::ExprKind::Path(segments) => self.path(segments, span, None),
            ast::ExprKind::Tokens(place) => self.tokens(place, span),
            ast::ExprKind::Call(name, arguments) => self.call(name, arguments, span),
            ast::ExprKind::Aggregate(name, family, term) => self.aggregate(name, family, term, span),
            ast::ExprKind::List(elements) => self.list(elements, span),
            ast::ExprKind::Negate(operand) => {
                let operand = self.value(operand);
                let operand = self.number(operand, "what `-` negates");
                unary(Unary::Negate, operand.ty.clone(), operand, span)
            }
            ast::ExprKind::Not(operand) => {
                unary(Unary::Not, Ty::Bool, self.typed(operand, &Ty::Bool, "what `!` negates"), span)
            }
            ast::ExprKind::Chain(first, rest) => self.chain(first, rest, span),
            ast::ExprKind::If(arms, otherwise) => self.conditional(arms, otherwise, span),
        })
    }

    /// A place or transition, by its name.
    pub(super) fn part(&mut self, expr: &ast::Expr, kind: DefKind) -> Expr {
        match &expr.kind {
            ast::ExprKind::Path(segments) => self.path(segments, expr.span, Some(kind)),
            _ => self.expression(expr),
        }
    }

    pub(super) fn chain(&mut self, first: &ast::Expr, rest: &[(Operator, ast::Expr)], span: Span) -> Expr {
        let first = self.value(first);
        let first = match rest.first() {
            Some(&(operator, _)) => self.operand(operator, first, true),
            None => return first,
        };
        let (mut ty, mut has_fires) = (first.ty.clone(), first.stage == Stage::Reward);
        let mut checked: Vec<(Operator, Expr)> = Vec::new();
        for (operator, operand) in rest {
            let operand = self.value(operand);
            let mut operand = self.operand(*operator, operand, false);
            if has_fires && *operator == Operator::Multiply {
                operand = self.without_fires(operand);
            }
            has_fires |= operand.stage == Stage::Reward;
            let so_far =
                Expr { ty, ..Expr::broken(checked.last().map_or(first.span, |last| first.span.to(last.1.span))) };
            ty = self.result_type(*operator, so_far, &operand);
            checked.push((*operator, operand));
        }
        let stage = self.joint_stage(std::iter::once(&first).chain(checked.iter().map(|entry| &entry.1)));
        if ty == Ty::Unknown {
            return Expr::broken(span);
        }
        Expr { kind: ExprKind::Chain(first.into(), checked), ty, stage, span }
    }

    fn operand(&mut self, operator: Operator, operand: Expr, is_first: bool) -> Expr {
        use Operator::*;
        let linear = matches!(operator, Add | Subtract | Multiply) || (operator == Divide && is_first);
        let operand = if linear { operand } else { self.without_fires(operand) };
        match operator {
            And | Or => self.convert(operand, &Ty::Bool, "each side of `&&` and `||`"),
            Remainder => self.convert(operand, &Ty::Int, "each side of `%`"),
            Equal | NotEqual => operand,
            Less | LessOrEqual | Greater | GreaterOrEqual => self.number(operand, "each side of a comparison"),
            Add | Subtract | Multiply | Divide | Power => self.number(operand, "an operand of arithmetic"),
        }
    }

    fn result_type(&mut self, operator: Operator, left: Expr, right: &Expr) -> Ty {
        use Operator::*;
        let left = self.operand(operator, left, true);
        match (operator, common_type(&left.ty, &right.ty)) {
            (_, Some(Ty::Unknown)) => Ty::Unknown,
            (Divide | Power, _) => Ty::Real,
            (Add | Subtract | Multiply | Remainder, Some(common)) => common,
            (_, Some(Ty::Int | Ty::Real | Ty::Bool | Ty::Colour(_))) => Ty::Bool,
            _ => {
                let labelled = |mistake: Diagnostic, side: &Expr| {
                    mistake.label(side.span, format!("this is {}", self.a_type(&side.ty)))
                };
                self.report([&left, right].into_iter().fold(Diagnostic::error("these cannot be compared"), labelled));
                Ty::Unknown
            }
        }
    }

    fn tokens(&mut self, place: &ast::Expr, span: Span) -> Expr {
        let place = self.part(place, DefKind::Place);
        let ty = match place.ty {
            Ty::Place => Ty::Int,
            Ty::Fluid => Ty::Real,
            Ty::Unknown => return Expr::broken(span),
            ref other => {
                let label =
                    format!("`{}` is {}; without the `#` it may do", self.quote(place.span), self.a_type(other));
                return self.fail(span, Diagnostic::error("`#` counts the tokens of a place").label(span, label));
            }
        };
        Expr { kind: ExprKind::Tokens(place.into()), ty, stage: Stage::Marking, span }
    }

    fn conditional(&mut self, arms: &[(ast::Expr, ast::Expr)], otherwise: &ast::Expr, span: Span) -> Expr {
        let conditions: Vec<Expr> =
            arms.iter().map(|arm| self.typed(&arm.0, &Ty::Bool, "the condition of an `if`")).collect();
        let values = arms.iter().map(|arm| &arm.1).chain([otherwise]).map(|value| self.value(value)).collect();
        let (mut values, ty) = self.unify(values, "each branch of this `if`");
        let conditions: Vec<Expr> = match ty {
            Ty::List(_) | Ty::Colour(_) => conditions
                .into_iter()
                .map(|condition| self.at_most(condition, Stage::Constant, "a choice between lists or colours"))
                .collect(),
            _ => conditions,
        };
        let stage = self.joint_stage(conditions.iter().chain(&values));
        let otherwise = values.pop().unwrap_or_else(|| Expr::broken(span));
        Expr { kind: ExprKind::If(conditions.into_iter().zip(values).collect(), otherwise.into()), ty, stage, span }
    }

    fn list(&mut self, elements: &[ast::Expr], span: Span) -> Expr {
        let element = |element| {
            let element = self.expression(element);
            self.without_fires(element)
        };
        let elements = elements.iter().map(element).collect();
        let (elements, ty) = self.unify(elements, "each element of this list");
        let depth =
            std::iter::successors(Some(&ty), |ty| if let Ty::List(inner) = ty { Some(inner) } else { None }).count();
        if depth > MAX_NESTING {
            return self.fail(
                span,
                Diagnostic::error(format!("lists are nested more deeply than the limit of {MAX_NESTING}"))
                    .label(span, "here"),
            );
        }
        if ty == Ty::Unknown {
            return Expr::broken(span);
        }
        Expr { stage: self.joint_stage(&elements), kind: ExprKind::List(elements), ty: Ty::List(ty.into()), span }
    }

    /// Widens the values to one type, which is that of the first where they differ.
    pub(super) fn unify(&mut self, values: Vec<Expr>, what: &str) -> (Vec<Expr>, Ty) {
        let types = values.iter().map(|value| value.ty.clone());
        let ty = types.reduce(|so_far, next| common_type(&so_far, &next).unwrap_or(so_far)).unwrap_or(Ty::Unknown);
        (values.into_iter().map(|value| self.convert(value, &ty, what)).collect(), ty)
    }

    fn aggregate(&mut self, name: &ast::Name, family: &ast::Binders, term: &ast::Expr, span: Span) -> Expr {
        let outer = self.context.locals.len();
        let family = self.family(family);
        let term = self.value(term);
        self.context.locals.truncate(outer);
        let what = format!("the term of `{}`", name.text);
        let term = if name.text == "sum" { term } else { self.without_fires(term) };
        let (fold, term) = match name.text.as_str() {
            "sum" => (Fold::Sum, self.number(term, &what)),
            "min" => (Fold::Min, self.number(term, &what)),
            "max" => (Fold::Max, self.number(term, &what)),
            "any" => (Fold::Any, self.convert(term, &Ty::Bool, &what)),
            "all" => (Fold::All, self.convert(term, &Ty::Bool, &what)),
            "count" => (Fold::Sum, unary(Unary::ToInt, Ty::Int, self.convert(term, &Ty::Bool, &what), span)),
            other => {
                let mistake = Diagnostic::error(format!("`{other}` does not go over a range"));
                return self.fail(
                    span,
                    mistake.label(name.span, "those that do are `sum`, `min`, `max`, `count`, `any` and `all`"),
                );
            }
        };
        Expr {
            ty: term.ty.clone(),
            stage: term.stage,
            span,
            kind: ExprKind::Aggregate(fold, family.into(), term.into()),
        }
    }
}

pub fn unary(op: Unary, ty: Ty, operand: Expr, span: Span) -> Expr {
    Expr { ty, stage: operand.stage, span, kind: ExprKind::Unary(op, operand.into()) }
}
