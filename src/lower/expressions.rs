//! Lowers expressions. What a constant condition rules out is not lowered, so it may hold an index out of range.

use super::{Env, Failed, Lowered, Lowerer, Val};
use crate::check::tree::{DefId, DefKind, Family, Operator, Stage, Ty, TypedBody, TypedExpr, TypedKind};
use crate::diagnostic::{Diagnostic, Span};
use crate::net::{Binary, ExprId, Fold, Node, Type, Unary, Value, with_stack};
use std::rc::Rc;

impl Lowerer<'_> {
    pub(super) fn constant(&mut self, expr: &TypedExpr, env: &mut Env) -> Lowered<Value> {
        let id = self.scalar(expr, env)?;
        self.settle(id, env)
    }

    pub(super) fn scalar(&mut self, expr: &TypedExpr, env: &mut Env) -> Lowered<ExprId> {
        let value = self.value(expr, env)?;
        self.as_scalar(&value, expr.span, env)
    }

    pub(super) fn list(&mut self, expr: &TypedExpr, env: &mut Env) -> Lowered<Rc<[Val]>> {
        let Val::List(elements) = self.value(expr, env)? else { return Err(self.misplaced(expr.span, env)) };
        Ok(elements)
    }

    /// The id of a place, fluid place or transition.
    pub(super) fn part(&mut self, expr: &TypedExpr, env: &mut Env) -> Lowered<usize> {
        let (Val::Place(id) | Val::Fluid(id) | Val::Transition(id)) = self.value(expr, env)? else {
            return Err(self.misplaced(expr.span, env));
        };
        Ok(id)
    }

    pub(super) fn as_scalar(&mut self, value: &Val, span: Span, env: &Env) -> Lowered<ExprId> {
        match *value {
            Val::Scalar(id) => Ok(id),
            Val::Colour(colour) => Ok(self.literal(colour as i64, span)),
            Val::List(_) | Val::Reward(_) | Val::Place(_) | Val::Fluid(_) | Val::Transition(_) | Val::Instance(_) => {
                Err(self.misplaced(span, env))
            }
        }
    }

    pub(super) fn value(&mut self, expr: &TypedExpr, env: &mut Env) -> Lowered<Val> {
        self.spend(0, expr.span)?;
        with_stack(|| self.unguarded_value(expr, env))
    }

    fn unguarded_value(&mut self, expr: &TypedExpr, env: &mut Env) -> Lowered<Val> {
        let span = expr.span;
        let node = match &expr.kind {
            TypedKind::Path(steps) => return self.path(steps, span, env),
            TypedKind::Element(list, index) => return self.element(list, index, env),
            TypedKind::List(elements) => {
                return elements.iter().map(|element| self.value(element, env)).collect::<Lowered<_>>().map(Val::List);
            }
            TypedKind::Call(function, arguments) => return self.call(*function, arguments, env),
            TypedKind::Widen(inner) => return self.value(inner, env).and_then(|value| self.widen(value, span)),
            TypedKind::Chain(first, rest) => return self.chain(first, rest, span, env),
            TypedKind::If(arms, otherwise) => return self.conditional(arms, otherwise, span, env),
            TypedKind::Aggregate(fold, family, term) => return self.aggregate(*fold, family, term, span, env),
            TypedKind::Query(query, arguments) => return self.query(*query, arguments, span, env).map(Val::Scalar),
            TypedKind::Fires(transition) => {
                return self.part(transition, env).map(|transition| self.fires(transition, span));
            }
            TypedKind::Unary(Unary::Negate, operand) => {
                return self.value(operand, env).and_then(|value| self.negate(&value, span, env));
            }
            TypedKind::Literal(value) => Node::Literal(*value),
            TypedKind::Length(list) => Node::Literal((self.list(list, env)?.len() as i64).into()),
            TypedKind::Tokens(place) if place.ty == Ty::Fluid => Node::Level(self.part(place, env)?),
            TypedKind::Tokens(place) => Node::Tokens(self.part(place, env)?),
            TypedKind::Enabled(transition) => Node::Enabled(self.part(transition, env)?),
            TypedKind::Dead => Node::Dead,
            TypedKind::Unary(op, operand) => Node::Unary(*op, self.scalar(operand, env)?),
            TypedKind::Binary(op, operands) => {
                Node::Binary(*op, self.scalar(&operands[0], env)?, self.scalar(&operands[1], env)?)
            }
            TypedKind::Fold(op, operands) => {
                Node::Fold(*op, operands.iter().map(|operand| self.scalar(operand, env)).collect::<Lowered<_>>()?)
            }
            TypedKind::Derivative(measure, by) => {
                let parameter = self.parameters.get(by).copied().ok_or_else(|| self.misplaced(span, env))?;
                Node::Derivative(self.scalar(measure, env)?, parameter)
            }
        };
        Ok(Val::Scalar(self.add(node, span)))
    }

    fn path(&mut self, steps: &[(DefId, Vec<TypedExpr>)], span: Span, env: &mut Env) -> Lowered<Val> {
        let mut value = Val::Instance(self.frame_of(steps[0].0, env));
        for (id, indices) in steps {
            let Val::Instance(frame) = value else { return Err(self.misplaced(span, env)) };
            let kind = self.program.definitions[*id].kind;
            value = if kind == DefKind::Local {
                env.locals.iter().rev().find(|local| local.0 == *id).map(|local| local.1.clone()).ok_or(Failed)?
            } else if kind == DefKind::Colour {
                Val::Colour(*id)
            } else {
                self.member_number(frame, *id, indices, env).and_then(|number| self.member(frame, *id, number))?
            };
        }
        Ok(value)
    }

    fn frame_of(&self, id: DefId, env: &Env) -> usize {
        if self.program.scopes[self.program.definitions[id].scope].parent.is_some() { env.frame } else { 0 }
    }

    fn element(&mut self, list: &TypedExpr, index: &TypedExpr, env: &mut Env) -> Lowered<Val> {
        let (elements, position) = (self.list(list, env)?, self.constant(index, env)?.int());
        let element = usize::try_from(position).ok().and_then(|position| elements.get(position.checked_sub(1)?));
        element.cloned().ok_or_else(|| {
            let fault = Diagnostic::error(format!("the index {position} is out of range"));
            self.fail(fault.label(index.span, format!("this list runs from 1 to {}", elements.len())), env)
        })
    }

    fn call(&mut self, function: DefId, arguments: &[TypedExpr], env: &mut Env) -> Lowered<Val> {
        let TypedBody::Function { inputs, value } = &self.program.definitions[function].body else {
            return Err(Failed);
        };
        let arguments: Vec<Val> = arguments.iter().map(|argument| self.value(argument, env)).collect::<Lowered<_>>()?;
        let frame = self.frame_of(function, env);
        let key = (frame, function, arguments.iter().map(|argument| self.argument_key(argument)).collect());
        if let Some(known) = self.calls.get(&key) {
            return known.clone();
        }
        let result = self.value(value, &mut Env { frame, locals: inputs.iter().copied().zip(arguments).collect() });
        self.calls.insert(key, result.clone());
        result
    }

    fn widen(&mut self, value: Val, span: Span) -> Lowered<Val> {
        self.spend(1, span)?;
        if let Val::List(elements) = &value {
            let widened = elements.iter().map(|element| self.widen(element.clone(), span));
            return widened.collect::<Lowered<_>>().map(Val::List);
        }
        let Val::Scalar(id) = value else { return Ok(value) };
        Ok(Val::Scalar(if self.net.exprs.ty(id) != Type::Int {
            id
        } else if let Node::Literal(int) = *self.net.exprs.node(id) {
            self.literal(int.real(), span)
        } else {
            self.add(Node::Unary(Unary::ToReal, id), span)
        }))
    }

    fn chain(&mut self, first: &TypedExpr, rest: &[(Operator, TypedExpr)], span: Span, env: &mut Env) -> Lowered<Val> {
        let mut operands = vec![self.value(first, env)?];
        let mut fold = None;
        for (operator, operand) in rest {
            let (next_fold, binary) = match operator {
                Operator::Or => (Some(Fold::Any), None),
                Operator::And => (Some(Fold::All), None),
                Operator::Add | Operator::Subtract => (Some(Fold::Sum), None),
                Operator::Multiply => (Some(Fold::Product), None),
                Operator::Divide => (None, Some(Binary::Divide)),
                Operator::Remainder => (None, Some(Binary::Remainder)),
                Operator::Power => (None, Some(Binary::Power)),
                Operator::Equal => (None, Some(Binary::Equal)),
                Operator::NotEqual => (None, Some(Binary::NotEqual)),
                Operator::Less => (None, Some(Binary::Less)),
                Operator::LessOrEqual => (None, Some(Binary::LessOrEqual)),
                Operator::Greater => (None, Some(Binary::Greater)),
                Operator::GreaterOrEqual => (None, Some(Binary::GreaterOrEqual)),
            };
            fold = next_fold.or(fold);
            if fold.is_some_and(|fold| self.decides(fold, operands.last())) {
                break;
            }
            let value = self.value(operand, env)?;
            if let Some(op) = binary {
                let span = first.span.to(operand.span);
                let (left, right) = (
                    self.fold(fold.take().unwrap_or(Fold::Product), operands, span, env)?,
                    self.as_scalar(&value, span, env)?,
                );
                operands = vec![self.map(&left, span, env, |left| Node::Binary(op, left, right))?];
            } else {
                operands.push(if *operator == Operator::Subtract {
                    self.negate(&value, operand.span, env)?
                } else {
                    value
                });
            }
        }
        self.fold(fold.unwrap_or(Fold::Product), operands, span, env)
    }

    /// Whether this operand of `&&` or `||` is a constant that leaves no need for the rest.
    fn decides(&mut self, fold: Fold, operand: Option<&Val>) -> bool {
        let (Fold::All | Fold::Any, Some(&Val::Scalar(id))) = (fold, operand) else { return false };
        self.net.exprs.constant(id) == Some(Value::Bool(fold == Fold::Any))
    }

    fn conditional(
        &mut self,
        arms: &[(TypedExpr, TypedExpr)],
        otherwise: &TypedExpr,
        span: Span,
        env: &mut Env,
    ) -> Lowered<Val> {
        let mut open = Vec::new();
        let mut last = otherwise;
        for (condition, value) in arms {
            let id = self.scalar(condition, env)?;
            let is_number = matches!(value.ty, Ty::Int | Ty::Real | Ty::Bool);
            if self.net.exprs.constant(id).is_none() && (is_number || condition.stage != Stage::Constant) {
                open.push((id, self.value(value, env)?));
            } else if self.net.exprs.constant(id).is_none() {
                return Err(self.misplaced(condition.span, env));
            } else if self.settle(id, env)?.is_true() {
                last = value;
                break;
            }
        }
        let last = self.value(last, env)?;
        open.into_iter()
            .rev()
            .try_fold(last, |otherwise, (condition, then)| self.choose(condition, &then, &otherwise, span, env))
    }

    fn aggregate(&mut self, fold: Fold, family: &Family, term: &TypedExpr, span: Span, env: &mut Env) -> Lowered<Val> {
        let mut terms = Vec::new();
        self.for_each(family, env, &mut |lowerer, env| {
            if !lowerer.decides(fold, terms.last()) {
                terms.push(lowerer.value(term, env)?);
            }
            Ok(())
        })?;
        let neutral = match fold {
            _ if !terms.is_empty() => return self.fold(fold, terms, span, env),
            Fold::All | Fold::Any => Value::Bool(fold == Fold::All),
            Fold::Sum if term.ty == Ty::Int => Value::Int(0),
            Fold::Sum => Value::Real(0.0),
            Fold::Product | Fold::Min | Fold::Max => {
                return Err(self.fail(
                    Diagnostic::error("there is no least or greatest of nothing").label(span, "this range is empty"),
                    env,
                ));
            }
        };
        Ok(Val::Scalar(self.literal(neutral, span)))
    }

    pub(super) fn misplaced(&mut self, span: Span, env: &Env) -> Failed {
        self.fail(
            Diagnostic::error("this cannot be worked out when the net is built")
                .label(span, "it must be a constant of the model's own file"),
            env,
        )
    }
}
