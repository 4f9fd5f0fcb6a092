//! Builds the net's parts, frame by frame: parameters, places, instances, measures.

use super::settings::Override;
use super::{Env, Failed, Frame, FrameId, Lowered, Lowerer, Val};
use crate::check::tree::{DefId, DefKind, Definition, TypedBody, TypedExpr};
use crate::diagnostic::{Diagnostic, Span};
use crate::net::{
    ExprId, Fixpoint, Fluid, NetMeasure, Node, Parameter, Place, PlaceFamily, PlaceId, Setting, Type, Value, with_stack,
};
use indexmap::IndexMap;

impl Lowerer<'_> {
    /// Faults are reported as they are found, and the rest goes on.
    pub(super) fn build(&mut self) {
        let program = self.program;
        for &id in &program.scopes[0].members {
            if program.definitions[id].kind == DefKind::Parameter {
                self.parameters.insert(id, self.net.parameters.len());
                self.add_parameter(program.definitions[id].name.clone(), program.definitions[id].span);
            }
        }
        // Parts are numbered first and filled in later, since a guard may name any transition.
        self.number_parts(0);
        self.complete_parts(0);
        for probe in &program.probes {
            let probe = self.scalar(probe, &mut Env::default());
            self.net.probes.extend(probe);
        }
    }

    /// The value of one member of a definition.
    pub(super) fn member(&mut self, frame: FrameId, id: DefId, number: usize) -> Lowered<Val> {
        if let Some(known) = self.values.get(&(frame, id, number)) {
            return known.clone();
        }
        let members = self.members(frame, id)?;
        let (keys, locals) = members.get_index(number).ok_or(Failed)?;
        let name = self.member_name(frame, id, keys);
        self.spend(name.len() / 32, self.program.definitions[id].span)?;
        // Stands while the member is being worked out, so that an input that needs itself cannot go on for ever.
        self.values.insert((frame, id, number), Err(Failed));
        let mut env = Env { frame, locals: locals.clone() };
        let value = self.new_member(id, name, &mut env);
        if value.is_err() && self.diagnostics.is_empty() {
            let definition = &self.program.definitions[id];
            self.fail(
                Diagnostic::error(format!("`{}` is defined by itself", definition.name))
                    .label(definition.span, "by way of an instance's inputs"),
                &env,
            );
        }
        self.values.insert((frame, id, number), value.clone());
        value
    }

    fn new_member(&mut self, id: DefId, name: String, env: &mut Env) -> Lowered<Val> {
        let definition = &self.program.definitions[id];
        let span = definition.span;
        match (definition.kind, &definition.body) {
            (DefKind::Place, _) => {
                self.net.places.push(Place { name, span, initial: 0, ceiling: None });
                Ok(Val::Place(self.net.places.len() - 1))
            }
            (DefKind::Fluid, _) => {
                self.net.fluids.push(Fluid { name, span, initial: 0.0, capacity: f64::INFINITY });
                Ok(Val::Fluid(self.net.fluids.len() - 1))
            }
            (DefKind::Transition, _) => Ok(Val::Transition(self.number_transition(name, span))),
            (DefKind::Parameter, TypedBody::Value(default)) if definition.scope == 0 => {
                self.parameter(id, default, env)
            }
            (DefKind::Input, _) => self.input(id, env),
            (_, TypedBody::Value(value)) => self.value(value, env),
            (_, TypedBody::Unknown { start, .. }) => self.unknown(name, span, start.as_ref(), env),
            (_, TypedBody::Instance { module, .. }) => {
                let TypedBody::Module { scope, .. } = self.program.definitions[*module].body else {
                    return Err(Failed);
                };
                self.frames.push(Frame { prefix: name + ".", scope, origin: Some((id, env.clone())) });
                Ok(Val::Instance(self.frames.len() - 1))
            }
            (
                _,
                TypedBody::None
                | TypedBody::Function { .. }
                | TypedBody::Transition(_)
                | TypedBody::Fluid { .. }
                | TypedBody::Enum(_)
                | TypedBody::Module { .. },
            ) => Err(Failed),
        }
    }

    /// Gives the places of the frame and its instances, in order, and notes which may be interchangeable.
    fn number_parts(&mut self, frame: FrameId) -> Vec<PlaceId> {
        use DefKind::*;
        let mut places = Vec::new();
        let mut by_indices: IndexMap<Vec<_>, PlaceFamily> = IndexMap::new();
        for &id in &self.program.scopes[self.frames[frame].scope].members {
            let definition = &self.program.definitions[id];
            let wanted = matches!(definition.kind, Parameter | Unknown | Place | Fluid | Transition | Instance);
            let Some(members) = wanted.then(|| self.members(frame, id).ok()).flatten() else { continue };
            let places_of = |number| match self.member(frame, id, number) {
                Ok(Val::Place(place)) => vec![place],
                Ok(Val::Instance(inner)) => with_stack(|| self.number_parts(inner)),
                _ => Vec::new(),
            };
            let owned: Vec<Vec<PlaceId>> = (0..members.len()).map(places_of).collect();
            places.extend(owned.iter().flatten());
            // Families over the same indices go together: `node[i]` with its own `inbox[i]`.
            if members.len() > 1 && matches!(definition.kind, Place | Instance) {
                let empty = || PlaceFamily { members: vec![Vec::new(); members.len()] };
                let joint = by_indices.entry(members.keys().cloned().collect()).or_insert_with(empty);
                joint.members.iter_mut().zip(&owned).for_each(|(member, own)| member.extend(own));
                self.net.families.push(PlaceFamily { members: owned });
            }
        }
        let is_new =
            |joint: &PlaceFamily| self.net.families.iter().rev().take(64).all(|known| known.members != joint.members);
        let joint: Vec<PlaceFamily> = by_indices.into_values().filter(is_new).collect();
        self.net.families.extend(joint);
        places
    }

    fn complete_parts(&mut self, frame: FrameId) {
        use DefKind::*;
        let scope = &self.program.scopes[self.frames[frame].scope];
        for &id in &scope.members {
            let wanted = matches!(
                self.program.definitions[id].kind,
                Unknown | Place | Fluid | Transition | Flow | Instance | Measure
            );
            let Some(members) = wanted.then(|| self.members(frame, id).ok()).flatten() else { continue };
            for (number, (keys, locals)) in members.iter().enumerate() {
                let name = self.member_name(frame, id, keys);
                if self.complete(id, number, name, &mut Env { frame, locals: locals.clone() }).is_err() {
                    break;
                }
            }
        }
        for assertion in &scope.assertions {
            let assertion = self.scalar(assertion, &mut Env { frame, locals: Vec::new() });
            self.net.assertions.extend(assertion);
        }
    }

    fn complete(&mut self, id: DefId, number: usize, name: String, env: &mut Env) -> Lowered<()> {
        let Definition { kind, body, span, .. } = &self.program.definitions[id];
        if let (DefKind::Flow, TypedBody::Transition(flow)) = (kind, body) {
            return self.flow(name, *span, flow, env);
        }
        match (self.member(env.frame, id, number)?, body) {
            (Val::Instance(inner), _) => with_stack(|| self.complete_parts(inner)),
            (Val::Transition(transition), TypedBody::Transition(source)) => self.transition(transition, source, env)?,
            (Val::Place(place), TypedBody::Value(initial)) => {
                self.net.places[place].initial = self.amount(initial, &name, env)?.int()
            }
            (Val::Fluid(fluid), TypedBody::Fluid { initial, capacity }) => {
                let mut level = |level: &Option<TypedExpr>| {
                    level.as_ref().map(|level| self.amount(level, &name, env).map(Value::real)).transpose()
                };
                let (initial, capacity) = (level(initial)?.unwrap_or(0.0), level(capacity)?.unwrap_or(f64::INFINITY));
                if initial > capacity || initial.is_infinite() {
                    return Err(self.fail(
                        Diagnostic::error(format!("`{name}` starts above its capacity"))
                            .label(*span, format!("its level is {initial}")),
                        env,
                    ));
                }
                self.net.fluids[fluid] = Fluid { name, span: *span, initial, capacity };
            }
            (Val::Scalar(value), TypedBody::Unknown { equals, .. }) => {
                let (&Node::Parameter(unknown, _), equals) =
                    (&self.net.exprs.node(value).clone(), self.scalar(equals, env)?)
                else {
                    return Err(Failed);
                };
                self.net.fixpoints[unknown - self.parameters.len()].equals = equals;
            }
            (Val::Scalar(value), _) => {
                let value = self.net.exprs.as_number(value);
                self.net.measures.push(NetMeasure { name, span: *span, value });
            }
            (
                Val::Transition(_) | Val::Place(_) | Val::Fluid(_) | Val::Colour(_) | Val::List(_) | Val::Reward(_),
                _,
            ) => {}
        }
        Ok(())
    }

    fn amount(&mut self, amount: &TypedExpr, name: &str, env: &mut Env) -> Lowered<Value> {
        let value = self.constant(amount, env)?;
        if value.real() >= 0.0 {
            return Ok(value);
        }
        Err(self.fail(
            Diagnostic::error(format!("the place `{name}` cannot hold a negative amount"))
                .label(amount.span, format!("this is {value}")),
            env,
        ))
    }

    fn parameter(&mut self, id: DefId, default: &TypedExpr, env: &mut Env) -> Lowered<Val> {
        let value = match self.overrides.get(&id).cloned() {
            Some(given) => self.given(&given, default.span),
            None => self.value(default, env)?,
        };
        let Some(&index) = self.parameters.get(&id) else { return Ok(value) };
        self.net.parameters[index].value = self.setting(&value, default.span, env)?;
        if let Val::Scalar(definition) = value
            && self.net.exprs.ty(definition) == Type::Real
        {
            return Ok(Val::Scalar(self.add(Node::Parameter(index, definition), default.span)));
        }
        Ok(value)
    }

    fn unknown(&mut self, name: String, span: Span, start: Option<&TypedExpr>, env: &mut Env) -> Lowered<Val> {
        let start = match start {
            Some(start) => self.scalar(start, env).and_then(|start| self.evaluate(start, env))?.real(),
            None => 1.0,
        };
        let value = self.unknowns.get(self.net.fixpoints.len()).copied().unwrap_or(start);
        let (unknown, definition) = (self.add_parameter(name, span), self.literal(value, span));
        self.net.parameters[unknown].value = Setting::Scalar(value.into());
        self.net.fixpoints.push(Fixpoint { unknown, equals: definition });
        Ok(Val::Scalar(self.add(Node::Parameter(unknown, definition), span)))
    }

    fn input(&mut self, id: DefId, env: &mut Env) -> Lowered<Val> {
        let (instance, mut outer) = self.frames[env.frame].origin.clone().ok_or(Failed)?;
        let TypedBody::Instance { arguments, .. } = &self.program.definitions[instance].body else {
            return Err(Failed);
        };
        if let Some((_, argument)) = arguments.iter().find(|argument| argument.0 == id) {
            return self.value(argument, &mut outer);
        }
        let TypedBody::Value(default) = &self.program.definitions[id].body else { return Err(Failed) };
        self.value(default, env)
    }

    fn add_parameter(&mut self, name: String, span: Span) -> usize {
        self.net.parameters.push(Parameter { name, span, value: Setting::List(Vec::new()) });
        self.net.parameters.len() - 1
    }

    fn given(&mut self, given: &Override, span: Span) -> Val {
        match given {
            Override::Scalar(value) => Val::Scalar(self.literal(*value, span)),
            Override::Real(exprs, root) => {
                let mut copies: Vec<ExprId> = Vec::new();
                for id in exprs.ids() {
                    copies.push(self.add(exprs.node(id).map_operands(|operand| copies[operand.index()]), span));
                }
                Val::Scalar(copies[root.index()])
            }
            Override::Colour(colour) => Val::Colour(*colour),
            Override::List(elements) => Val::List(elements.iter().map(|element| self.given(element, span)).collect()),
        }
    }

    pub(super) fn setting(&mut self, value: &Val, span: Span, env: &Env) -> Lowered<Setting> {
        self.spend(1, span)?;
        Ok(match value {
            Val::Scalar(id) => Setting::Scalar(self.evaluate(*id, env)?),
            Val::Colour(colour) => Setting::Colour(self.program.definitions[*colour].name.clone()),
            Val::List(elements) => {
                Setting::List(elements.iter().map(|element| self.setting(element, span, env)).collect::<Lowered<_>>()?)
            }
            Val::Reward(_) | Val::Place(_) | Val::Fluid(_) | Val::Transition(_) | Val::Instance(_) => {
                return Err(self.fail(
                    Diagnostic::error("a parameter cannot be a part of the net").label(span, "use a `let`"),
                    env,
                ));
            }
        })
    }
}
