//! A record of the arithmetic that made each rate and reward.

use super::compiled::Quantity;
use crate::diagnostic::Diagnostic;
use crate::net::{PlaceId, View};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A rate, weight, probability or reward, and the step that made it if that is recorded.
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
    /// Whether it has added numbers of opposite signs, which may have cancelled digits.
    pub has_subtracted: bool,
    tape: Option<Tape>,
    known: FxHashMap<TapeStep, u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TapeStep {
    Constant(u64),
    Read(Box<Leaf>),
    Apply(TapeOperator, u32, u32),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Leaf {
    pub quantity: Quantity,
    /// The tokens that it reads, where they are not 0.
    pub tokens: Vec<(PlaceId, i64)>,
    pub was_zero: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TapeOperator {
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
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
        }
    }
}

impl Calculator {
    pub fn new(tape: Option<Tape>) -> Self {
        Self { has_subtracted: false, tape, known: FxHashMap::default() }
    }

    #[inline(always)]
    pub fn add(&mut self, a: Number, b: Number) -> Number {
        self.has_subtracted |= (a.value < 0.0 && b.value > 0.0) || (a.value > 0.0 && b.value < 0.0);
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

    pub fn steps(&self) -> MutexGuard<'_, IndexSet<TapeStep, FxBuildHasher>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
