//! Follows one main run and all its copies, depth first.

use super::log::Log;
use super::successors::{self, Offspring};
use super::trial::{Splitter, Trial};
use crate::net::{Law, TransitionId, with_stack};
use crate::simulate::clocks::ClockId;
use crate::simulate::lane::{Lane, Random, Stop};
use crate::simulate::observer::start_work;
use crate::simulate::reading::{DOUBT_GROWTH, impulse, integral};
use crate::simulate::run::{Event, Run};
use crate::simulate::sampler::Gain;
use rand::RngExt;

pub struct SplitWalk<'w, 'a, 'l> {
    splitter: &'w Splitter<'a>,
    lane: &'w mut Lane<'l>,
    log: Option<&'w mut Log>,
    pub gain: Gain,
    /// Copies that have ended, for their memory.
    spares: Vec<Trial<'a>>,
}

/// When a firing that is expected in a step would happen.
#[derive(Clone, Copy)]
enum Onset {
    Now,
    /// At any time within so long.
    Within(f64),
    /// Where a clock's cumulative `hazard` has grown by a part of what is expected, within the wait.
    ByHazard {
        clock: ClockId,
        law: Law,
        hazard: f64,
        wait: f64,
    },
    /// The successors are drawn afterwards, so it is only scored.
    Drawn,
}

/// As measured, a step takes as long as so many firings of a plain run, and one more for so many candidates and
/// projections, or in a pilot for each.
const STEP_WORK: u64 = 2;
const LOOKUPS_PER_WORK: u64 = 4;

impl<'w, 'a, 'l> SplitWalk<'w, 'a, 'l> {
    pub fn new(splitter: &'w Splitter<'a>, lane: &'w mut Lane<'l>, log: Option<&'w mut Log>) -> Self {
        Self { splitter, lane, log, gain: Gain::default(), spares: Vec::new() }
    }

    pub fn start(&mut self) -> Result<Trial<'a>, Stop> {
        self.start_as(&Trial::of(Run::blank(self.splitter.wiring), &self.splitter.projections))
    }

    pub fn start_as(&mut self, blank: &Trial<'a>) -> Result<Trial<'a>, Stop> {
        let mut trial = Trial { is_main: true, ..self.copy(blank, 1.0)? };
        trial.run.begin(&mut self.lane.random)?;
        self.note(|log| log.note_entry(&trial, 0..trial.patterns.len()));
        self.take_up(&mut trial)?;
        Ok(trial)
    }

    pub fn recycle(&mut self, trial: Trial<'a>) {
        self.spares.push(trial);
    }

    /// Gives a main run the copies that it lacks under the present importance.
    pub fn take_up(&mut self, trial: &mut Trial<'a>) -> Result<(), Stop> {
        trial.importance = 1.0;
        self.reweigh(trial)
    }

    /// Goes on until it ends, or to a time, or to so many steps.
    pub fn follow(&mut self, trial: &mut Trial<'a>, until: f64, most_steps: u64) -> Result<(), Stop> {
        while trial.is_alive() && trial.steps < most_steps {
            trial.steps += 1;
            self.lane.spend(STEP_WORK)?;
            let has_stopped = match trial.run.vanishing_class() {
                Some(class) => self.pass(trial, class).map(|()| false),
                None => self.stay(trial, until),
            };
            match has_stopped {
                Ok(true) => break,
                Ok(false) => {}
                // Only the innermost copy says where it was.
                Err(Stop::Fault(fault)) if fault.notes.is_empty() => return Err(trial.run.explain(fault).into()),
                Err(stop) => return Err(stop),
            }
        }
        Ok(())
    }

    /// Whether a pilot's round may make no more copies.
    pub fn is_spent(&self) -> bool {
        self.log.as_ref().is_some_and(|log| self.lane.work > log.most_work || log.trap.is_some())
    }

    /// A step from a vanishing marking.
    fn pass(&mut self, trial: &mut Trial<'a>, class: usize) -> Result<(), Stop> {
        self.note(|log| log.note_visit(trial));
        let total = trial.run.total(class);
        self.foresee_class(trial, class, 1.0 / total, Onset::Now)?;
        let id = trial.run.pick(class, &mut self.lane.random);
        self.fire(trial, id)
    }

    /// A step from a tangible marking. Tells whether it has got to the time.
    fn stay(&mut self, trial: &mut Trial<'a>, until: f64) -> Result<bool, Stop> {
        let Splitter { wiring, quest, ref projections, .. } = *self.splitter;
        let until_gauge = if projections.has_gauges() { self.gauge(trial)? } else { f64::INFINITY };
        if !trial.is_alive() {
            return Ok(false);
        }
        self.note(|log| log.note_visit(trial));
        if wiring.checks_assertions {
            trial.run.view().check_assertions()?;
        }
        let mut arrival = quest.arrival(&mut trial.run)?;
        if arrival.is_none() && quest.is_passage() && trial.steps >= trial.next_doubt {
            trial.next_doubt *= DOUBT_GROWTH;
            arrival = quest.is_hopeless(&trial.run, trial.steps).then_some(false);
        }
        if let Some(has_arrived) = arrival {
            return self.end(trial, has_arrived).map(|()| false);
        }

        let left = trial.run.time_until(until);
        let race = successors::plain_race(self.splitter, trial, left.min(until_gauge))?;
        let (wait, event) = trial.run.next(left.min(until_gauge), &mut self.lane.random)?;
        if event == Event::Never {
            return self.end(trial, false).map(|()| false);
        }
        self.wait(trial, wait, if race.is_some() { Onset::Drawn } else { Onset::Within(wait) })?;
        match (event, race) {
            (Event::Fire(_), Some(class)) => self.go_on_as_successors(trial, class)?,
            (Event::Fire(id), None) => self.fire(trial, id)?,
            (Event::Clock(class), _) => self.end_clock(trial, class, wait)?,
            (Event::Fluid | Event::Pause | Event::Never, _) => trial.run.turn(&mut self.lane.random)?,
        }
        let has_stopped = event == Event::Pause && left <= until_gauge;
        if has_stopped && quest.has_horizon() {
            let has_arrived = quest.arrival(&mut trial.run)? == Some(true);
            self.end(trial, has_arrived)?;
        }
        Ok(has_stopped)
    }

    /// `onset` is that of the exponential transitions.
    fn wait(&mut self, trial: &mut Trial<'a>, wait: f64, onset: Onset) -> Result<(), Stop> {
        let quest = self.splitter.quest;
        if let Some(class) = trial.run.timed_class()?.filter(|_| wait > 0.0) {
            self.foresee_class(trial, class, wait, onset)?;
            self.foresee_clocks(trial, class, wait)?;
        }
        let score = match quest.kind().reward().filter(|_| quest.adds_up()) {
            Some(reward) => integral(&mut trial.run, reward.rate, wait)?,
            None => 0.0,
        };
        self.score(trial, Gain { score, base: if quest.is_steady() { wait } else { 0.0 } });
        self.note(|log| log.note_wait(trial, wait, score));
        trial.run.wait(wait);
        Ok(())
    }

    fn end_clock(&mut self, trial: &mut Trial<'a>, class: usize, wait: f64) -> Result<(), Stop> {
        let Some(clock) = trial.run.end_clock(class, &mut self.lane.random)? else { return Ok(()) };
        self.note(|log| log.clock_ends[clock.id.transition] += 1.0);
        // No hazard has foreseen the end of a fixed delay, or of one that was held back by a priority.
        if clock.law.is_none() || wait == 0.0 {
            self.foresee(trial, clock.id.transition, 1.0, Onset::Now)?;
        }
        self.fire(trial, clock.id.transition)
    }

    /// For a run in which nothing more counts.
    fn end(&mut self, trial: &mut Trial<'a>, has_arrived: bool) -> Result<(), Stop> {
        let quest = self.splitter.quest;
        trial.is_over = true;
        if !quest.is_steady() {
            let score = quest.final_score(&mut trial.run, has_arrived, &mut self.lane.random)?;
            self.score(trial, Gain { score, base: 1.0 });
            self.note(|log| log.note_end(trial, quest, score));
        } else if !trial.is_main {
            // It would stay in this dead marking for ever.
            self.log.as_mut().ok_or(Stop::OverBudget)?.note_trap(trial);
        }
        Ok(())
    }

    /// Each candidate is expected to fire its weight or rate times `factor`.
    fn foresee_class(&mut self, trial: &mut Trial<'a>, class: usize, factor: f64, onset: Onset) -> Result<(), Stop> {
        let (mut first, mut lookups) = (0, self.splitter.projections.count as u64);
        while let Some((slot, id, weight)) = trial.run.candidate_from(class, first) {
            self.foresee(trial, id, weight * factor, onset)?;
            (first, lookups) = (slot + 1, lookups + 1);
        }
        self.lane.spend(if self.log.is_some() { lookups } else { lookups / LOOKUPS_PER_WORK })
    }

    /// A clock is expected to end as often as its cumulative hazard grows.
    fn foresee_clocks(&mut self, trial: &mut Trial<'a>, class: usize, wait: f64) -> Result<(), Stop> {
        let now = trial.run.time;
        for clock in Vec::from_iter(trial.run.clocks.in_class(class).copied()) {
            self.note(|log| log.note_clock(&clock, wait));
            let Some(law) = clock.law else { continue };
            self.lane.spend(1)?;
            let hazard = clock.hazard(clock.age(now));
            // A sample may lie at the very end of a bounded law, by rounding.
            let expected = clock.hazard(clock.age(now) + wait) - hazard;
            if expected > 0.0 && expected.is_finite() {
                self.foresee(
                    trial,
                    clock.id.transition,
                    expected,
                    Onset::ByHazard { clock: clock.id, law, hazard, wait },
                )?;
            }
        }
        Ok(())
    }

    /// Scores the impulses of so many expected firings, and makes the copies that they call for.
    fn foresee(&mut self, trial: &mut Trial<'a>, id: TransitionId, expected: f64, onset: Onset) -> Result<(), Stop> {
        let splitter = self.splitter;
        let Splitter { wiring, quest, ref projections, ref importance } = *splitter;
        if let Some(reward) = quest.kind().reward().filter(|reward| quest.adds_up() && !reward.impulses.is_empty()) {
            let score = expected * impulse(&mut trial.run, reward, id)?;
            self.score(trial, Gain { score, base: 0.0 });
            self.note(|log| log.note_impulse(trial, id, score));
        }
        for case in 0..wiring.net.transitions[id].cases.len() {
            let (outcome, firings) = (wiring.outcome(id, case), expected * trial.run.case_chances(id)?[case]);
            if firings == 0.0 {
                continue;
            }
            let mut spare = Vec::new();
            let shifts = projections.shifts(&mut trial.run, outcome, &mut spare)?;
            self.note(|log| log.note_outcome(trial, outcome, firings, shifts));
            if matches!(onset, Onset::Drawn) {
                continue;
            }
            self.split(trial, firings, importance.after(&trial.patterns, shifts), |copy, random| {
                bring_about(&mut copy.run, expected, onset, random);
                copy.origin = Some(id);
                Ok(copy.fire(splitter, id, case, random)?)
            })?;
        }
        Ok(())
    }

    /// In place of a firing of the copy's own choice. It becomes the last of them, or ends if there is none.
    fn go_on_as_successors(&mut self, trial: &mut Trial<'a>, class: usize) -> Result<(), Stop> {
        let splitter = self.splitter;
        let mut drawn = successors::draw(splitter, trial, class, &mut self.lane.random)?;
        let Some(last) = drawn.last_mut() else {
            trial.is_over = true;
            return Ok(());
        };
        last.count -= 1;
        let last = *last;
        for others @ Offspring { id, case, count, .. } in drawn {
            for _ in 0..count {
                if self.is_spent() {
                    break;
                }
                let floor = others.floor(trial, &mut self.lane.random);
                self.follow_copy(trial, floor, |copy, random| {
                    copy.origin = Some(id);
                    Ok(copy.fire(splitter, id, case, random)?)
                })?;
            }
        }
        trial.floor = last.floor(trial, &mut self.lane.random);
        Ok(trial.fire(splitter, last.id, last.case, &mut self.lane.random)?)
    }

    /// Makes and follows the copies for so many expected moves to an importance, if it is higher. `make_move` takes one
    /// there.
    #[inline]
    fn split(
        &mut self,
        trial: &Trial<'a>,
        moves: f64,
        importance: f64,
        make_move: impl Fn(&mut Trial<'a>, &mut Random) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        if importance <= trial.importance {
            return Ok(());
        }
        let copies = moves * (importance / trial.importance - 1.0) + self.lane.random.random::<f64>();
        for _ in 0..copies as u64 {
            if self.is_spent() {
                break;
            }
            let floor = importance - (importance - trial.importance) * self.lane.random.random::<f64>();
            self.follow_copy(trial, floor, &make_move)?;
        }
        Ok(())
    }

    fn follow_copy(
        &mut self,
        trial: &Trial<'a>,
        floor: f64,
        make_move: impl Fn(&mut Trial<'a>, &mut Random) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let horizon = self.splitter.quest.horizon(self.splitter.wiring.net);
        let most_steps = self.log.as_ref().filter(|_| horizon.is_infinite()).map_or(u64::MAX, |log| log.most_steps);
        let mut copy = self.copy(trial, floor)?;
        make_move(&mut copy, &mut self.lane.random)?;
        with_stack(|| self.follow(&mut copy, horizon, most_steps))?;
        if copy.steps >= most_steps {
            self.note(|log| log.note_trap(&copy));
        }
        self.recycle(copy);
        Ok(())
    }

    fn copy(&mut self, trial: &Trial<'a>, floor: f64) -> Result<Trial<'a>, Stop> {
        self.lane.spend(start_work(self.splitter.wiring))?;
        let mut copy = self.spares.pop().unwrap_or_else(|| trial.clone());
        copy.become_copy(trial, floor);
        Ok(copy)
    }

    /// The copies for this move have been made already.
    fn fire(&mut self, trial: &mut Trial<'a>, id: TransitionId) -> Result<(), Stop> {
        let case = trial.run.choose_case(id, &mut self.lane.random)?;
        Ok(trial.fire(self.splitter, id, case, &mut self.lane.random)?)
    }

    /// Reads the gauges, and gives the time until one of them next steps.
    fn gauge(&mut self, trial: &mut Trial<'a>) -> Result<f64, Stop> {
        self.note(|log| log.atlas.pass_through(&trial.patterns));
        let (wait, moved) = self.splitter.projections.gauge(&mut trial.run, &mut trial.patterns, &mut trial.gauged)?;
        if !moved.is_empty() {
            self.note(|log| log.note_entry(trial, moved));
            self.reweigh(trial)?;
        }
        Ok(wait)
    }

    /// After a move that was not foreseen.
    fn reweigh(&mut self, trial: &mut Trial<'a>) -> Result<(), Stop> {
        let importance = self.splitter.importance.of(&trial.patterns, trial.importance);
        self.split(trial, 1.0, importance, |copy, random| {
            copy.importance = importance;
            bring_about(&mut copy.run, 1.0, Onset::Now, random);
            Ok(())
        })?;
        trial.importance = importance;
        Ok(())
    }

    fn score(&mut self, trial: &Trial, gain: Gain) {
        self.gain = self.gain.plus(gain.times(trial.weight()));
    }

    #[inline]
    fn note(&mut self, entry: impl FnOnce(&mut Log)) {
        if let Some(log) = &mut self.log {
            entry(log);
        }
    }
}

/// Takes a copy to the moment of a firing that was expected so many times, and gives it a future of its own.
fn bring_about(run: &mut Run, expected: f64, onset: Onset, random: &mut Random) {
    match onset {
        Onset::Now | Onset::Drawn => {}
        Onset::Within(wait) => run.wait(wait * random.random::<f64>()),
        Onset::ByHazard { clock, law, hazard, wait } => {
            let age = run.clocks.finish(clock, run.time).map_or(0.0, |clock| clock.age(run.time));
            run.wait((law.time_of_hazard(hazard + expected * random.random::<f64>()) - age).clamp(0.0, wait));
        }
    }
    run.clocks.redraw(run.time, random);
}
