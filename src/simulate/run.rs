//! One path of a net, event by event.

use super::census::Census;
use super::clocks::{Clock, ClockId, Clocks};
use super::fluid::Motion;
use super::lane::Random;
use super::tallies::TallyValues;
use super::time::Time;
use super::variates;
use super::weights::Weights;
use super::wiring::Wiring;
use crate::diagnostic::{Diagnostic, grouped, listed};
use crate::net::{Delay, Evaluator, ExprId, Law, Memory, PlaceId, Timing, TransitionId, View};
use rand::RngExt;
use rand_distr::Exp1;

#[derive(Clone)]
pub struct Run<'a> {
    pub wiring: &'a Wiring<'a>,
    pub tokens: Vec<i64>,
    pub motion: Motion,
    pub clocks: Clocks,
    pub time: Time,
    pub firings: u64,
    /// Whether a transition was a candidate when the next event was last sought.
    pub is_moving: bool,
    /// The places that the last firing changed.
    pub changes: Vec<(PlaceId, i64)>,
    evaluator: Evaluator,
    tallies: TallyValues,
    /// For each class, the weights or rates of its candidates.
    weights: Vec<Weights>,
    /// Exponential transitions that are to be looked at once the marking is tangible, and a mark on each.
    stale: Vec<TransitionId>,
    is_stale: Vec<bool>,
    chances: Vec<f64>,
    timeless: u64,
    fired: Vec<u64>,
    had_choice: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Event {
    Fire(TransitionId),
    /// Some clock of this class ends.
    Clock(usize),
    Fluid,
    /// The longest wait that was allowed is over.
    Pause,
    Never,
}

const MOST_TIMELESS_FIRINGS: u64 = 10_000_000;
/// A wait below this part of the time so far counts as none, so that ever shorter ones are a trap too.
const NO_TIME: f64 = 1e-15;
/// These would take gigabytes.
const MOST_CLOCKS: f64 = 1e7;
/// Only so many clocks that end together compete, or a batch of them would take the square of its size.
const MOST_TIED: usize = 10_000;

impl<'a> Run<'a> {
    /// In the initial marking, before any transition has been looked at.
    pub fn blank(wiring: &'a Wiring<'a>) -> Self {
        let net = wiring.net;
        let (tokens, mut evaluator) = (net.initial_tokens(), Evaluator::default());
        Self {
            wiring,
            tallies: wiring.tallies.start(net, &tokens, &mut evaluator),
            tokens,
            motion: Motion::new(net),
            clocks: Clocks::new(if wiring.has_clocks { net.transitions.len() } else { 0 }, wiring.classes.len()),
            time: Time::default(),
            firings: 0,
            is_moving: false,
            changes: Vec::new(),
            evaluator,
            weights: wiring.classes.iter().map(|class| Weights::new(class.1.len())).collect(),
            stale: Vec::new(),
            is_stale: vec![false; net.transitions.len()],
            chances: Vec::new(),
            timeless: 0,
            fired: vec![0; wiring.outcomes.len()],
            had_choice: false,
        }
    }

    /// Starts a blank run. Its marking may be vanishing.
    pub fn begin(&mut self, random: &mut Random) -> Result<(), Diagnostic> {
        let wiring = self.wiring;
        self.steer().map_err(|fault| self.explain(fault))?;
        for id in (0..wiring.active.len()).filter(|&id| wiring.active[id]) {
            self.look_at(id, random).map_err(|fault| self.explain(fault))?;
        }
        Ok(())
    }

    /// Becomes a copy of a run on the same wiring. That is far quicker than a new one, since it keeps its memory.
    pub fn copy_from(&mut self, source: &Self) {
        self.tokens.clone_from(&source.tokens);
        self.weights.clone_from(&source.weights);
        self.stale.clone_from(&source.stale);
        self.is_stale.clone_from(&source.is_stale);
        self.fired.clone_from(&source.fired);
        (self.time, self.firings) = (source.time, source.firings);
        (self.timeless, self.had_choice) = (source.timeless, source.had_choice);
        if self.wiring.has_clocks {
            self.clocks.copy_from(&source.clocks);
        }
        if !self.motion.levels.is_empty() {
            self.motion.clone_from(&source.motion);
        }
        if !self.wiring.tallies.is_empty() {
            self.tallies.clone_from(&source.tallies);
            self.wiring.tallies.pin_all(&self.tallies, &mut self.evaluator);
        }
    }

    /// The same run on a wiring in which fewer transitions are active.
    pub fn rewired(&self, wiring: &'a Wiring<'a>) -> Self {
        let mut run = Self { wiring, ..self.clone() };
        run.stale.retain(|&id| wiring.active[id]);
        for (id, wired) in wiring.transitions.iter().enumerate().filter(|entry| !wiring.active[entry.0]) {
            run.weights[wired.class].set([(wired.slot, 0.0)]);
            if wiring.has_clocks {
                run.forget_clocks(id);
            }
        }
        run
    }

    /// The marking, with the levels that hold until the next event.
    #[inline]
    pub fn view(&mut self) -> View<'_> {
        self.motion.view(self.wiring.net, &self.tokens, &mut self.evaluator)
    }

    /// The marking after so much more time.
    pub fn at<T>(&mut self, wait: f64, read: impl FnOnce(&mut View) -> T) -> T {
        let levels = self.motion.after(wait);
        read(&mut self.evaluator.at_levels(self.wiring.net, &self.tokens, &levels).with_ties(&self.motion.ties))
    }

    /// The class that competes in a vanishing marking.
    #[inline(always)]
    pub fn vanishing_class(&mut self) -> Option<usize> {
        (0..self.wiring.immediate_classes).find(|&class| self.weights[class].total() > 0.0)
    }

    /// The class that competes in a tangible marking. It outranks the others, whose clocks run on.
    #[inline(always)]
    pub fn timed_class(&mut self) -> Result<Option<usize>, Diagnostic> {
        if !self.stale.is_empty() {
            self.read_stale_rates()?;
        }
        for class in self.wiring.immediate_classes..self.weights.len() {
            if self.weights[class].total() > 0.0 || self.clocks.next_end(class).is_some() {
                return Ok(Some(class));
            }
        }
        Ok(None)
    }

    /// The sum of the weights or rates of a class.
    #[inline]
    pub fn total(&mut self, class: usize) -> f64 {
        self.weights[class].total()
    }

    /// The first candidate of a class from a slot on that has a weight or a rate: its slot, itself, and that.
    #[inline]
    pub fn candidate_from(&self, class: usize, first: usize) -> Option<(usize, TransitionId, f64)> {
        let (ids, weights) = (&self.wiring.classes[class].1, &self.weights[class]);
        (first..ids.len()).find(|&slot| weights.get(slot) > 0.0).map(|slot| (slot, ids[slot], weights.get(slot)))
    }

    /// One of them, by its weight or rate.
    #[inline(always)]
    pub fn pick(&mut self, class: usize, random: &mut Random) -> TransitionId {
        let weights = &mut self.weights[class];
        self.had_choice = self.had_choice || weights.has_choice();
        self.wiring.classes[class].1[weights.pick(random)]
    }

    /// The time to the next event in a tangible marking, and that event. What is due after the `longest` wait, but for
    /// rounding, still happens.
    #[inline(always)]
    pub fn next(&mut self, longest: f64, random: &mut Random) -> Result<(f64, Event), Diagnostic> {
        let mut next = (self.motion.next.0, if self.motion.next.0.is_finite() { Event::Fluid } else { Event::Never });
        let class = self.timed_class()?;
        self.is_moving = class.is_some();
        if let Some(class) = class {
            // A clock goes before a level that meets a threshold at the same time, and may turn it back.
            if self.wiring.has_clocks
                && let Some(end) = self.clocks.next_end(class)
                && end.since(self.time) <= next.0 + end.tolerance()
            {
                next = (end.since(self.time).max(0.0), Event::Clock(class));
            }
            let total = self.weights[class].total();
            if total > 0.0 {
                self.had_choice = true;
                let firing = (random.sample::<f64, _>(Exp1) / total, Event::Fire(self.pick(class, random)));
                next = if firing.0 < next.0 { firing } else { next };
            }
        }
        if next.0 > longest && next.0 > longest + self.time.after(longest).tolerance() {
            return Ok((longest, Event::Pause));
        }
        Ok(next)
    }

    #[inline]
    pub fn time_until(&self, limit: f64) -> f64 {
        Time::at(limit).since(self.time).max(0.0)
    }

    #[inline(always)]
    pub fn wait(&mut self, time: f64) {
        self.time = self.time.after(time);
        self.timeless = if time > NO_TIME * self.time.value() { 0 } else { self.timeless };
        if !self.motion.levels.is_empty() {
            self.motion.advance(self.wiring.net, time);
        }
    }

    /// Ends one of the clocks of a class that are due, chosen by weight.
    pub fn end_clock(&mut self, class: usize, random: &mut Random) -> Result<Option<Clock>, Diagnostic> {
        let mut due = self.clocks.due(class, self.time);
        let (mut chosen, is_tied) = (due.next(), due.next().is_some());
        drop(due);
        if is_tied {
            let tied: Vec<ClockId> = self.clocks.due(class, self.time).take(MOST_TIED).collect();
            let weights: Vec<f64> =
                tied.iter().map(|clock| self.view().tie_weight(clock.transition)).collect::<Result<_, _>>()?;
            self.had_choice = true;
            chosen = Some(tied[variates::choose(weights.iter().copied(), random)]);
        }
        Ok(chosen.and_then(|clock| self.clocks.finish(clock, self.time)))
    }

    /// The chance of each case of a transition that is about to fire.
    #[inline]
    pub fn case_chances(&mut self, id: TransitionId) -> Result<&[f64], Diagnostic> {
        if self.wiring.effects[id].is_certain {
            return Ok(&[1.0]);
        }
        let mut view = self.motion.view(self.wiring.net, &self.tokens, &mut self.evaluator);
        view.case_chances(id, &mut self.chances)?;
        Ok(&self.chances)
    }

    #[inline(always)]
    pub fn choose_case(&mut self, id: TransitionId, random: &mut Random) -> Result<usize, Diagnostic> {
        if self.wiring.effects[id].is_certain {
            return Ok(0);
        }
        let case = variates::choose(self.case_chances(id)?.iter().copied(), random);
        self.had_choice |= self.chances.iter().filter(|&&chance| chance > 0.0).count() > 1;
        Ok(case)
    }

    /// Fills `changes` with what a firing would leave in the places that it touches.
    #[inline(always)]
    pub fn foresee(&mut self, id: TransitionId, case: usize) -> Result<(), Diagnostic> {
        let wires = &self.wiring.effects[self.wiring.outcome(id, case)];
        self.changes.clear();
        let mut is_done = wires.is_constant;
        for &(place, delta) in &wires.deltas {
            let (count, has_overflowed) = self.tokens[place as usize].overflowing_add(delta.into());
            self.changes.push((place as usize, count));
            is_done &= !has_overflowed;
        }
        if is_done {
            return Ok(());
        }
        self.motion.view(self.wiring.net, &self.tokens, &mut self.evaluator).fire(id, case, &mut self.changes)
    }

    #[inline(always)]
    pub fn fire(&mut self, id: TransitionId, case: usize, random: &mut Random) -> Result<(), Diagnostic> {
        let (wiring, outcome) = (self.wiring, self.wiring.outcome(id, case));
        self.firings += 1;
        self.fired[outcome] += 1;
        self.count_timeless(Some(id))?;
        self.foresee(id, case)?;
        self.changes.iter().for_each(|&(place, count)| self.tokens[place] = count);
        let wires = &wiring.effects[outcome];
        if wires.is_listed {
            for [a, b, c, d] in &wires.plain_readers {
                let tokens = &self.tokens[..];
                self.weights[a.class as usize].set([a.look(tokens), b.look(tokens), c.look(tokens), d.look(tokens)]);
            }
        }
        if wires.is_all_plain { Ok(()) } else { self.look_around(id, outcome, random) }
    }

    /// At all that a firing may have changed, but for the plain transitions that are listed for it.
    fn look_around(&mut self, id: TransitionId, outcome: usize, random: &mut Random) -> Result<(), Diagnostic> {
        let wiring = self.wiring;
        if !wiring.tallies.is_empty() {
            wiring.tallies.update(wiring.net, &self.tokens, &self.changes, &mut self.tallies, &mut self.evaluator);
        }
        wiring.resampling.iter().filter(|&&other| other != id).for_each(|&other| self.forget_clocks(other));
        self.steer()?;
        let wires = &wiring.effects[outcome];
        if wires.is_listed {
            wires.other_readers.iter().try_for_each(|&other| self.ask_rule(other, random))?;
        } else {
            for index in 0..self.changes.len() {
                wiring.readers[self.changes[index].0].iter().try_for_each(|&other| self.look_at(other, random))?;
            }
            self.look_at(id, random)?;
        }
        wiring.restless.iter().chain(&wiring.resampling).try_for_each(|&other| self.look_at(other, random))
    }

    /// After a wait that ended at no firing. A level may have met a bound or a threshold.
    pub fn turn(&mut self, random: &mut Random) -> Result<(), Diagnostic> {
        self.changes.clear();
        if self.motion.levels.is_empty() {
            return Ok(());
        }
        self.count_timeless(None)?;
        if self.motion.is_arriving() {
            // Guards first see the level at its threshold, and in one more event past it.
            self.motion.next = (0.0, None);
        } else {
            self.steer()?;
        }
        self.wiring.restless.iter().try_for_each(|&id| self.look_at(id, random))
    }

    pub fn add_to(&self, census: &mut Census) {
        census.add_firings(&self.fired, self.had_choice);
        self.clocks.add_to(census, self.time);
    }

    pub fn explain(&self, fault: Diagnostic) -> Diagnostic {
        let (time, firings) = (self.time.value(), grouped(self.firings as usize));
        fault
            .note(format!("in the marking: {}", self.wiring.net.describe_marking(&self.tokens)))
            .note(format!("at time {time} of a run, after {firings} firings"))
    }

    #[inline]
    fn steer(&mut self) -> Result<(), Diagnostic> {
        if self.motion.levels.is_empty() {
            Ok(())
        } else {
            self.wiring.fluids.steer(self.wiring.net, &self.tokens, &mut self.motion, &mut self.evaluator)
        }
    }

    #[inline(always)]
    fn look_at(&mut self, id: TransitionId, random: &mut Random) -> Result<(), Diagnostic> {
        match self.wiring.plain(id) {
            Some(plain) => self.weights[plain.class as usize].set([plain.look(&self.tokens)]),
            None => self.ask_rule(id, random)?,
        }
        Ok(())
    }

    fn read_stale_rates(&mut self) -> Result<(), Diagnostic> {
        while let Some(id) = self.stale.pop() {
            self.is_stale[id] = false;
            let (rate, wired) = (self.view().intensity(id)?, &self.wiring.transitions[id]);
            self.weights[wired.class].set([(wired.slot, rate)]);
        }
        Ok(())
    }

    fn ask_rule(&mut self, id: TransitionId, random: &mut Random) -> Result<(), Diagnostic> {
        match &self.wiring.net.transitions[id].timing {
            Timing::Immediate => {
                let (weight, wired) = (self.view().intensity(id)?, &self.wiring.transitions[id]);
                self.weights[wired.class].set([(wired.slot, weight)]);
            }
            // A rate need have no value in a vanishing marking.
            Timing::Exponential { .. } => {
                if !std::mem::replace(&mut self.is_stale[id], true) {
                    self.stale.push(id);
                }
            }
            Timing::General { delay, memory, .. } => self.set_clocks(id, delay, *memory, random)?,
        }
        Ok(())
    }

    fn set_clocks(
        &mut self,
        id: TransitionId,
        delay: &Delay<ExprId>,
        memory: Memory,
        random: &mut Random,
    ) -> Result<(), Diagnostic> {
        let (wanted, transition) = (self.view().intensity(id)?, &self.wiring.net.transitions[id]);
        if wanted > MOST_CLOCKS {
            return Err(Diagnostic::no_answer(format!("`{}` would run {wanted} clocks at once", transition.name))
                .label(transition.span, "that is too many"));
        }
        for _ in wanted as usize..self.clocks.count(id) {
            self.clocks.drop_newest(id, self.time, memory);
        }
        for _ in self.clocks.count(id)..wanted as usize {
            if !self.clocks.resume(id, self.time) {
                let delay = self.view().delay(id, delay)?;
                self.had_choice |= delay.fixed_time().is_none();
                let law = Law::of(&delay).filter(Law::has_usable_hazard);
                let class = self.wiring.transitions[id].class;
                self.clocks.start(id, class, self.time, variates::sample(&delay, random), law);
            }
        }
        Ok(())
    }

    fn forget_clocks(&mut self, id: TransitionId) {
        (0..self.clocks.count(id)).for_each(|_| self.clocks.drop_newest(id, self.time, Memory::Resample));
    }

    #[inline]
    fn count_timeless(&mut self, fired: Option<TransitionId>) -> Result<(), Diagnostic> {
        self.timeless += 1;
        if self.timeless < MOST_TIMELESS_FIRINGS { Ok(()) } else { Err(self.timeless_trap(fired)) }
    }

    #[cold]
    fn timeless_trap(&self, fired: Option<TransitionId>) -> Diagnostic {
        let Some(culprit) = fired.map(|id| &self.wiring.net.transitions[id]) else {
            return Diagnostic::no_answer("flows switch one another on and off with no time passing");
        };
        let firings = grouped(MOST_TIMELESS_FIRINGS as usize);
        Diagnostic::error(format!("a timeless trap: {firings} firings in a row take no time"))
            .label(culprit.span, format!("{} keeps firing", listed([&culprit.name])))
            .help("give the loop a way out, or make one of its transitions timed")
    }
}
