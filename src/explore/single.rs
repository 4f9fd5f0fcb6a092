//! The tangible successors of single markings, for methods that walk a graph in a way of their own.

use super::compiled::{CompiledNet, Reading, Recorded};
use super::layout::Layout;
use super::stepper::{Halt, Step};
use super::successors::{Moves, Successors};
use super::symmetry::Symmetry;
use super::tape::Number;
use crate::diagnostic::Diagnostic;
use crate::net::{Net, Reward};

pub struct SingleSteps<'a> {
    compiled: CompiledNet<'a>,
    successors: Successors,
    rates: Vec<Reading>,
    impulses: Vec<Vec<(u32, Reading)>>,
}

/// Markings, each with the rate or chance of moving there.
pub type Targets = Vec<(Vec<i64>, f64)>;

impl<'a> SingleSteps<'a> {
    pub fn new(net: &'a Net, rewards: &[&Reward]) -> Self {
        let compiled = CompiledNet::new(
            net,
            Layout::holding(&vec![i64::MAX; net.places.len()]),
            Symmetry::trivial(),
            Recorded::Nothing,
        );
        let mut impulses: Vec<Vec<_>> = net.transitions.iter().map(|_| Vec::new()).collect();
        for (index, reward) in (0..).zip(rewards) {
            reward
                .impulses
                .iter()
                .for_each(|&(transition, factor)| impulses[transition].push((index, compiled.expression(factor))));
        }
        let rates = rewards.iter().map(|reward| compiled.expression(reward.rate)).collect();
        Self { successors: Successors::new(&compiled, None, 64 << 20), compiled, rates, impulses }
    }

    /// From the initial marking if there are no `tokens`.
    pub fn targets(&mut self, tokens: Option<&[i64]>) -> Result<Targets, Diagnostic> {
        let mut moves = Moves::default();
        match tokens {
            None => self.successors.start(&self.compiled, &mut moves).map_err(|halt| self.explain(*halt))?,
            Some(tokens) => self.in_marking(tokens, |steps, marking| {
                steps.compiled.assertions.iter().try_for_each(|assertions| {
                    steps.successors.stepper.read(&steps.compiled, assertions, marking).map(drop)
                })?;
                steps.successors.of(&steps.compiled, marking, &mut moves)
            })?,
        }
        let markings = moves.markings.chunks_exact(self.compiled.layout.words());
        Ok(markings
            .zip(moves.rates)
            .map(|(marking, rate)| (self.compiled.layout.tokens(marking), rate.value))
            .collect())
    }

    /// Each reward's rate, with its impulses at the rates at which they come.
    pub fn earnings(&mut self, tokens: &[i64]) -> Result<Vec<f64>, Diagnostic> {
        self.in_marking(tokens, |steps, marking| {
            let mut totals: Vec<Number> = steps
                .rates
                .iter()
                .map(|rate| steps.successors.stepper.read(&steps.compiled, rate, marking))
                .collect::<Step<_>>()?;
            steps.successors.impulse_rates(&steps.compiled, &steps.impulses, true, marking, &mut totals)?;
            Ok(totals.iter().map(|total| total.value).collect())
        })
    }

    fn in_marking<T>(
        &mut self,
        tokens: &[i64],
        step: impl FnOnce(&mut Self, &[u64]) -> Step<T>,
    ) -> Result<T, Diagnostic> {
        let mut marking = vec![0; self.compiled.layout.words()];
        let packed = self.compiled.layout.pack(tokens, &mut marking).map_err(Box::from);
        packed.and_then(|()| step(self, &marking)).map_err(|halt| self.explain(*halt))
    }

    fn explain(&self, halt: Halt) -> Diagnostic {
        match halt {
            Halt::Fault(fault, tokens) => {
                fault.note(format!("in the marking: {}", self.compiled.net.describe_marking(&tokens)))
            }
            Halt::Outgrown(outgrown) => Diagnostic::error(format!(
                "integer overflow in the tokens of `{}`",
                self.compiled.net.places[outgrown.place].name
            )),
        }
    }
}
