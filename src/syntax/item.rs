//! Builds items from the grammar's rules.

use super::ast::{Binders, Body, Clause, Declaration, Input, Item, Name, Pace, TransitionItem, TypeName};
use super::expression::{Builder, Built, Parts};
use super::grammar::Rule;
use pest::iterators::Pair;

impl Builder {
    /// Appends the item, or one for each place that it lists. A module has no items yet.
    pub fn item(&mut self, pair: Pair<Rule>, doc: &str, items: &mut Vec<Item>) -> Built<()> {
        let rule = pair.as_rule();
        let mut parts = Parts::of(pair);
        let word = parts.next()?.as_str();
        let declare = |(name, family): (Name, Binders), body| {
            Item::Declaration(Declaration { name, doc: doc.into(), family, body }.into())
        };
        #[expect(clippy::wildcard_enum_match_arm, reason = "pest makes `Rule`, and the grammar allows no other here")]
        match rule {
            Rule::assertion => items.push(Item::Assert(self.expression(parts.next()?)?)),
            Rule::import => items.push(self.import(parts.next()?)?),
            Rule::places | Rule::fluid => {
                while let Some(place) = parts.take(Rule::place) {
                    let mut place = Parts::of(place);
                    let (head, initial) = (self.head(&mut place)?, self.optional_expression(&mut place)?);
                    items.push(declare(
                        head,
                        if rule == Rule::fluid {
                            Body::Fluid(initial, self.clauses(&mut parts)?)
                        } else {
                            Body::Place(initial)
                        },
                    ));
                }
            }
            _ => items.push(declare(self.head(&mut parts)?, self.body(word, &mut parts)?)),
        }
        Ok(())
    }

    fn head(&mut self, parts: &mut Parts) -> Built<(Name, Binders)> {
        let name = self.name(parts.next()?);
        let family = parts.take(Rule::family).map(|family| self.binders(Parts::of(family).next()?)).transpose()?;
        Ok((name, family.unwrap_or_default()))
    }

    fn body(&mut self, word: &str, parts: &mut Parts) -> Built<Body> {
        Ok(match word {
            "param" => Body::Parameter(
                parts.take(Rule::type_name).map(|ty| self.type_name(ty)).transpose()?,
                self.expression(parts.next()?)?,
            ),
            "let" => Body::Let(self.expression(parts.next()?)?),
            "reward" => Body::Reward(self.expression(parts.next()?)?),
            "measure" => Body::Measure(self.expression(parts.next()?)?),
            "instance" => Body::Instance(self.expression(parts.next()?)?),
            "fn" => Body::Function(self.inputs(parts)?, self.expression(parts.next()?)?),
            "module" => Body::Module(self.inputs(parts)?, Vec::new()),
            "enum" => Body::Enum(parts.each(Rule::name, |name| Ok(self.name(name)))?),
            "fixpoint" => Body::Fixpoint(self.expression(parts.next()?)?, self.clauses(parts)?),
            "timed" => self.transition(Pace::Timed, parts)?,
            "immediate" => self.transition(Pace::Immediate, parts)?,
            _ => self.transition(Pace::Flow, parts)?,
        })
    }

    fn transition(&mut self, pace: Pace, parts: &mut Parts) -> Built<Body> {
        let inputs = self.expression(parts.next()?)?;
        let cases = match parts.take(Rule::cases) {
            None => vec![(None, self.expression(parts.next()?)?)],
            Some(cases) => Parts::of(cases).each(Rule::case, |case| {
                let mut parts = Parts::of(case);
                Ok((Some(self.expression(parts.next()?)?), self.expression(parts.next()?)?))
            })?,
        };
        Ok(Body::Transition(TransitionItem { pace, inputs, cases, clauses: self.clauses(parts)? }))
    }

    fn clauses(&mut self, parts: &mut Parts) -> Built<Vec<Clause>> {
        parts.each(Rule::clause, |clause| {
            let mut parts = Parts::of(clause);
            let word = self.name(parts.next()?);
            let target = parts.take(Rule::path).map(|path| self.operand(path)).transpose()?;
            Ok(Clause { word, target, value: self.expression(parts.next()?)? })
        })
    }

    fn inputs(&mut self, parts: &mut Parts) -> Built<Vec<Input>> {
        let Some(inputs) = parts.take(Rule::inputs) else { return Ok(Vec::new()) };
        Parts::of(inputs).each(Rule::input, |input| {
            let mut parts = Parts::of(input);
            Ok(Input {
                name: self.name(parts.next()?),
                ty: self.type_name(parts.next()?)?,
                default: self.optional_expression(&mut parts)?,
            })
        })
    }

    fn type_name(&self, mut pair: Pair<Rule>) -> Built<TypeName> {
        let mut lists = 0;
        loop {
            pair = Parts::of(pair).next()?;
            if pair.as_rule() == Rule::name {
                return Ok(TypeName { name: self.name(pair), lists });
            }
            lists += 1;
        }
    }

    fn import(&self, pair: Pair<Rule>) -> Built<Item> {
        if pair.as_rule() == Rule::string {
            let quoted = self.name(pair);
            return Ok(Item::UseFile(Name { text: quoted.text.trim_matches('"').into(), ..quoted }));
        }
        let mut parts = Parts::of(pair);
        Ok(Item::UseLibrary(self.name(parts.next()?), self.name(parts.next()?)))
    }
}
