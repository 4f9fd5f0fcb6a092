//! Lowers transitions and flows.

use super::{Env, Failed, Lowered, Lowerer, Val};
use crate::check::tree::{self, DelayName, Pace, Term, TypedDelay, TypedExpr};
use crate::diagnostic::{Diagnostic, Span};
use crate::net::{Arc, Case, Delay, Evaluator, ExprId, Flow, Memory, PlaceId, Timing, Transition, TransitionId, Value};
use std::collections::BTreeMap;

impl Lowerer<'_> {
    /// Adds a transition with no arcs yet.
    pub(super) fn number_transition(&mut self, name: String, span: Span) -> TransitionId {
        let (weight, guard) = (self.literal(1.0, span), self.literal(true, span));
        self.net.transitions.push(Transition::new(name, span, weight, guard));
        self.net.transitions.len() - 1
    }

    pub(super) fn transition(
        &mut self,
        id: TransitionId,
        source: &tree::TypedTransition,
        env: &mut Env,
    ) -> Lowered<()> {
        let mut transition = self.net.transitions[id].clone();
        let one = transition.weight;
        transition.inputs = self.arcs(&source.inputs, env)?;
        transition.inhibitors = self.arcs(&source.inhibitors, env)?;
        let case = |(chance, outputs): &(Option<TypedExpr>, Vec<Term>)| {
            Ok(Case { chance: self.or(chance, one, env)?, outputs: self.arcs(outputs, env)? })
        };
        transition.cases = source.cases.iter().map(case).collect::<Lowered<_>>()?;
        transition.sets = self.sets(&source.sets, env)?;
        transition.guard = self.or(&source.guard, transition.guard, env)?;
        transition.weight = self.or(&source.weight, one, env)?;
        transition.priority =
            source.priority.as_ref().map_or(Ok(Value::Int(1)), |priority| self.constant(priority, env))?.int();
        let servers = self.or(&source.servers, one, env)?;
        transition.timing = match &source.delay {
            _ if source.pace == Pace::Immediate => Timing::Immediate,
            None => Timing::Exponential { rate: self.or(&source.rate, one, env)?, servers },
            Some(written) => {
                let delay = self.delay(id, written, env)?;
                // An argument that reads the marking is read once, which `rate` is not.
                if let Delay::Exponential { rate } = delay
                    && self.net.exprs.constant(rate).is_some()
                    && source.memory != Memory::Identical
                {
                    Timing::Exponential { rate, servers }
                } else {
                    Timing::General { delay, servers, memory: source.memory }
                }
            }
        };
        let has_constant_chances = transition.cases.iter().all(|case| self.net.exprs.constant(case.chance).is_some());
        self.net.transitions[id] = transition;
        if has_constant_chances {
            let chances = Evaluator::default().at(&self.net, &[]).case_chances(id, &mut Vec::new());
            chances.map_err(|fault| self.fail(fault, env))?;
        }
        Ok(())
    }

    pub(super) fn flow(
        &mut self,
        name: String,
        span: Span,
        source: &tree::TypedTransition,
        env: &mut Env,
    ) -> Lowered<()> {
        let mut end = |terms: &[Term]| match terms {
            [Term::Arc { place, .. }] => self.part(place, env).map(Some),
            _ => Ok(None),
        };
        let (from, to) = (end(&source.inputs)?, end(&source.cases[0].1)?);
        let always = self.literal(true, span);
        let flow = Flow {
            name,
            from,
            to,
            rate: self.or(&source.rate, always, env)?,
            guard: self.or(&source.guard, always, env)?,
        };
        self.net.flows.push(flow);
        Ok(())
    }

    fn or(&mut self, expr: &Option<TypedExpr>, default: ExprId, env: &mut Env) -> Lowered<ExprId> {
        expr.as_ref().map_or(Ok(default), |expr| self.scalar(expr, env))
    }

    fn arcs(&mut self, terms: &[Term], env: &mut Env) -> Lowered<Vec<Arc>> {
        let mut arcs = BTreeMap::new();
        self.add_terms(terms, &mut arcs, env)?;
        Ok(arcs.into_values().collect())
    }

    fn add_terms(&mut self, terms: &[Term], arcs: &mut BTreeMap<PlaceId, Arc>, env: &mut Env) -> Lowered<()> {
        terms.iter().try_for_each(|term| match term {
            Term::Sum(family, terms) => {
                self.for_each(family, env, &mut |lowerer, env| lowerer.add_terms(terms, arcs, env))
            }
            Term::Arc { multiplicity, place } => {
                self.spend(1, place.span)?;
                let (span, place) = (multiplicity.as_ref().unwrap_or(place).span, self.part(place, env)?);
                let arc = arcs.entry(place).or_insert(Arc::fixed(place, 0));
                let count =
                    match multiplicity.as_ref().map(|multiplicity| self.scalar(multiplicity, env)).transpose()? {
                        None => 1,
                        Some(id) if self.net.exprs.constant(id).is_some() => self.settle(id, env)?.int(),
                        Some(id) => {
                            arc.varying.push(id);
                            0
                        }
                    };
                let fault = || {
                    Diagnostic::error("a multiplicity must be at least 0, and not overflow")
                        .label(span, format!("this is {count}"))
                };
                arc.fixed =
                    arc.fixed.checked_add(count).filter(|_| count >= 0).ok_or_else(|| self.fail(fault(), env))?;
                Ok(())
            }
        })
    }

    fn sets(&mut self, sets: &[(TypedExpr, TypedExpr)], env: &mut Env) -> Lowered<Vec<(PlaceId, ExprId)>> {
        let mut values = BTreeMap::new();
        for (target, value) in sets {
            let place = self.part(target, env)?;
            if values.insert(place, self.scalar(value, env)?).is_some() {
                let fault = Diagnostic::error(format!("`{}` is set twice", self.net.places[place].name));
                return Err(self.fail(fault.label(target.span, "remove one"), env));
            }
        }
        Ok(values.into_iter().collect())
    }

    fn delay(
        &mut self,
        id: TransitionId,
        &TypedDelay { name, ref whole, ref arguments, span }: &TypedDelay,
        env: &mut Env,
    ) -> Lowered<Delay<ExprId>> {
        let values: Vec<Val> = arguments.iter().map(|argument| self.value(argument, env)).collect::<Lowered<_>>()?;
        let [first, last] = [values.first(), values.last()].map(|value| value.map(flattened).unwrap_or_default());
        let (&a, &b) = first.first().zip(last.first()).ok_or(Failed)?;
        let delay = match name {
            DelayName::Exponential => Delay::Exponential { rate: a },
            DelayName::Det => Delay::Det { time: a },
            DelayName::Uniform => Delay::Uniform { low: a, high: b },
            DelayName::Erlang => Delay::Erlang { phases: a, rate: b },
            DelayName::Hypoexp => Delay::Hypoexp { rates: first },
            DelayName::Hyperexp => Delay::Hyperexp { chances: first, rates: last },
            DelayName::PhaseType => {
                let Some(Val::List(rows)) = values.last() else { return Err(self.misplaced(span, env)) };
                Delay::PhaseType { initial: first, generator: rows.iter().map(flattened).collect() }
            }
            DelayName::Weibull => Delay::Weibull { shape: a, scale: b },
            DelayName::Lognormal => Delay::Lognormal { mu: a, sigma: b },
            DelayName::Gamma => Delay::Gamma { shape: a, rate: b },
            DelayName::Pareto => Delay::Pareto { shape: a, minimum: b },
            DelayName::Triangular => {
                let mode = values.get(1).and_then(|mode| flattened(mode).pop()).ok_or(Failed)?;
                Delay::Triangular { low: a, mode, high: b }
            }
            DelayName::Discrete => Delay::Discrete { chances: first, times: last },
            DelayName::Normal => Delay::Normal { mu: a, sigma: b },
            DelayName::Truncated => {
                Delay::Truncated { whole: self.delay(id, whole.as_ref().ok_or(Failed)?, env)?.into(), low: a, high: b }
            }
        };
        if let Some(Err(why)) = delay.constant(&self.net.exprs).map(|known| known.validate()) {
            let fault = Diagnostic::error(format!(
                "the `{}` delay of `{}` is not valid",
                delay.name(),
                self.net.transitions[id].name
            ));
            return Err(self.fail(fault.label(span, why), env));
        }
        Ok(delay)
    }
}

fn flattened(value: &Val) -> Vec<ExprId> {
    match value {
        Val::Scalar(id) => vec![*id],
        Val::List(elements) => elements.iter().flat_map(flattened).collect(),
        Val::Colour(_) | Val::Reward(_) | Val::Place(_) | Val::Fluid(_) | Val::Transition(_) | Val::Instance(_) => {
            Vec::new()
        }
    }
}
