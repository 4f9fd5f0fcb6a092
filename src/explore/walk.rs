//! Breadth-first exploration in batches. Threads expand a batch against a frozen set, and one thread then numbers
//! the new markings, so the numbering is that of a plain search at any number of threads.

use super::compiled::{CompiledNet, Reading, Recorded};
use super::graph::{Graph, Recording};
use super::layout::{Layout, Outgrown};
use super::limits::{self, Limits};
use super::marking_set::MarkingSet;
use super::markings::Markings;
use super::stepper::Halt;
use super::successors::{Moves, Successors};
use super::symmetry::Symmetry;
use super::tape::Tape;
use super::trace::Routes;
use super::worker::{Batch, Rows, Worker};
use crate::diagnostic::{Diagnostic, Kind, Monitor, Silent};
use crate::markov::{CsrMatrix, Ctmc, ValuesBuilder};
use crate::net::{EVALUATION_ERROR, ExprId, Net, PlaceId};
use rayon::prelude::*;

#[derive(Clone, Copy)]
pub struct Exploration<'a> {
    pub limits: Limits,
    pub symmetry: &'a Symmetry,
    /// Markings in which this holds get no successors.
    pub stop_at: Option<ExprId>,
    pub record: Recorded,
    pub monitor: &'a dyn Monitor,
}

/// Delays other than exponential ones count as a rate of 1 for each clock, which gives the graph of the untimed net.
pub struct Explorer<'a> {
    options: Exploration<'a>,
    compiled: CompiledNet<'a>,
    stop_at: Option<Reading>,
    tape: Option<Tape>,
    workers: Vec<Worker>,
    set: MarkingSet,
    /// Of the markings that a batch did not know.
    numbers: Vec<u32>,
    initial: Vec<(u32, f64)>,
    /// The rows of the markings expanded so far.
    offsets: Vec<u32>,
    columns: Vec<u32>,
    rates: ValuesBuilder,
    fired: Vec<bool>,
    roundings: u32,
    /// Markings and transitions handled by widening since every field last grew.
    widening_work: usize,
}

/// A thread's share of a batch. Below the least, waking a thread costs more than it saves.
const SHARE: std::ops::Range<usize> = 256..4096;

impl Default for Exploration<'_> {
    fn default() -> Self {
        Self {
            limits: Limits::default(),
            symmetry: Symmetry::trivial(),
            stop_at: None,
            record: Recorded::Nothing,
            monitor: &Silent,
        }
    }
}

impl<'a> Explorer<'a> {
    pub fn new(net: &'a Net, options: Exploration<'a>) -> Result<Self, Diagnostic> {
        let layout = Layout::holding(&net.initial_tokens());
        let compiled = CompiledNet::new(net, layout, options.symmetry, options.record);
        let mut explorer = Self {
            options,
            stop_at: options.stop_at.map(|condition| compiled.expression(condition)),
            tape: (options.record != Recorded::Nothing).then(Tape::default),
            workers: Vec::new(),
            set: MarkingSet::new(compiled.layout.words()),
            compiled,
            numbers: Vec::new(),
            initial: Vec::new(),
            offsets: vec![0],
            columns: Vec::new(),
            rates: ValuesBuilder::default(),
            fired: vec![false; net.transitions.len()],
            roundings: 0,
            widening_work: 0,
        };
        while let Err(halt) = explorer.start() {
            explorer.handle(*halt, None)?;
        }
        Ok(explorer)
    }

    /// Goes on until about this many markings are known. Returns whether the graph is complete.
    pub fn run_until(&mut self, markings: usize) -> Result<bool, Diagnostic> {
        loop {
            self.check_room(0)?;
            if self.expanded() == self.set.len() || self.set.len() >= markings {
                return Ok(self.expanded() == self.set.len());
            }
            let before = self.set.len();
            if let Some(halt) = self.expand_batch() {
                self.handle(*halt, Some(self.expanded()))?;
            }
            if before >> 16 != self.set.len() >> 16 {
                self.options.monitor.progress("markings explored", self.set.len() as u64, None);
            }
        }
    }

    /// Each with the most tokens that it has held, from the fullest.
    pub fn growing_places(&self) -> Vec<(PlaceId, i64)> {
        limits::growing_places(self.compiled.net, &self.compiled.layout, self.set.markings())
    }

    pub fn complete(mut self) -> Result<Graph, Diagnostic> {
        self.run_until(usize::MAX)?;
        self.into_graph()
    }

    /// The graph so far. Markings from [`Graph::expanded`] on have no rates out of them yet.
    pub fn into_graph(mut self) -> Result<Graph, Diagnostic> {
        self.dismiss_workers();
        let expanded = self.expanded();
        self.offsets.resize(self.set.len() + 1, self.columns.len() as u32);
        let markings = Markings { words: self.set.into_markings(), layout: self.compiled.layout };
        let outgoing = CsrMatrix { offsets: self.offsets, columns: self.columns, values: self.rates.finish() };
        // A rounding is half of this, which leaves as much again for the error in the weights themselves.
        let rate_error = EVALUATION_ERROR + f64::from(self.roundings) * f64::EPSILON;
        let chain = Ctmc::from_outgoing(outgoing, self.initial).with_rate_error(rate_error);
        let recording = self.tape.map(|tape| Recording::new(tape, chain.rates().clone(), &chain.initial));
        self.options.symmetry.spread_over_orbits(&mut self.fired);
        let symmetry = self.options.symmetry.clone();
        let graph =
            Graph { markings, chain, fired: self.fired, expanded, symmetry, stop_at: self.options.stop_at, recording };
        graph.with_final_rates(self.compiled.net)
    }

    /// For a fault that a decision diagram has found. If a short search meets one too, that tells a way to it.
    pub fn with_route(&mut self, fault: Diagnostic) -> Diagnostic {
        const MOST_MOVES: usize = 5_000_000;
        self.run_for(MOST_MOVES).err().filter(|met| met.kind == Kind::Model).unwrap_or(fault)
    }

    /// Those that are known so far.
    pub fn into_markings(self) -> Markings {
        Markings { words: self.set.into_markings(), layout: self.compiled.layout }
    }

    /// Like [`Explorer::run_until`], until about this many moves are known.
    pub fn run_for(&mut self, moves: usize) -> Result<bool, Diagnostic> {
        while self.columns.len() < moves {
            if self.run_until(self.set.len() + 1)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn expanded(&self) -> usize {
        self.offsets.len() - 1
    }

    fn start(&mut self) -> Result<(), Box<Halt>> {
        self.hire_workers(1);
        let successors = &mut self.workers[0].successors;
        let mut moves = Moves::default();
        successors.start(&self.compiled, &mut moves)?;
        for (marking, chance) in moves.markings.chunks_exact(self.compiled.layout.words()).zip(moves.rates) {
            self.initial.push((self.set.insert(marking), successors.stepper.calculator.stored(chance)));
        }
        Ok(())
    }

    fn expand_batch(&mut self) -> Option<Box<Halt>> {
        let (first, waiting) = (self.expanded(), self.set.len() - self.expanded());
        let threads =
            if waiting < 2 * SHARE.start { 1 } else { rayon::current_num_threads().min(waiting / SHARE.start) };
        let share = waiting.div_ceil(threads).min(SHARE.end);
        let share_of = |index: usize| first + index * share..first + waiting.min((index + 1) * share);
        self.hire_workers(threads);
        let batch = Batch { compiled: &self.compiled, set: &self.set, stop_at: self.stop_at.as_ref() };
        match &mut self.workers[..threads] {
            [alone] => alone.expand(&batch, share_of(0)),
            team => team.par_iter_mut().enumerate().for_each(|(index, worker)| worker.expand(&batch, share_of(index))),
        }
        // Rows count up to the first share that was cut short.
        let short = (0..threads).find(|&index| self.workers[index].rows.ends.len() < share_of(index).len());
        self.commit(short.map_or(threads, |index| index + 1));
        let halt = short.and_then(|index| self.workers[index].rows.halt.take());
        // A worker that halted is of no more use, whether or not its rows were reached.
        if self.workers.iter().any(|worker| worker.rows.halt.is_some()) {
            self.dismiss_workers();
        }
        halt
    }

    /// One thread numbers the new markings while another copies the rows.
    fn commit(&mut self, shares: usize) {
        let Self { workers, set, numbers, offsets, columns, rates, .. } = self;
        let all_rows: Vec<&Rows> = workers[..shares].iter().map(|worker| &worker.rows).collect();
        let mut first = columns.len();
        let mut number = || all_rows.iter().for_each(|rows| set.insert_all(&rows.unknown_markings, numbers));
        let mut copy = || {
            for rows in &all_rows {
                offsets.extend(rows.ends.iter().map(|end| columns.len() as u32 + end));
                columns.extend_from_slice(&rows.columns);
                rates.append(rows.rates.values());
            }
        };
        let _ = if shares > 1 { rayon::join(number, copy) } else { (number(), copy()) };
        let mut numbers = numbers.drain(..);
        for rows in all_rows {
            rows.unknown_entries
                .iter()
                .zip(&mut numbers)
                .for_each(|(&entry, number)| columns[first + entry as usize] = number);
            first += rows.columns.len();
        }
    }

    fn hire_workers(&mut self, count: usize) {
        while self.workers.len() < count {
            let memory = self.options.limits.memory / 4 / rayon::current_num_threads();
            self.workers.push(Worker::new(Successors::new(&self.compiled, self.tape.clone(), memory)));
        }
    }

    fn dismiss_workers(&mut self) {
        for Worker { successors, .. } in self.workers.drain(..) {
            self.fired.iter_mut().zip(successors.stepper.fired).for_each(|(any, here)| *any |= here);
            self.roundings = self.roundings.max(successors.resolver.roundings);
        }
    }

    /// `source` is the tangible marking that was being expanded, if the net had started.
    fn handle(&mut self, halt: Halt, source: Option<usize>) -> Result<(), Diagnostic> {
        self.dismiss_workers();
        match halt {
            Halt::Outgrown(outgrown) => self.widen(outgrown),
            Halt::Fault(diagnostic, tokens) => {
                let markings = Markings { words: self.set.markings().to_vec(), layout: self.compiled.layout.clone() };
                let routes = Routes { net: self.compiled.net, markings: &markings, symmetry: self.options.symmetry };
                let parents = self.parents();
                Err(routes.explain(diagnostic, source, |marking| parents[marking], &tokens))
            }
        }
    }

    fn widen(&mut self, outgrown: Outgrown) -> Result<(), Diagnostic> {
        const FREE_WORK: usize = 10_000;
        let net = self.compiled.net;
        let work = self.set.len() + net.transitions.len() + net.places.len();
        self.widening_work += work;
        let all = self.widening_work > 8 * work + FREE_WORK;
        if all {
            self.widening_work = 0;
        }
        let wider = self.compiled.layout.widened(outgrown, all);
        self.check_room(8 * self.set.len() * wider.words())?;
        let narrow = std::mem::replace(&mut self.set, MarkingSet::new(1)).into_markings();
        self.set = MarkingSet::from_distinct(wider.words(), self.compiled.layout.repack(&narrow, &wider));
        self.compiled = CompiledNet::new(net, wider, self.options.symmetry, self.options.record);
        self.stop_at = self.options.stop_at.map(|condition| self.compiled.expression(condition));
        Ok(())
    }

    /// For each marking that the net does not start in, the one that it was first reached from.
    fn parents(&self) -> Vec<Option<usize>> {
        let mut parents = vec![None; self.set.len()];
        for (source, row) in self.offsets.windows(2).enumerate().rev() {
            self.columns[row[0] as usize..row[1] as usize]
                .iter()
                .for_each(|&target| parents[target as usize] = Some(source));
        }
        parents[..self.initial.len()].fill(None);
        parents
    }

    pub fn bytes(&self) -> usize {
        let matrix = 4 * (self.offsets.len() + self.columns.len()) + self.rates.values().bytes();
        let recorded = self.tape.as_ref().map_or(0, |tape| tape.bytes() + self.rates.values().bytes());
        self.set.bytes() + matrix + recorded
    }

    fn check_room(&self, further_bytes: usize) -> Result<(), Diagnostic> {
        let size =
            limits::Size { markings: self.set.len(), moves: self.columns.len(), bytes: self.bytes() + further_bytes };
        self.options
            .limits
            .check(size)
            .map_err(|exceeded| limits::with_growing_places(exceeded, self.compiled.net, &self.growing_places()))
    }
}
