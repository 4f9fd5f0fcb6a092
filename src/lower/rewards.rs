//! Arithmetic on values that may hold `fires`, and the queries that take them.

use super::val::Linear;
use super::{Env, Lowered, Lowerer, Val};
use crate::check::tree::{QueryName, TypedExpr};
use crate::diagnostic::{Diagnostic, Span};
use crate::net::{Binary, ExprId, Fold, Node, QueryKind, Reward, TransitionId, Unary};
use std::collections::BTreeMap;

impl Lowerer<'_> {
    pub(super) fn fires(&mut self, transition: TransitionId, span: Span) -> Val {
        Val::Reward(Linear::from([(Some(transition), self.literal(1.0, span))]).into())
    }

    /// Applies an operation to a scalar, or to each part of a reward, in which it must be linear.
    pub(super) fn map(&mut self, value: &Val, span: Span, env: &Env, node: impl Fn(ExprId) -> Node) -> Lowered<Val> {
        if let Val::Reward(parts) = value {
            return Ok(Val::Reward(
                parts.iter().map(|(&key, &part)| (key, self.add(node(part), span))).collect::<Linear>().into(),
            ));
        }
        let id = self.as_scalar(value, span, env)?;
        Ok(Val::Scalar(self.add(node(id), span)))
    }

    pub(super) fn negate(&mut self, value: &Val, span: Span, env: &Env) -> Lowered<Val> {
        self.map(value, span, env, |operand| Node::Unary(Unary::Negate, operand))
    }

    pub(super) fn fold(&mut self, op: Fold, mut operands: Vec<Val>, span: Span, env: &Env) -> Lowered<Val> {
        let reward = operands.iter().position(|operand| matches!(operand, Val::Reward(_)));
        match reward {
            _ if operands.len() == 1 => Ok(operands.swap_remove(0)),
            Some(_) if op == Fold::Sum => {
                let mut terms: BTreeMap<Option<TransitionId>, Vec<ExprId>> = BTreeMap::new();
                for operand in &operands {
                    self.linear(operand, span, env)?
                        .into_iter()
                        .for_each(|(key, part)| terms.entry(key).or_default().push(part));
                }
                let sum = |(key, terms): (_, Vec<ExprId>)| (key, self.add(Node::Fold(op, terms.into()), span));
                Ok(Val::Reward(terms.into_iter().map(sum).collect::<Linear>().into()))
            }
            Some(position) => {
                let reward = operands.remove(position);
                let factor =
                    self.fold(op, operands, span, env).and_then(|factor| self.as_scalar(&factor, span, env))?;
                self.map(&reward, span, env, |part| Node::Fold(op, [factor, part].into()))
            }
            None => {
                let operands =
                    operands.iter().map(|operand| self.as_scalar(operand, span, env)).collect::<Lowered<_>>()?;
                Ok(Val::Scalar(self.add(Node::Fold(op, operands), span)))
            }
        }
    }

    pub(super) fn choose(
        &mut self,
        condition: ExprId,
        then: &Val,
        otherwise: &Val,
        span: Span,
        env: &Env,
    ) -> Lowered<Val> {
        if let (&Val::Scalar(then), &Val::Scalar(otherwise)) = (then, otherwise) {
            return Ok(Val::Scalar(self.add(Node::If(condition, then, otherwise), span)));
        }
        let (then, otherwise, zero) =
            (self.linear(then, span, env)?, self.linear(otherwise, span, env)?, self.literal(0.0, span));
        self.spend(then.len() + otherwise.len(), span)?;
        let part = |key| {
            (
                key,
                self.add(
                    Node::If(condition, *then.get(&key).unwrap_or(&zero), *otherwise.get(&key).unwrap_or(&zero)),
                    span,
                ),
            )
        };
        Ok(Val::Reward(then.keys().chain(otherwise.keys()).copied().map(part).collect::<Linear>().into()))
    }

    pub(super) fn query(
        &mut self,
        query: QueryName,
        arguments: &[TypedExpr],
        span: Span,
        env: &mut Env,
    ) -> Lowered<ExprId> {
        let first = &arguments[0];
        let kind = match query {
            QueryName::Steady => QueryKind::Steady { reward: self.reward(first, env)? },
            QueryName::Transient => {
                QueryKind::Transient { reward: self.reward(first, env)?, time: self.time(&arguments[1], env)? }
            }
            QueryName::Cumulative => {
                QueryKind::Cumulative { reward: self.reward(first, env)?, time: self.time(&arguments[1], env)? }
            }
            QueryName::Average => return self.average(first, &arguments[1], span, env),
            QueryName::CumulativeUntil => {
                QueryKind::Until { reward: self.reward(first, env)?, target: self.scalar(&arguments[1], env)? }
            }
            QueryName::TimeTo => QueryKind::Until {
                reward: Reward { rate: self.literal(1.0, span), impulses: Vec::new() },
                target: self.scalar(first, env)?,
            },
            QueryName::Reach | QueryName::ReachBefore => {
                let (conditions, time) = arguments.split_at(if query == QueryName::Reach { 1 } else { 2 });
                let avoid = conditions.get(1).map(|avoid| self.scalar(avoid, env)).transpose()?;
                QueryKind::Reach {
                    target: self.scalar(first, env)?,
                    avoid,
                    time: time.first().map(|time| self.time(time, env)).transpose()?,
                }
            }
        };
        Ok(self.net.add_query(kind, span))
    }

    /// Over no time, it is the reward rate at the start.
    fn average(&mut self, reward: &TypedExpr, time: &TypedExpr, span: Span, env: &mut Env) -> Lowered<ExprId> {
        let (reward, duration) = (self.reward(reward, env)?, self.time(time, env)?);
        if self.evaluate(duration, env)?.real() > 0.0 {
            let total = self.net.add_query(QueryKind::Cumulative { reward, time: duration }, span);
            return Ok(self.add(Node::Binary(Binary::Divide, total, duration), span));
        }
        if !reward.impulses.is_empty() {
            return Err(self
                .fail(Diagnostic::error("impulses have no average over no time").label(time.span, "this is 0"), env));
        }
        Ok(self.net.add_query(QueryKind::Transient { reward, time: duration }, span))
    }

    fn reward(&mut self, reward: &TypedExpr, env: &mut Env) -> Lowered<Reward> {
        let parts = self.value(reward, env).and_then(|value| self.linear(&value, reward.span, env))?;
        let rate = parts.get(&None).copied().unwrap_or_else(|| self.literal(0.0, reward.span));
        let rate = self.net.exprs.as_number(rate);
        Ok(Reward {
            rate,
            impulses: parts.into_iter().filter_map(|(transition, factor)| Some((transition?, factor))).collect(),
        })
    }

    fn time(&mut self, time: &TypedExpr, env: &mut Env) -> Lowered<ExprId> {
        let id = self.scalar(time, env)?;
        let value = self.evaluate(id, env)?.real();
        if value.is_finite() && value >= 0.0 {
            return Ok(id);
        }
        Err(self.fail(
            Diagnostic::error("a time must be finite and at least 0").label(time.span, format!("this is {value}")),
            env,
        ))
    }

    fn linear(&mut self, value: &Val, span: Span, env: &Env) -> Lowered<Linear> {
        let Val::Reward(parts) = value else { return Ok(Linear::from([(None, self.as_scalar(value, span, env)?)])) };
        self.spend(parts.len(), span).map(|()| (**parts).clone())
    }
}
