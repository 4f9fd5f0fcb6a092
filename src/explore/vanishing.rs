//! Where a vanishing marking leads: the chance of each tangible marking, and the impulses earned on the way.
//!
//! A depth-first search finds the strongly connected components of the vanishing markings (Tarjan, 1972), and each is
//! resolved from those after it. Results are kept for a while, and are the same bits whether kept or found again.

use super::compiled::{CompiledNet, Reading};
use super::loops::{self, LoopFault, Outlet};
use super::marking_set::MarkingSet;
use super::stepper::{Branch, Halt, Step, Stepper};
use super::tape::Number;
use crate::diagnostic::{Diagnostic, grouped, listed};
use std::ops::Range;

/// For each transition, the rewards that it earns an impulse of, and their factors. Empty if there are none at all.
pub type Impulses = [Vec<(u32, Reading)>];

pub struct Resolver {
    /// The most roundings that any result so far has been through.
    pub roundings: u32,
    set: MarkingSet,
    nodes: Vec<Vertex>,
    /// The rows of all nodes, one after another.
    entries: Vec<(Outlet, Number)>,
    /// Nodes being searched, each with its next entry.
    path: Vec<(u32, usize)>,
    /// Nodes whose component is not complete.
    unresolved: Vec<u32>,
    /// For each reward, where it stands in the row being summed. See [`Vertex::position`].
    impulse_positions: Vec<usize>,
    branches: Vec<Branch>,
    scratch: [Vec<u64>; 2],
    /// Both in bytes.
    memory: usize,
    largest_cascade: usize,
}

#[derive(Clone, Default)]
struct Vertex {
    status: Resolution,
    /// Weights of the next markings while open; chances of tangible ones once resolved.
    row: Range<usize>,
    roundings: u32,
    /// Where it last stood in a row being summed.
    position: usize,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Resolution {
    #[default]
    New,
    Tangible,
    /// With the earliest place in `unresolved` that it is known to reach.
    Open(usize),
    Resolved,
}

/// Results are forgotten beyond this, so that they stay in the processor's cache.
const KEPT_BYTES: usize = 1 << 18;
const MOST_BYTES: usize = 1 << 30;

impl Resolver {
    pub fn new(words: usize, memory: usize) -> Self {
        Self {
            roundings: 0,
            set: MarkingSet::new(words),
            nodes: Vec::new(),
            entries: Vec::new(),
            path: Vec::new(),
            unresolved: Vec::new(),
            impulse_positions: Vec::new(),
            branches: Vec::new(),
            scratch: [vec![0; words], vec![0; words]],
            memory: memory.min(MOST_BYTES),
            largest_cascade: 0,
        }
    }

    /// The row of a vanishing marking, for [`Resolver::entry`]. After a halt the resolver is of no more use.
    pub fn resolve(
        &mut self,
        compiled: &CompiledNet,
        stepper: &mut Stepper,
        impulses: &Impulses,
        marking: &[u64],
    ) -> Step<Range<usize>> {
        self.forget_if_full();
        let bytes_before = self.bytes();
        let root = self.number(marking);
        let mut next = Some(root);
        loop {
            if let Some(node) = next.take().filter(|&node| self.nodes[node as usize].status == Resolution::New) {
                self.open(compiled, stepper, impulses, node)?;
            }
            let Some((node, cursor)) = self.path.last_mut() else { break };
            if *cursor < self.nodes[*node as usize].row.end {
                next = if let Outlet::Marking(target) = self.entries[*cursor].0 { Some(target) } else { None };
                *cursor += 1;
            } else {
                let node = *node;
                self.path.pop();
                self.close(compiled, stepper, node)?;
            }
        }
        self.largest_cascade = self.largest_cascade.max(self.bytes() - bytes_before);
        let root = &self.nodes[root as usize];
        self.roundings = self.roundings.max(root.roundings);
        Ok(root.row.clone())
    }

    #[inline]
    pub fn entry(&self, index: usize) -> (Outlet, Number) {
        self.entries[index]
    }

    #[inline]
    pub fn marking(&self, number: u32) -> &[u64] {
        self.set.get(number as usize)
    }

    /// Keeps room for many of the largest cascade so far, since long cascades tend to share their ends.
    fn forget_if_full(&mut self) {
        if self.bytes() > (self.memory / 2).min(KEPT_BYTES + 64 * self.largest_cascade) {
            self.set.clear();
            self.nodes.clear();
            self.entries.clear();
        }
    }

    fn bytes(&self) -> usize {
        self.nodes.len() * (size_of::<Vertex>() + 8 * self.scratch[0].len() + 8) + size_of_val(&self.entries[..])
    }

    fn number(&mut self, marking: &[u64]) -> u32 {
        let number = self.set.insert(marking);
        self.nodes.resize_with(self.set.len(), Vertex::default);
        number
    }

    fn open(&mut self, compiled: &CompiledNet, stepper: &mut Stepper, impulses: &Impulses, node: u32) -> Step<()> {
        let [mut marking, mut next] = std::mem::take(&mut self.scratch);
        marking.copy_from_slice(self.set.get(node as usize));
        stepper.competing(compiled, &compiled.immediate, &marking, &mut self.branches)?;
        let start = self.entries.len();
        for index in 0..self.branches.len() {
            let branch = self.branches[index];
            next.copy_from_slice(&marking);
            stepper.fire(compiled, &marking, &branch, &mut next)?;
            let target = self.number(&next);
            self.entries.push((Outlet::Marking(target), branch.intensity));
            for (reward, factor) in impulses.get(branch.transition).into_iter().flatten() {
                let factor = stepper.read(compiled, factor, &marking)?;
                self.entries.push((Outlet::Impulse(*reward), stepper.calculator.multiply(branch.intensity, factor)));
            }
        }
        self.scratch = [marking, next];
        if self.branches.is_empty() {
            self.nodes[node as usize].status = Resolution::Tangible;
            return Ok(());
        }
        self.nodes[node as usize].status = Resolution::Open(self.unresolved.len());
        self.nodes[node as usize].row = start..self.entries.len();
        self.unresolved.push(node);
        self.path.push((node, start));
        if self.bytes() > self.memory { Err(self.endless(compiled, stepper)) } else { Ok(()) }
    }

    /// Called once all that follows the node has been searched.
    fn close(&mut self, compiled: &CompiledNet, stepper: &mut Stepper, node: u32) -> Step<()> {
        let reached = self.entries[self.nodes[node as usize].row.clone()].iter().map(|entry| entry.0);
        let open = reached.chain([Outlet::Marking(node)]).filter_map(|target| match target {
            Outlet::Marking(target) => Some(self.nodes[target as usize].status),
            Outlet::Impulse(_) => None,
        });
        let earliest = open
            .filter_map(|status| if let Resolution::Open(at) = status { Some(at) } else { None })
            .min()
            .unwrap_or(0);
        self.nodes[node as usize].status = Resolution::Open(earliest);
        if self.unresolved[earliest] != node {
            return Ok(());
        }
        let outcome = if self.unresolved.len() == earliest + 1 {
            self.resolve_alone(stepper, node)
        } else {
            self.resolve_loop(stepper, earliest)
        };
        match outcome {
            Ok(()) if self.bytes() > self.memory => Err(self.endless(compiled, stepper)),
            Ok(()) => {
                self.unresolved.truncate(earliest);
                Ok(())
            }
            Err(fault) => Err(self.describe(compiled, stepper, fault, earliest)),
        }
    }

    fn resolve_alone(&mut self, stepper: &mut Stepper, node: u32) -> Result<(), LoopFault> {
        let row = self.nodes[node as usize].row.clone();
        if let [(Outlet::Marking(only), _)] = self.entries[row]
            && self.nodes[only as usize].status == Resolution::Resolved
        {
            self.nodes[node as usize] = self.nodes[only as usize].clone();
            return Ok(());
        }
        let (row, roundings) = self.substitute(stepper, node);
        loops::normalise(&mut self.entries[row.clone()], &mut stepper.calculator)?;
        self.nodes[node as usize] = Vertex { status: Resolution::Resolved, row, roundings, position: 0 };
        Ok(())
    }

    fn resolve_loop(&mut self, stepper: &mut Stepper, first: usize) -> Result<(), LoopFault> {
        // Sorted, so that the result does not depend on where the loop was entered.
        let mut members = self.unresolved[first..].to_vec();
        members.sort_unstable_by_key(|&member| self.set.get(member as usize));
        let mut roundings = 0;
        let mut rows = Vec::new();
        for &member in &members {
            let (row, before) = self.substitute(stepper, member);
            roundings = roundings.max(before);
            rows.push(self.entries.drain(row).collect());
        }
        let most_entries = self.memory / size_of::<(Outlet, Number)>() / 4;
        let rows = loops::eliminate(&members, rows, most_entries, &mut stepper.calculator)?;
        let roundings = roundings.saturating_add(4 * members.len() as u32);
        for (member, row) in members.into_iter().zip(rows) {
            let start = self.entries.len();
            self.entries.extend(row);
            self.nodes[member as usize] =
                Vertex { status: Resolution::Resolved, row: start..self.entries.len(), roundings, position: 0 };
        }
        Ok(())
    }

    /// Appends the node's row with resolved markings replaced by their own rows, and without its weight to itself.
    fn substitute(&mut self, stepper: &mut Stepper, node: u32) -> (Range<usize>, u32) {
        let start = self.entries.len();
        let row = self.nodes[node as usize].row.clone();
        let mut roundings = 0;
        for index in row.clone() {
            match self.entries[index] {
                (Outlet::Marking(target), _) if target == node => {}
                (Outlet::Marking(target), weight) if self.nodes[target as usize].status == Resolution::Resolved => {
                    roundings = roundings.max(self.nodes[target as usize].roundings);
                    for further in self.nodes[target as usize].row.clone() {
                        let (target, chance) = self.entries[further];
                        let share = stepper.calculator.multiply(weight, chance);
                        self.accumulate(stepper, start, target, share);
                    }
                }
                (target, weight) => self.accumulate(stepper, start, target, weight),
            }
        }
        (start..self.entries.len(), roundings.saturating_add(row.len() as u32 + 2))
    }

    fn accumulate(&mut self, stepper: &mut Stepper, row_start: usize, target: Outlet, weight: Number) {
        let position = match target {
            Outlet::Marking(node) => &mut self.nodes[node as usize].position,
            Outlet::Impulse(reward) => {
                self.impulse_positions.resize(self.impulse_positions.len().max(reward as usize + 1), 0);
                &mut self.impulse_positions[reward as usize]
            }
        };
        match self.entries.get_mut(*position).filter(|entry| *position >= row_start && entry.0 == target) {
            Some(entry) => entry.1 = stepper.calculator.add(entry.1, weight),
            None => {
                *position = self.entries.len();
                self.entries.push((target, weight));
            }
        }
    }

    fn describe(&mut self, compiled: &CompiledNet, stepper: &mut Stepper, fault: LoopFault, first: usize) -> Box<Halt> {
        let diagnostic = match fault {
            LoopFault::NoWayOut => timeless_trap(),
            LoopFault::TooLarge => {
                let size = grouped(self.unresolved.len() - first);
                Diagnostic::no_answer(format!("a loop of {size} vanishing markings is too large to eliminate"))
                    .help("priorities can put independent immediate transitions in a fixed order")
            }
        };
        self.blame(compiled, stepper, diagnostic, first)
    }

    fn endless(&mut self, compiled: &CompiledNet, stepper: &mut Stepper) -> Box<Halt> {
        let message =
            format!("immediate transitions reach {} markings with no time passing", grouped(self.nodes.len()));
        let diagnostic = Diagnostic::no_answer(message).help(
            "if they can go on for ever, bound them with a guard; if they are independent, order them by priority",
        );
        self.blame(compiled, stepper, diagnostic, self.unresolved.len().saturating_sub(16))
    }

    /// Names the transitions that fire in the unresolved markings from `first` on.
    fn blame(
        &mut self,
        compiled: &CompiledNet,
        stepper: &mut Stepper,
        diagnostic: Diagnostic,
        first: usize,
    ) -> Box<Halt> {
        const MOST_LABELS: usize = 6;
        let mut culprits = std::collections::BTreeSet::new();
        for &member in &self.unresolved[first..] {
            if stepper
                .competing(compiled, &compiled.immediate, self.set.get(member as usize), &mut self.branches)
                .is_ok()
            {
                culprits.extend(self.branches.iter().map(|branch| branch.transition));
            }
        }
        let culprits = || culprits.iter().map(|&id| &compiled.net.transitions[id]);
        let mut spans: Vec<_> = culprits().map(|culprit| culprit.span).collect();
        spans.dedup();
        let labelled = spans
            .into_iter()
            .take(MOST_LABELS)
            .fold(diagnostic, |diagnostic, span| diagnostic.label(span, "this keeps firing"));
        let noted = labelled.note(format!("the firings are of {}", listed(culprits().map(|culprit| &culprit.name))));
        compiled.fault(noted, self.set.get(self.unresolved[first] as usize))
    }
}

pub fn timeless_trap() -> Diagnostic {
    Diagnostic::error("a timeless trap: immediate transitions fire for ever, and no time passes")
        .help("give the loop a way out, or make one of its transitions timed")
}
