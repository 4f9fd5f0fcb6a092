//! Single firings on packed markings. Constant arcs are masks; all else is asked of the firing rule, and remembered
//! under the bits of the places that it reads.

use super::compiled::{CompiledNet, Footprint, MemoKey, Reading, Rivals};
use super::layout::Outgrown;
use super::marking_set::{hash, same};
use super::symmetry::Sorter;
use super::tape::{Calculator, Number, Tape};
use crate::diagnostic::Diagnostic;
use crate::net::{Evaluator, PlaceId, TransitionId, View};

/// One thread's scratch space for one [`CompiledNet`].
pub struct Stepper {
    pub calculator: Calculator,
    /// For each transition, whether it has been seen to fire.
    pub fired: Vec<bool>,
    unpacker: Unpacker,
    remembered: Vec<Remembered>,
    changes: Vec<(PlaceId, i64)>,
    chances: Vec<f64>,
    sorter: Sorter,
}

/// One case of a transition that may fire, with its share of the transition's intensity.
#[derive(Clone, Copy, Debug)]
pub struct Branch {
    pub transition: TransitionId,
    pub case: usize,
    pub intensity: Number,
}

/// Why stepping cannot go on.
#[derive(Debug)]
pub enum Halt {
    Outgrown(Outgrown),
    /// With the tokens of the marking in which it happened.
    Fault(Diagnostic, Vec<i64>),
}

pub type Step<T> = Result<T, Box<Halt>>;

#[derive(Clone, Copy)]
struct Remembered {
    key: [u64; 3],
    number: Number,
}

const REMEMBERED_SLOTS: usize = 1 << 12;

/// The tokens that the firing rule is shown. Only those that it is about to read are up to date.
struct Unpacker {
    evaluator: Evaluator,
    tokens: Vec<i64>,
    /// The marking that `tokens` holds whole, or nothing.
    whole: Vec<u64>,
}

impl From<Outgrown> for Box<Halt> {
    fn from(outgrown: Outgrown) -> Self {
        Box::new(Halt::Outgrown(outgrown))
    }
}

impl CompiledNet<'_> {
    #[cold]
    pub fn fault(&self, diagnostic: Diagnostic, marking: &[u64]) -> Box<Halt> {
        Box::new(Halt::Fault(diagnostic, self.layout.tokens(marking)))
    }
}

impl Stepper {
    pub fn new(compiled: &CompiledNet, tape: Option<Tape>) -> Self {
        let tokens = vec![0; compiled.net.places.len()];
        Self {
            calculator: Calculator::new(tape),
            fired: vec![false; compiled.transitions.len()],
            unpacker: Unpacker { evaluator: Evaluator::default(), tokens, whole: Vec::new() },
            remembered: vec![Remembered { key: [0; 3], number: Number::ZERO }; REMEMBERED_SLOTS],
            changes: Vec::new(),
            chances: Vec::new(),
            sorter: Sorter::default(),
        }
    }

    /// Fills `branches` with those of the `rivals` that may fire.
    #[inline(always)]
    pub fn competing(
        &mut self,
        compiled: &CompiledNet,
        rivals: &Rivals,
        marking: &[u64],
        branches: &mut Vec<Branch>,
    ) -> Step<()> {
        branches.clear();
        let mut has_cases = false;
        for (tests, ids) in rivals.first_tests.chunks(64).zip(rivals.ids.chunks(64)) {
            // Gathered into bits first, because a branch on each test would often be mispredicted.
            let mut passed = tests.iter().rev().fold(0, |bits, test| bits << 1 | u64::from(test.passes(marking)));
            while passed != 0 {
                let id = ids[passed.trailing_zeros() as usize];
                passed &= passed - 1;
                let transition = &compiled.transitions[id];
                if !transition.further_tests.iter().all(|test| test.passes(marking)) {
                    continue;
                }
                let intensity = match transition.constant_intensity {
                    Some(constant) => Number::constant(constant),
                    None => self.read(compiled, &transition.intensity, marking)?,
                };
                if intensity.value > 0.0 {
                    branches.push(Branch { transition: id, case: 0, intensity });
                    has_cases |= !transition.chances.is_empty();
                }
            }
        }
        if rivals.differ_in_priority {
            let priority = |branch: &Branch| compiled.net.transitions[branch.transition].priority;
            let highest = branches.iter().map(priority).max();
            branches.retain(|branch| Some(priority(branch)) == highest);
        }
        if has_cases { self.split_into_cases(compiled, marking, branches) } else { Ok(()) }
    }

    /// Turns `next`, a copy of `marking`, into the marking after the branch.
    #[inline(always)]
    pub fn fire(&mut self, compiled: &CompiledNet, marking: &[u64], branch: &Branch, next: &mut [u64]) -> Step<()> {
        self.fired[branch.transition] = true;
        let added = compiled.transitions[branch.transition].deltas[branch.case].as_ref().is_some_and(|delta| {
            delta.iter().all(|&(word, change)| {
                next[word] = next[word].wrapping_add(change);
                next[word] & compiled.layout.guards[word] == 0
            })
        });
        if !added {
            self.fire_by_rule(compiled, marking, branch, next)?;
        }
        if compiled.symmetry.is_trivial() { Ok(()) } else { self.sort_members(compiled, next) }
    }

    #[inline(always)]
    pub fn read(&mut self, compiled: &CompiledNet, reading: &Reading, marking: &[u64]) -> Step<Number> {
        let [first, second] = match (&reading.footprint.key, &reading.footprint.places) {
            (MemoKey::Masks(masks), _) => [marking[masks[0].0] & masks[0].1, marking[masks[1].0] & masks[1].1],
            (MemoKey::Fields, Some(places)) => {
                let fields = places.iter().map(|&place| compiled.layout.fields[place]);
                let bits = fields.fold(0, |bits: u128, field| bits << field.width | field.get(marking) as u128);
                [bits as u64, (bits >> 64) as u64]
            }
            (MemoKey::Fields, None) | (MemoKey::TooWide, _) => return self.evaluate(compiled, reading, marking),
        };
        let key = [reading.tag, first, second];
        let slot = hash(&[first ^ reading.tag.wrapping_mul(0x2545_f491_4f6c_dd1d), second]) as usize % REMEMBERED_SLOTS;
        if !same(&self.remembered[slot].key, &key) {
            self.remembered[slot] = Remembered { key, number: self.evaluate(compiled, reading, marking)? };
        }
        Ok(self.remembered[slot].number)
    }

    #[inline(never)]
    fn evaluate(&mut self, compiled: &CompiledNet, reading: &Reading, marking: &[u64]) -> Step<Number> {
        let mut view = self.unpacker.view(compiled, &reading.footprint, marking);
        let value =
            reading.quantity.evaluate(&mut view, &mut self.chances).map_err(|fault| compiled.fault(fault, marking))?;
        if !reading.recorded {
            return Ok(Number::constant(value));
        }
        let places = reading.footprint.places.clone().unwrap_or_else(|| (0..view.tokens.len()).collect());
        let held = places.into_iter().map(|place| (place, view.tokens[place])).filter(|&(_, count)| count != 0);
        Ok(self.calculator.read(reading.quantity, held.collect(), value))
    }

    #[inline(never)]
    fn split_into_cases(&mut self, compiled: &CompiledNet, marking: &[u64], branches: &mut Vec<Branch>) -> Step<()> {
        let whole = branches.len();
        for index in 0..whole {
            let branch = branches[index];
            let chances = &compiled.transitions[branch.transition].chances;
            if chances.is_empty() {
                branches.push(branch);
            }
            for (case, chance) in chances.iter().enumerate() {
                let chance = self.read(compiled, chance, marking)?;
                if chance.value > 0.0 {
                    branches.push(Branch {
                        case,
                        intensity: self.calculator.multiply(branch.intensity, chance),
                        ..branch
                    });
                }
            }
        }
        branches.drain(..whole);
        Ok(())
    }

    #[inline(never)]
    fn fire_by_rule(&mut self, compiled: &CompiledNet, marking: &[u64], branch: &Branch, next: &mut [u64]) -> Step<()> {
        let mut view = self.unpacker.view(compiled, &compiled.transitions[branch.transition].effect_reads, marking);
        view.fire(branch.transition, branch.case, &mut self.changes).map_err(|fault| compiled.fault(fault, marking))?;
        next.copy_from_slice(marking);
        Ok(self.changes.iter().try_for_each(|&(place, tokens)| compiled.layout.set(next, place, tokens))?)
    }

    #[inline(never)]
    fn sort_members(&mut self, compiled: &CompiledNet, marking: &mut [u64]) -> Step<()> {
        let tokens = &mut self.unpacker.tokens;
        self.unpacker.whole.clear();
        compiled.layout.unpack(marking, tokens);
        self.sorter.sort(compiled.symmetry, tokens);
        Ok(compiled.layout.pack(tokens, marking)?)
    }
}

impl Unpacker {
    fn view<'a>(&'a mut self, compiled: &CompiledNet<'a>, footprint: &Footprint, marking: &[u64]) -> View<'a> {
        if !self.whole.is_empty() && same(&self.whole, marking) {
            return self.evaluator.again(compiled.net, &self.tokens);
        }
        self.whole.clear();
        match &footprint.places {
            Some(places) => {
                places.iter().for_each(|&place| self.tokens[place] = compiled.layout.fields[place].get(marking))
            }
            None => {
                compiled.layout.unpack(marking, &mut self.tokens);
                self.whole.extend_from_slice(marking);
            }
        }
        self.evaluator.at(compiled.net, &self.tokens)
    }
}
