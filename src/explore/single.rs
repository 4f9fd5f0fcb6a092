//! The tangible successors of single markings, for methods that walk a graph in a way of their own.

use super::compiled::{CompiledNet, Reading, Recorded};
use super::layout::Layout;
use super::stepper::{Halt, Step};
use super::successors::{Moves, Successors};
use super::symmetry::Symmetry;
use super::tape::{Number, Tape};
use crate::diagnostic::Diagnostic;
use crate::net::{EVALUATION_ERROR, Net, Reward};
use crate::numeric::Precise;
use crate::numeric::underflow::FLUSHED;

pub struct SingleSteps<'a> {
    compiled: CompiledNet<'a>,
    successors: Successors,
}

/// What single markings earn: each reward's rate, with its impulses at the rates at which they come.
pub struct SingleEarnings<'a> {
    compiled: CompiledNet<'a>,
    rates: Vec<Reading>,
    impulses: Vec<Vec<(u32, Reading)>>,
}

/// For the vanishing markings that are remembered.
const MEMORY: usize = 64 << 20;

/// Markings, each with the rate or chance of moving there.
pub type Targets = Vec<(Vec<i64>, f64)>;

impl<'a> SingleSteps<'a> {
    pub fn new(net: &'a Net) -> Self {
        let compiled = with_any_tokens(net, Recorded::Nothing);
        Self { successors: Successors::new(&compiled, None, MEMORY), compiled }
    }

    /// From the initial marking if there are no `tokens`.
    pub fn targets(&mut self, tokens: Option<&[i64]>) -> Result<Targets, Diagnostic> {
        let (Self { compiled, successors }, mut moves) = (self, Moves::default());
        match tokens {
            None => successors.start(compiled, &mut moves).map_err(|halt| explain(compiled.net, *halt))?,
            Some(tokens) => in_marking(compiled, tokens, |marking| {
                for assertions in compiled.assertions.iter() {
                    successors.stepper.read(compiled, assertions, marking)?;
                }
                successors.of(compiled, marking, &mut moves)
            })?,
        }
        let markings = moves.markings.chunks_exact(compiled.layout.words());
        Ok(markings
            .zip(moves.rates)
            .map(|(marking, rate)| (compiled.layout.tokens(marking), rate.value.max(FLUSHED)))
            .collect())
    }

    /// Of every rate so far, relative to it.
    pub fn rate_error(&self) -> f64 {
        EVALUATION_ERROR + f64::from(self.successors.resolver.roundings) * f64::EPSILON
    }
}

impl<'a> SingleEarnings<'a> {
    pub fn new(net: &'a Net, rewards: &[&Reward]) -> Self {
        let compiled = with_any_tokens(net, Recorded::Everything);
        let mut impulses: Vec<Vec<_>> = net.transitions.iter().map(|_| Vec::new()).collect();
        for (index, reward) in (0..).zip(rewards) {
            for &(transition, factor) in &reward.impulses {
                impulses[transition].push((index, compiled.expression(factor)));
            }
        }
        let rates = rewards.iter().map(|reward| compiled.expression(reward.rate)).collect();
        Self { compiled, rates, impulses }
    }

    pub fn count(&self) -> usize {
        self.rates.len()
    }

    /// For each marking and each reward.
    pub fn exact(&self, markings: &[Vec<i64>]) -> Result<Vec<Vec<Precise>>, Diagnostic> {
        self.played(markings, |tape| tape.precise_values(self.compiled.net))
    }

    /// The same to the last digit of a double, which is much quicker.
    pub fn rounded(&self, markings: &[Vec<i64>]) -> Result<Vec<Vec<f64>>, Diagnostic> {
        self.played(markings, |tape| {
            Ok(tape.accurate_values(self.compiled.net)?.into_iter().map(|step| step.0).collect())
        })
    }

    fn played<T: Clone>(
        &self,
        markings: &[Vec<i64>],
        play: impl Fn(&Tape) -> Result<Vec<T>, Diagnostic>,
    ) -> Result<Vec<Vec<T>>, Diagnostic> {
        let (Self { compiled, rates, impulses }, tape) = (self, Tape::default());
        let mut successors = Successors::new(compiled, Some(tape.clone()), MEMORY);
        let has_impulses = impulses.iter().any(|impulses| !impulses.is_empty());
        let mut earn = |marking: &[u64]| {
            let mut totals: Vec<Number> =
                rates.iter().map(|rate| successors.stepper.read(compiled, rate, marking)).collect::<Step<_>>()?;
            if has_impulses {
                successors.impulse_rates(compiled, impulses, true, marking, &mut totals)?;
            }
            Ok(Vec::from_iter(totals.into_iter().map(|total| successors.stepper.calculator.stored(total) as usize)))
        };
        let steps: Vec<Vec<usize>> =
            markings.iter().map(|tokens| in_marking(compiled, tokens, &mut earn)).collect::<Result<_, _>>()?;
        let played = play(&tape)?;
        Ok(steps.into_iter().map(|steps| steps.into_iter().map(|step| played[step].clone()).collect()).collect())
    }
}

fn with_any_tokens(net: &Net, record: Recorded) -> CompiledNet<'_> {
    CompiledNet::new(net, Layout::holding(&vec![i64::MAX; net.places.len()]), Symmetry::trivial(), record)
}

fn in_marking<T>(
    compiled: &CompiledNet,
    tokens: &[i64],
    step: impl FnOnce(&[u64]) -> Step<T>,
) -> Result<T, Diagnostic> {
    let mut marking = vec![0; compiled.layout.words()];
    let packed = compiled.layout.pack(tokens, &mut marking).map_err(Box::from);
    packed.and_then(|()| step(&marking)).map_err(|halt| explain(compiled.net, *halt))
}

fn explain(net: &Net, halt: Halt) -> Diagnostic {
    match halt {
        Halt::Fault(fault, tokens) => fault.note(format!("in the marking: {}", net.describe_marking(&tokens))),
        Halt::Outgrown(outgrown) => {
            Diagnostic::error(format!("integer overflow in the tokens of `{}`", net.places[outgrown.place].name))
        }
    }
}
