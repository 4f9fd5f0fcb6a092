//! Unfolds families into their members, and finds a member by its indices.

use super::{Env, Failed, FrameId, Key, Lowered, Lowerer, MAX_MEMBERS, Members, Val};
use crate::check::tree::{DefId, Domain, Family, Ty, TypedBody, TypedExpr};
use crate::diagnostic::{Diagnostic, Span, grouped};
use crate::net::{Fold, Node, Type, Value};
use std::rc::Rc;

impl Lowerer<'_> {
    pub(super) fn members(&mut self, frame: FrameId, id: DefId) -> Lowered<Rc<Members>> {
        if let Some(known) = self.members.get(&(frame, id)) {
            return known.clone();
        }
        let definition = &self.program.definitions[id];
        let mut members = Members::new();
        let unfolded =
            self.for_each(&definition.family, &mut Env { frame, locals: Vec::new() }, &mut |lowerer, env| {
                let keys: Vec<Key> =
                    env.locals.iter().map(|local| lowerer.index_key(&local.1, env)).collect::<Lowered<_>>()?;
                if members.len() == MAX_MEMBERS {
                    return Err(lowerer.too_many(definition.span, env));
                }
                lowerer.spend(1, definition.span)?;
                let name = lowerer.member_name(frame, id, &keys);
                match members.insert(keys, env.locals.clone()) {
                    None => Ok(()),
                    Some(_) => Err(lowerer.fail(
                        Diagnostic::error(format!("`{name}` is defined twice"))
                            .label(definition.span, "its list repeats an index"),
                        env,
                    )),
                }
            });
        let members = unfolded.map(|()| Rc::new(members));
        self.members.insert((frame, id), members.clone());
        members
    }

    /// The number of the member with these indices, which are read in `env`.
    pub(super) fn member_number(
        &mut self,
        frame: FrameId,
        id: DefId,
        indices: &[TypedExpr],
        env: &mut Env,
    ) -> Lowered<usize> {
        let (Some(first), Some(last)) = (indices.first(), indices.last()) else { return Ok(0) };
        let members = self.members(frame, id)?;
        let key = |index| self.value(index, env).and_then(|index| self.index_key(&index, env));
        let keys: Vec<Key> = indices.iter().map(key).collect::<Lowered<_>>()?;
        members.get_index_of(&keys).ok_or_else(|| {
            let name = |keys: &[Key]| self.member_name(frame, id, keys);
            let known = match members.first().zip(members.last()) {
                Some((first, last)) => format!("its members run from `{}` to `{}`", name(first.0), name(last.0)),
                None => "it has no members".into(),
            };
            let fault = Diagnostic::error(format!("there is no `{}`", name(&keys)))
                .label(first.span.to(last.span), "this index is out of range");
            self.fail(fault.label(self.program.definitions[id].span, known), env)
        })
    }

    /// "web[2].flow[gold,0.5]"
    pub(super) fn member_name(&self, frame: FrameId, id: DefId, keys: &[Key]) -> String {
        let indices = if keys.is_empty() { String::new() } else { self.spell(keys) };
        format!("{}{}{indices}", self.frames[frame].prefix, self.program.definitions[id].name)
    }

    /// Visits each choice of the indices, with them added to `env`.
    pub(super) fn for_each(
        &mut self,
        family: &Family,
        env: &mut Env,
        visit: &mut dyn FnMut(&mut Self, &mut Env) -> Lowered<()>,
    ) -> Lowered<()> {
        self.for_each_from(family, 0, env, visit)
    }

    pub(super) fn argument_key(&mut self, value: &Val) -> Key {
        self.work += 1;
        match *value {
            // Anything computed may depend on a parameter, which a derivative must see.
            Val::Scalar(id) => match *self.net.exprs.node(id) {
                Node::Literal(value) => Key::Value(value),
                Node::Tokens(place) => Key::Part(place),
                Node::Parameter(..)
                | Node::Level(_)
                | Node::Enabled(_)
                | Node::Dead
                | Node::Query(_)
                | Node::Derivative(..)
                | Node::Unary(..)
                | Node::Binary(..)
                | Node::Fold(..)
                | Node::If(..) => self
                    .net
                    .exprs
                    .constant(id)
                    .filter(|value| matches!(value, Value::Int(_)))
                    .map_or(Key::Expr(id), Key::Value),
            },
            Val::Colour(colour) => Key::Colour(colour),
            Val::List(ref elements) => Key::List(elements.iter().map(|element| self.argument_key(element)).collect()),
            Val::Place(id) | Val::Fluid(id) | Val::Transition(id) | Val::Instance(id) => Key::Part(id),
            Val::Reward(_) => Key::List(Vec::new()),
        }
    }

    fn for_each_from(
        &mut self,
        family: &Family,
        binder: usize,
        env: &mut Env,
        visit: &mut dyn FnMut(&mut Self, &mut Env) -> Lowered<()>,
    ) -> Lowered<()> {
        let Some((variable, domain)) = family.binders.get(binder) else {
            let wanted =
                family.filter.as_ref().map_or(Ok(true), |filter| self.constant(filter, env).map(Value::is_true))?;
            return if wanted { visit(self, env) } else { Ok(()) };
        };
        let values = self.domain(*variable, domain, env)?;
        self.spend(values.len(), self.program.definitions[*variable].span)?;
        for value in values.iter() {
            env.locals.push((*variable, value.clone()));
            let visited = crate::net::with_stack(|| self.for_each_from(family, binder + 1, env, visit));
            env.locals.pop();
            visited?;
        }
        Ok(())
    }

    fn domain(&mut self, variable: DefId, domain: &Domain, env: &mut Env) -> Lowered<Rc<[Val]>> {
        let (from, to, step) = match domain {
            Domain::List(list) => return self.list(list, env),
            Domain::Enum(id) => {
                let TypedBody::Enum(colours) = &self.program.definitions[*id].body else { return Err(Failed) };
                return Ok(colours.iter().map(|&colour| Val::Colour(colour)).collect());
            }
            Domain::Range { from, to, step } => (from, to, step),
        };
        let span = from.span.to(step.as_ref().unwrap_or(to).span);
        let (from, last) = (self.scalar(from, env)?, self.constant(to, env)?);
        let stride = match step {
            Some(step) => self.scalar(step, env)?,
            None => self.literal(1_i64, span),
        };
        let (first, step) = (self.settle(from, env)?, self.settle(stride, env)?);
        if step.real() == 0.0 || !(first.real() + last.real() + step.real()).is_finite() {
            return Err(self.fail(
                Diagnostic::error("this range has no end").label(span, "its ends must be finite, and its step not 0"),
                env,
            ));
        }
        let values =
            crate::net::range(first, last, step, self.program.definitions[variable].ty == Ty::Int, MAX_MEMBERS);
        let values = values.ok_or_else(|| self.too_many(span, env))?;
        let member = |(count, value): (i64, Value)| {
            let short = self.literal(value, span);
            if value.ty() == Type::Int {
                return Val::Scalar(short);
            }
            // A step such as 1 / 3 leads to values that no decimal holds.
            let count = self.literal(count, span);
            let steps = self.add(Node::Fold(Fold::Product, [count, stride].into()), span);
            let exact = self.add(Node::Fold(Fold::Sum, [from, steps].into()), span);
            let is_short = self.net.exprs.constant(exact).is_none_or(|exact| exact.real() == value.real());
            Val::Scalar(if is_short { short } else { exact })
        };
        Ok((0..).zip(values).map(member).collect())
    }

    fn index_key(&mut self, value: &Val, env: &Env) -> Lowered<Key> {
        Ok(match value {
            Val::Scalar(id) => Key::Value(match self.evaluate(*id, env)? {
                Value::Real(real) => crate::net::tidy(real).into(),
                exact @ (Value::Int(_) | Value::Bool(_)) => exact,
            }),
            Val::List(elements) => {
                Key::List(elements.iter().map(|element| self.index_key(element, env)).collect::<Lowered<_>>()?)
            }
            other @ (Val::Colour(_)
            | Val::Reward(_)
            | Val::Place(_)
            | Val::Fluid(_)
            | Val::Transition(_)
            | Val::Instance(_)) => self.argument_key(other),
        })
    }

    fn spell(&self, keys: &[Key]) -> String {
        let part = |key: &Key| match key {
            Key::Value(value) => value.to_string().trim_end_matches(".0").to_owned(),
            Key::Colour(colour) => self.program.definitions[*colour].name.clone(),
            Key::List(keys) => self.spell(keys),
            Key::Part(id) => id.to_string(),
            Key::Expr(id) => id.index().to_string(),
        };
        format!("[{}]", keys.iter().map(part).collect::<Vec<_>>().join(","))
    }

    fn too_many(&mut self, span: Span, env: &Env) -> Failed {
        self.fail(
            Diagnostic::error(format!("this has more than the limit of {} members", grouped(MAX_MEMBERS)))
                .label(span, "here"),
            env,
        )
    }
}
