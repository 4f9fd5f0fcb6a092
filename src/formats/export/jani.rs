//! JANI (Budde and others, 2017): a Markov chain, or a Markov automaton if the net has immediate transitions.

use super::commands::{GuardedCommand, GuardedCommands};
use super::{Exported, left_out, refuse_extensions};
use crate::diagnostic::Diagnostic;
use crate::net::{Binary, ExprId, Fold, Net, Node, QueryKind, Type, Unary, Value as Constant, with_stack};
use crate::transform::Editor;
use serde_json::{Value, json};
use std::cell::Cell;

pub fn jani(net: &Net) -> Exported {
    refuse_extensions(net, false)?;
    let mut commands = GuardedCommands::new(net);
    let is_automaton = net.transitions.iter().any(|transition| transition.is_immediate());
    let rates: Vec<_> = net
        .measures
        .iter()
        .map(|measure| commands.query(measure).and_then(|query| commands.rate_of(query.reward()?)))
        .collect();
    // One edge makes the whole choice among the immediate transitions, so the automaton has no nondeterminism.
    let immediate: Vec<usize> = (0..net.transitions.len()).filter(|&id| net.transitions[id].is_immediate()).collect();
    let mut editor = Editor::new(&mut commands.net);
    let weights: Vec<ExprId> = immediate
        .iter()
        .map(|&id| editor.or_zero(commands.commands[id].fires, commands.commands[id].intensity))
        .collect();
    let total = editor.fold(Fold::Sum, weights.clone());
    let shares: Vec<ExprId> =
        weights.iter().map(|&weight| editor.add(Node::Binary(Binary::Divide, weight, total))).collect();
    let reward_names: Vec<String> =
        net.measures.iter().map(|measure| commands.names.fresh(&format!("reward_{}", measure.name))).collect();

    let writer = JaniWriter { commands: &commands, budget: Cell::new(5_000_000) };
    let mut edges = Vec::new();
    for (_, command) in net.transitions.iter().zip(&commands.commands).filter(|entry| !entry.0.is_immediate()) {
        let (guard, rate) = (writer.expr(command.fires)?, writer.expr(command.intensity)?);
        edges.push(json!({ "location": "net", "guard": { "exp": guard }, "rate": { "exp": rate }, "destinations": writer.destinations(command, None)? }));
    }
    if is_automaton {
        let choices =
            immediate.iter().zip(shares).map(|(&id, share)| writer.destinations(&commands.commands[id], Some(share)));
        edges.push(json!({ "location": "net", "guard": { "exp": writer.expr(commands.vanishing)? }, "destinations": choices.collect::<Result<Vec<_>, _>>()?.concat() }));
    }
    let mut variables: Vec<Value> = net
        .places
        .iter()
        .zip(&commands.place_names)
        .map(|(place, name)| json!({ "name": name, "type": "int", "initial-value": place.initial }))
        .collect();
    let (mut rewards, mut properties, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    for ((measure, rate), name) in net.measures.iter().zip(rates).zip(reward_names) {
        let Some(query) = commands.query(measure).filter(|query| query.reward().is_none() || rate.is_some()) else {
            warnings.push(left_out(measure));
            continue;
        };
        if let Some(rate) = rate {
            variables.push(json!({ "name": name, "type": "real", "transient": true, "initial-value": 0.0 }));
            rewards.push(json!({ "ref": name, "value": writer.expr(rate)? }));
        }
        let values = writer.property(&query, &name)?;
        properties.push(json!({ "name": measure.name, "expression": { "op": "filter", "fun": "values", "states": { "op": "initial" }, "values": values } }));
    }
    let model = json!({
        "jani-version": 1, "name": "net", "type": if is_automaton { "ma" } else { "ctmc" }, "features": ["derived-operators"], "variables": variables,
        "automata": [{ "name": "net", "locations": [{ "name": "net", "transient-values": rewards }], "initial-locations": ["net"], "edges": edges }],
        "system": { "elements": [{ "automaton": "net" }] }, "properties": properties,
    });
    Ok((format!("{model:#}\n"), warnings))
}

struct JaniWriter<'a> {
    commands: &'a GuardedCommands,
    /// `let`s are written out in full, which can take without end.
    budget: Cell<usize>,
}

fn infix(op: &str, left: Value, right: Value) -> Value {
    [("op", op.into()), ("left", left), ("right", right)].into_iter().collect()
}

fn prefix(op: &str, operand: Value) -> Value {
    [("op", op.into()), ("exp", operand)].into_iter().collect()
}

/// A balanced tree, since readers of JSON recurse.
fn folded(op: &str, mut operands: Vec<Value>) -> Value {
    if operands.len() < 2 {
        return operands.pop().unwrap_or_default();
    }
    let right = operands.split_off(operands.len() / 2);
    infix(op, folded(op, operands), folded(op, right))
}

impl JaniWriter<'_> {
    fn destinations(&self, command: &GuardedCommand, share: Option<ExprId>) -> Result<Vec<Value>, Diagnostic> {
        let destination = |(chance, updates): &(ExprId, Vec<(usize, ExprId)>)| {
            let assignments = updates.iter().map(|&(place, tokens)| {
                Ok(json!({ "ref": self.commands.place_names[place], "value": self.expr(tokens)? }))
            });
            let probability = folded(
                "*",
                share.into_iter().chain([*chance]).map(|factor| self.expr(factor)).collect::<Result<_, _>>()?,
            );
            Ok(
                json!({ "location": "net", "probability": { "exp": probability }, "assignments": assignments.collect::<Result<Vec<_>, Diagnostic>>()? }),
            )
        };
        command.cases.iter().map(destination).collect()
    }

    fn property(&self, query: &QueryKind, reward: &str) -> Result<Value, Diagnostic> {
        let tangible = |condition| {
            Ok::<_, Diagnostic>(infix("∧", self.expr(condition)?, prefix("¬", self.expr(self.commands.vanishing)?)))
        };
        Ok(match *query {
            QueryKind::Steady { .. } => json!({ "op": "Smin", "exp": reward, "accumulate": ["time"] }),
            QueryKind::Transient { time, .. } => {
                json!({ "op": "Emin", "exp": reward, "time-instant": self.expr(time)? })
            }
            QueryKind::Cumulative { time, .. } => {
                json!({ "op": "Emin", "exp": reward, "accumulate": ["time"], "time-instant": self.expr(time)? })
            }
            QueryKind::Until { target, .. } => {
                json!({ "op": "Emin", "exp": reward, "accumulate": ["time"], "reach": tangible(target)? })
            }
            QueryKind::Reach { target, avoid, time } => {
                let mut until = infix(
                    "U",
                    avoid.map(tangible).transpose()?.map_or(true.into(), |avoid| prefix("¬", avoid)),
                    tangible(target)?,
                );
                if let Some(time) = time {
                    until["time-bounds"] = json!({ "upper": self.expr(time)? });
                }
                prefix("Pmin", until)
            }
        })
    }

    fn expr(&self, id: ExprId) -> Result<Value, Diagnostic> {
        self.nested(id, 0)
    }

    fn nested(&self, id: ExprId, depth: usize) -> Result<Value, Diagnostic> {
        let exprs = &self.commands.net.exprs;
        let refuse = |why: &str| Diagnostic::no_answer("the format cannot express this").label(exprs.span(id), why);
        self.budget.set(
            self.budget
                .get()
                .checked_sub(1)
                .filter(|_| depth < 200)
                .ok_or_else(|| refuse("with its `let`s written out, it is too long"))?,
        );
        let part = |id| with_stack(|| self.nested(id, depth + 1));
        let choice = |condition: Value, then: Value, otherwise: Value| {
            [("op", "ite".into()), ("if", condition), ("then", then), ("else", otherwise)].into_iter().collect()
        };
        let real = |id| part(id).map(|value| infix("*", 1.0.into(), value));
        Ok(match (exprs.constant(id), exprs.node(id)) {
            (Some(Constant::Int(int)), _) => int.into(),
            (Some(Constant::Bool(truth)), _) => truth.into(),
            (Some(Constant::Real(real)), _) if real.is_finite() => real.into(),
            (None, &Node::Tokens(place)) => self.commands.place_names[place].clone().into(),
            (None, &Node::Enabled(transition)) => part(self.commands.expansions[transition])?,
            (None, Node::Dead) => part(self.commands.expansions[self.commands.commands.len()])?,
            (None, &Node::If(condition, then, otherwise)) => choice(part(condition)?, part(then)?, part(otherwise)?),
            (None, &Node::Unary(op, a)) => match op {
                Unary::ToReal | Unary::ToInt if exprs.ty(a) == Type::Bool => choice(part(a)?, 1.into(), 0.into()),
                Unary::ToReal | Unary::ToInt => part(a)?,
                Unary::Negate => infix("-", 0.into(), part(a)?),
                Unary::Not => prefix("¬", part(a)?),
                Unary::Abs | Unary::Floor | Unary::Ceil => prefix(&format!("{op:?}").to_lowercase(), part(a)?),
                Unary::Exp => infix("pow", std::f64::consts::E.into(), part(a)?),
                Unary::Sqrt => infix("pow", real(a)?, 0.5.into()),
                Unary::Ln => infix("log", real(a)?, std::f64::consts::E.into()),
                Unary::Round => return Err(refuse("it has no such function")),
            },
            (None, &Node::Binary(op, a, b)) => {
                let quotient = || Ok::<_, Diagnostic>(prefix("floor", infix("/", real(a)?, part(b)?)));
                match op {
                    Binary::Divide => infix("/", real(a)?, part(b)?),
                    Binary::Power => infix("pow", real(a)?, part(b)?),
                    Binary::Quotient | Binary::Remainder
                        if exprs.constant(b).is_none_or(|divisor| divisor.real() <= 0.0) =>
                    {
                        return Err(refuse("its division rounds otherwise"));
                    }
                    Binary::Quotient => quotient()?,
                    Binary::Remainder => infix("-", part(a)?, infix("*", part(b)?, quotient()?)),
                    Binary::Binomial => return Err(refuse("it has no such function")),
                    Binary::Equal => infix("=", part(a)?, part(b)?),
                    Binary::NotEqual => infix("≠", part(a)?, part(b)?),
                    Binary::Less => infix("<", part(a)?, part(b)?),
                    Binary::LessOrEqual => infix("≤", part(a)?, part(b)?),
                    Binary::Greater => infix("<", part(b)?, part(a)?),
                    Binary::GreaterOrEqual => infix("≤", part(b)?, part(a)?),
                }
            }
            (None, Node::Fold(op, operands)) => {
                let sign = match op {
                    Fold::Sum => "+",
                    Fold::Product => "*",
                    Fold::Min => "min",
                    Fold::Max => "max",
                    Fold::All => "∧",
                    Fold::Any => "∨",
                };
                folded(sign, operands.iter().map(|&operand| part(operand)).collect::<Result<_, _>>()?)
            }
            (Some(_), _)
            | (None, Node::Literal(_) | Node::Parameter(..) | Node::Level(_) | Node::Query(_) | Node::Derivative(..)) =>
            {
                return Err(refuse("it has no way to write this"));
            }
        })
    }
}
