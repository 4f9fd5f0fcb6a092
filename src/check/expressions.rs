//! Types and stages of operators, conditionals, lists and aggregates.

use super::Checker;
use super::demands::common_type;
use super::tree::{DefKind, Operator, Stage, Ty, TypedExpr, TypedKind};
use crate::diagnostic::{Diagnostic, Span};
use crate::net::{Fold, Unary, Value, with_stack};
use crate::syntax::{MAX_NESTING, ast};

impl Checker<'_> {
    pub(super) fn expression(&mut self, expr: &ast::Expr) -> TypedExpr {
        let span = expr.span;
        let literal =
            |value: Value, ty| TypedExpr { kind: TypedKind::Literal(value), ty, stage: Stage::Constant, span };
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
    pub(super) fn part(&mut self, expr: &ast::Expr, kind: DefKind) -> TypedExpr {
        let ast::ExprKind::Path(segments) = &expr.kind else { return self.expression(expr) };
        self.path(segments, expr.span, Some(kind))
    }

    pub(super) fn chain(&mut self, first: &ast::Expr, rest: &[(Operator, ast::Expr)], span: Span) -> TypedExpr {
        let first = self.value(first);
        let first = match rest.first() {
            Some(&(operator, _)) => self.operand(operator, first, true),
            None => return first,
        };
        let (mut ty, mut has_fires) = (first.ty.clone(), first.stage == Stage::Reward);
        let mut checked: Vec<(Operator, TypedExpr)> = Vec::new();
        for (operator, operand) in rest {
            let operand = self.value(operand);
            let mut operand = self.operand(*operator, operand, false);
            if has_fires && *operator == Operator::Multiply {
                operand = self.without_fires(operand);
            }
            has_fires |= operand.stage == Stage::Reward;
            let so_far = TypedExpr {
                ty,
                ..TypedExpr::broken(checked.last().map_or(first.span, |last| first.span.to(last.1.span)))
            };
            ty = self.result_type(*operator, so_far, &operand);
            checked.push((*operator, operand));
        }
        let stage = self.joint_stage(std::iter::once(&first).chain(checked.iter().map(|entry| &entry.1)));
        if ty == Ty::Unknown {
            return TypedExpr::broken(span);
        }
        TypedExpr { kind: TypedKind::Chain(first.into(), checked), ty, stage, span }
    }

    fn operand(&mut self, operator: Operator, operand: TypedExpr, is_first: bool) -> TypedExpr {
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

    fn result_type(&mut self, operator: Operator, left: TypedExpr, right: &TypedExpr) -> Ty {
        use Operator::*;
        let left = self.operand(operator, left, true);
        match (operator, common_type(&left.ty, &right.ty)) {
            (_, Some(Ty::Unknown)) => Ty::Unknown,
            (Divide | Power, _) => Ty::Real,
            (Add | Subtract | Multiply | Remainder, Some(common)) => common,
            (
                Or | And | Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual,
                Some(Ty::Int | Ty::Real | Ty::Bool | Ty::Colour(_)),
            ) => Ty::Bool,
            (_, None | Some(Ty::List(_) | Ty::Place | Ty::Fluid | Ty::Transition | Ty::Instance(_))) => {
                let labelled = |mistake: Diagnostic, side: &TypedExpr| {
                    mistake.label(side.span, format!("this is {}", self.a_type(&side.ty)))
                };
                self.report([&left, right].into_iter().fold(Diagnostic::error("these cannot be compared"), labelled));
                Ty::Unknown
            }
        }
    }

    fn tokens(&mut self, place: &ast::Expr, span: Span) -> TypedExpr {
        let place = self.part(place, DefKind::Place);
        let ty = match place.ty {
            Ty::Place => Ty::Int,
            Ty::Fluid => Ty::Real,
            Ty::Unknown => return TypedExpr::broken(span),
            ref other @ (Ty::Int
            | Ty::Real
            | Ty::Bool
            | Ty::Colour(_)
            | Ty::List(_)
            | Ty::Transition
            | Ty::Instance(_)) => {
                let label =
                    format!("`{}` is {}; without the `#` it may do", self.quote(place.span), self.a_type(other));
                return self.fail(span, Diagnostic::error("`#` counts the tokens of a place").label(span, label));
            }
        };
        TypedExpr { kind: TypedKind::Tokens(place.into()), ty, stage: Stage::Marking, span }
    }

    fn conditional(&mut self, arms: &[(ast::Expr, ast::Expr)], otherwise: &ast::Expr, span: Span) -> TypedExpr {
        let conditions: Vec<TypedExpr> =
            arms.iter().map(|arm| self.typed(&arm.0, &Ty::Bool, "the condition of an `if`")).collect();
        let values = arms.iter().map(|arm| &arm.1).chain([otherwise]).map(|value| self.value(value)).collect();
        let (mut values, ty) = self.unify(values, "each branch of this `if`");
        let conditions: Vec<TypedExpr> = match ty {
            Ty::List(_) | Ty::Colour(_) => conditions
                .into_iter()
                .map(|condition| self.at_most(condition, Stage::Constant, "a choice between lists or colours"))
                .collect(),
            Ty::Int | Ty::Real | Ty::Bool | Ty::Place | Ty::Fluid | Ty::Transition | Ty::Instance(_) | Ty::Unknown => {
                conditions
            }
        };
        let stage = self.joint_stage(conditions.iter().chain(&values));
        let otherwise = values.pop().unwrap_or_else(|| TypedExpr::broken(span));
        TypedExpr {
            kind: TypedKind::If(conditions.into_iter().zip(values).collect(), otherwise.into()),
            ty,
            stage,
            span,
        }
    }

    fn list(&mut self, elements: &[ast::Expr], span: Span) -> TypedExpr {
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
            return TypedExpr::broken(span);
        }
        TypedExpr { stage: self.joint_stage(&elements), kind: TypedKind::List(elements), ty: Ty::List(ty.into()), span }
    }

    /// Widens the values to one type, which is that of the first where they differ.
    pub(super) fn unify(&mut self, values: Vec<TypedExpr>, what: &str) -> (Vec<TypedExpr>, Ty) {
        let types = values.iter().map(|value| value.ty.clone());
        let ty = types.reduce(|so_far, next| common_type(&so_far, &next).unwrap_or(so_far)).unwrap_or(Ty::Unknown);
        (values.into_iter().map(|value| self.convert(value, &ty, what)).collect(), ty)
    }

    fn aggregate(&mut self, name: &ast::Name, family: &ast::Binders, term: &ast::Expr, span: Span) -> TypedExpr {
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
        TypedExpr {
            ty: term.ty.clone(),
            stage: term.stage,
            span,
            kind: TypedKind::Aggregate(fold, family.into(), term.into()),
        }
    }
}

pub fn unary(op: Unary, ty: Ty, operand: TypedExpr, span: Span) -> TypedExpr {
    TypedExpr { ty, stage: operand.stage, span, kind: TypedKind::Unary(op, operand.into()) }
}
