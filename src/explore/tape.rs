//! A record of the arithmetic that made each rate and reward.
//!
//! Played with other parameter values it gives the new rates of the same graph, bit for bit as exploring again
//! would. Played with derivatives (forward-mode differentiation) it gives the derivative of every rate.

use super::compiled::Quantity;
use crate::diagnostic::Diagnostic;
use crate::net::{DifferentiatedNet, Evaluator, Net, PlaceId, View};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::sync::{Arc, Mutex, PoisonError};

/// A rate, weight, probability or reward, and the step that made it if it depends on a recorded parameter.
#[derive(Clone, Copy, Debug)]
pub struct Number {
    pub value: f64,
    step: u32,
}

/// Shared by all threads. The order of its steps varies from run to run; their values do not.
#[derive(Clone, Default)]
pub struct Tape(Arc<Mutex<IndexSet<TapeStep, FxBuildHasher>>>);

/// One thread's arithmetic on [`Number`]s, which it records if it has a tape.
pub struct Calculator {
    tape: Option<Tape>,
    known: FxHashMap<TapeStep, u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum TapeStep {
    Constant(u64),
    Read(Box<Leaf>),
    Apply(TapeOperator, u32, u32),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Leaf {
    quantity: Quantity,
    /// The tokens that it reads, where they are not 0.
    tokens: Vec<(PlaceId, i64)>,
    was_zero: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum TapeOperator {
    Add,
    Multiply,
    Divide,
}

const UNRECORDED: u32 = u32::MAX;

impl Number {
    pub const ZERO: Self = Self::constant(0.0);
    pub const ONE: Self = Self::constant(1.0);

    #[inline(always)]
    pub const fn constant(value: f64) -> Self {
        Self { value, step: UNRECORDED }
    }
}

impl Quantity {
    pub fn evaluate(self, view: &mut View, chances: &mut Vec<f64>) -> Result<f64, Diagnostic> {
        match self {
            Self::Intensity(transition) => view.intensity(transition),
            Self::Chance(transition, case) => view.case_chances(transition, chances).map(|()| chances[case]),
            Self::Expr(expr) => view.reward(expr),
            Self::Assertions => view.check_assertions().map(|()| 1.0),
        }
    }
}

impl TapeOperator {
    #[inline(always)]
    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
        }
    }
}

impl Calculator {
    pub fn new(tape: Option<Tape>) -> Self {
        Self { tape, known: FxHashMap::default() }
    }

    #[inline(always)]
    pub fn add(&mut self, a: Number, b: Number) -> Number {
        self.apply(TapeOperator::Add, a, b)
    }

    #[inline(always)]
    pub fn multiply(&mut self, a: Number, b: Number) -> Number {
        self.apply(TapeOperator::Multiply, a, b)
    }

    #[inline(always)]
    pub fn divide(&mut self, a: Number, b: Number) -> Number {
        self.apply(TapeOperator::Divide, a, b)
    }

    pub fn read(&mut self, quantity: Quantity, tokens: Vec<(PlaceId, i64)>, value: f64) -> Number {
        Number { value, step: self.record(TapeStep::Read(Box::new(Leaf { quantity, tokens, was_zero: value == 0.0 }))) }
    }

    /// What to store for a number: its value or, when recording, the index of its step.
    #[inline(always)]
    pub fn stored(&mut self, number: Number) -> f64 {
        if self.tape.is_none() { number.value } else { self.step_of(number).into() }
    }

    #[inline(always)]
    fn apply(&mut self, operator: TapeOperator, a: Number, b: Number) -> Number {
        let step = if a.step & b.step == UNRECORDED { UNRECORDED } else { self.record_applied(operator, a, b) };
        Number { value: operator.apply(a.value, b.value), step }
    }

    fn record_applied(&mut self, operator: TapeOperator, a: Number, b: Number) -> u32 {
        let step = TapeStep::Apply(operator, self.step_of(a), self.step_of(b));
        self.record(step)
    }

    fn step_of(&mut self, number: Number) -> u32 {
        if number.step == UNRECORDED { self.record(TapeStep::Constant(number.value.to_bits())) } else { number.step }
    }

    fn record(&mut self, step: TapeStep) -> u32 {
        let Some(tape) = &self.tape else { return UNRECORDED };
        *self.known.entry(step).or_insert_with_key(|step| tape.steps().insert_full(step.clone()).0 as u32)
    }
}

impl Tape {
    pub fn bytes(&self) -> usize {
        const BYTES_PER_STEP: usize = 128;
        self.steps().len() * BYTES_PER_STEP
    }

    /// The value of each step in `net`. `None` if the firing rule now refuses one, or one has become or stopped
    /// being zero, for then the graph is another.
    pub fn values(&self, net: &Net) -> Option<Vec<f64>> {
        let mut reader = LeafReader::new(net);
        let mut chances = Vec::new();
        let mut values: Vec<f64> = Vec::new();
        for step in self.steps().iter() {
            values.push(match step {
                TapeStep::Constant(bits) => f64::from_bits(*bits),
                TapeStep::Apply(operator, a, b) => operator.apply(values[*a as usize], values[*b as usize]),
                TapeStep::Read(leaf) => {
                    let value = reader.with(net, leaf, |view| leaf.quantity.evaluate(view, &mut chances)).ok()?;
                    Some(value).filter(|&value| (value == 0.0) == leaf.was_zero)?
                }
            });
        }
        Some(values)
    }

    /// The derivative of each step by a parameter, given the `values` of the steps in the same net.
    pub fn derivatives(&self, model: &DifferentiatedNet, values: &[f64]) -> Result<Vec<f64>, Diagnostic> {
        let mut reader = LeafReader::new(&model.net);
        let mut derivatives: Vec<f64> = Vec::new();
        for (step, value) in self.steps().iter().zip(values) {
            derivatives.push(match *step {
                TapeStep::Constant(_) => 0.0,
                TapeStep::Read(ref leaf) => reader.with(&model.net, leaf, |view| leaf_derivative(leaf, model, view))?,
                TapeStep::Apply(operator, a, b) => {
                    let [(a, derivative_a), (b, derivative_b)] =
                        [a, b].map(|step| (values[step as usize], derivatives[step as usize]));
                    match operator {
                        TapeOperator::Add => derivative_a + derivative_b,
                        TapeOperator::Multiply => derivative_a * b + a * derivative_b,
                        TapeOperator::Divide => (derivative_a - value * derivative_b) / b,
                    }
                }
            });
        }
        Ok(derivatives)
    }

    fn steps(&self) -> std::sync::MutexGuard<'_, IndexSet<TapeStep, FxBuildHasher>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn leaf_derivative(leaf: &Leaf, derivatives: &DifferentiatedNet, view: &mut View) -> Result<f64, Diagnostic> {
    let net = view.net;
    let (id, expr, derivative) = match leaf.quantity {
        Quantity::Assertions => return Ok(0.0),
        Quantity::Expr(expr) => return derivatives.at(expr, view),
        Quantity::Chance(id, case) => {
            let chance = net.transitions[id].cases[case].chance;
            (id, chance, derivatives.at(chance, view)?)
        }
        Quantity::Intensity(id) => {
            let transition = &net.transitions[id];
            derivatives.at(transition.guard, view)?;
            if !view.is_enabled(id)? {
                return Ok(0.0);
            }
            let strength = transition.intensity_exprs()[0];
            (id, strength, derivatives.at(strength, view)? * view.busy_servers(id)?)
        }
    };
    if leaf.was_zero && derivative != 0.0 {
        let name = &net.transitions[id].name;
        return Err(
            derivatives.missing(expr, format!("this is 0, so the least change switches `{name}` on or is an error"))
        );
    }
    Ok(derivative)
}

struct LeafReader {
    evaluator: Evaluator,
    tokens: Vec<i64>,
}

impl LeafReader {
    fn new(net: &Net) -> Self {
        Self { evaluator: Evaluator::default(), tokens: vec![0; net.places.len()] }
    }

    fn with<T>(&mut self, net: &Net, leaf: &Leaf, read: impl FnOnce(&mut View) -> T) -> T {
        leaf.tokens.iter().for_each(|&(place, count)| self.tokens[place] = count);
        let result = read(&mut self.evaluator.at(net, &self.tokens));
        leaf.tokens.iter().for_each(|&(place, _)| self.tokens[place] = 0);
        result
    }
}
