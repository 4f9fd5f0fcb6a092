//! Follows a run, and keeps the rates and totals of the rewards along it.

use super::run::{Event, Run};
use super::wiring::{Wiring, places_read};
use super::{Random, Stop};
use crate::diagnostic::Diagnostic;
use crate::net::{ExprId, Reward, TransitionId};
use std::time::Instant;

/// What is watched. It is the same for all runs.
pub struct Watch<'a> {
    pub wiring: &'a Wiring<'a>,
    rewards: Vec<&'a Reward>,
    /// For each place, the rewards whose rates read it, and then those that are read after every event.
    readers: Vec<Vec<usize>>,
    restless: Vec<usize>,
    impulses: Vec<Vec<(usize, ExprId)>>,
    deadline: Instant,
}

#[derive(Clone)]
pub struct Observer<'a> {
    pub run: Run<'a>,
    watch: &'a Watch<'a>,
    accounts: Vec<Account>,
    stale: Vec<usize>,
    /// The firing at which to look at the deadline again.
    next_glance: u64,
    /// Whether nothing will ever happen again.
    pub is_over: bool,
}

#[derive(Clone, Default)]
struct Account {
    /// Earned by the time `since`, from which the rate has held.
    total: f64,
    since: f64,
    rate: f64,
    is_stale: bool,
    is_closed: bool,
}

impl<'a> Watch<'a> {
    pub fn new(wiring: &'a Wiring<'a>, rewards: Vec<&'a Reward>, deadline: Instant) -> Self {
        let net = wiring.net;
        let (mut readers, mut restless, mut impulses) =
            (vec![Vec::new(); net.places.len()], Vec::new(), vec![Vec::new(); net.transitions.len()]);
        for (index, reward) in rewards.iter().enumerate() {
            match places_read(net, [reward.rate]) {
                Some(places) => places.into_iter().for_each(|place| readers[place].push(index)),
                None => restless.push(index),
            }
            reward.impulses.iter().for_each(|&(transition, factor)| impulses[transition].push((index, factor)));
        }
        Self { wiring, rewards, readers, restless, impulses, deadline }
    }

    fn check_time(&self) -> Result<(), Stop> {
        if Instant::now() > self.deadline { Err(Stop::OutOfTime) } else { Ok(()) }
    }
}

impl<'a> Observer<'a> {
    /// In the first tangible marking.
    pub fn start(watch: &'a Watch<'a>, random: &mut Random) -> Result<Self, Stop> {
        watch.check_time()?;
        let accounts = vec![Account { is_stale: true, ..Account::default() }; watch.rewards.len()];
        let mut observer = Self {
            run: Run::new(watch.wiring),
            watch,
            stale: (0..accounts.len()).collect(),
            accounts,
            next_glance: 1024,
            is_over: false,
        };
        observer
            .run
            .start(random)
            .and_then(|()| observer.settle(random))
            .map_err(|fault| observer.run.explain(fault))?;
        Ok(observer)
    }

    /// Goes on to the next tangible marking, or to the time `limit` if that comes first. Tells whether it did.
    #[inline]
    pub fn step(&mut self, limit: f64, random: &mut Random) -> Result<bool, Stop> {
        if self.run.firings >= self.next_glance {
            self.next_glance = self.run.firings + 1024;
            self.watch.check_time()?;
        }
        self.try_step(limit, random).map_err(|fault| self.run.explain(fault).into())
    }

    pub fn total(&self, reward: usize) -> f64 {
        let account = &self.accounts[reward];
        account.total + account.rate * (self.run.time - account.since)
    }

    /// A reward that is closed need have no value from now on.
    pub fn close(&mut self, reward: usize) {
        self.accounts[reward].is_closed = true;
    }

    pub fn holds(&mut self, condition: ExprId) -> Result<bool, Stop> {
        let holds = self.run.view().holds(condition).and_then(|ahead| {
            Ok(ahead || (!self.run.motion.levels.is_empty() && self.run.at(0.0, |view| view.holds(condition))?))
        });
        Ok(holds.map_err(|fault| self.run.explain(fault))?)
    }

    /// The rate of a reward now. Impulses count at the rate at which they come, which one trial firing estimates.
    pub fn rate(&mut self, reward: usize, random: &mut Random) -> Result<f64, Stop> {
        let own = self.watch.rewards[reward];
        let rate = self.run.at(0.0, |view| view.reward(own.rate)).map_err(|fault| self.run.explain(fault))?;
        if own.impulses.is_empty() {
            return Ok(rate);
        }
        let mut trial = self.clone();
        let Some((id, total)) = trial.run.trial_firing(random)? else { return Ok(rate) };
        trial.accounts[reward] = Account::default();
        trial.fire(id, random).and_then(|()| trial.settle(random))?;
        Ok(rate + total * trial.accounts[reward].total)
    }

    #[inline]
    fn try_step(&mut self, limit: f64, random: &mut Random) -> Result<bool, Diagnostic> {
        self.refresh()?;
        let (wait, event) = self.run.next(random)?;
        self.is_over = matches!(event, Event::Never);
        // What is due at the limit itself still happens, whatever the rounding.
        let stops = self.run.time + wait > limit * (1.0 + 1e-13) || self.is_over;
        let wait = if stops { (limit - self.run.time).max(0.0) } else { wait };
        if wait.is_finite() {
            self.integrate(wait)?;
            self.run.wait(wait);
        }
        match event {
            _ if stops => self.run.resume()?,
            Event::Fire(id) => self.fire(id, random)?,
            Event::Clock(class) => self.run.end_clock(class, random)?.map_or(Ok(()), |id| self.fire(id, random))?,
            Event::Fluid | Event::Never => self.run.turn(random)?,
        }
        self.settle(random).map(|()| stops)
    }

    #[inline]
    fn settle(&mut self, random: &mut Random) -> Result<(), Diagnostic> {
        while let Some(id) = self.run.immediate(random) {
            self.fire(id, random)?;
        }
        if self.watch.wiring.net.assertions.is_empty() { Ok(()) } else { self.run.view().check_assertions() }
    }

    #[inline]
    fn fire(&mut self, id: TransitionId, random: &mut Random) -> Result<(), Diagnostic> {
        for &(reward, factor) in &self.watch.impulses[id] {
            if !self.accounts[reward].is_closed {
                self.accounts[reward].total += self.run.view().reward(factor)?;
            }
        }
        self.run.fire(id, random)?;
        for &reward in self.run.changes.iter().flat_map(|change| &self.watch.readers[change.0]) {
            self.stale.extend((!std::mem::replace(&mut self.accounts[reward].is_stale, true)).then_some(reward));
        }
        Ok(())
    }

    #[inline]
    fn refresh(&mut self) -> Result<(), Diagnostic> {
        self.stale.extend(self.watch.restless.iter().copied());
        while let Some(reward) = self.stale.pop() {
            let (expr, is_closed) = (self.watch.rewards[reward].rate, self.accounts[reward].is_closed);
            let rate =
                if is_closed || self.watch.wiring.fluids.moves(expr) { 0.0 } else { self.run.view().reward(expr)? };
            self.accounts[reward] =
                Account { total: self.total(reward), since: self.run.time, rate, is_stale: false, is_closed };
        }
        Ok(())
    }

    /// The rewards that move with fluid levels, by Gauss quadrature.
    #[inline]
    fn integrate(&mut self, time: f64) -> Result<(), Diagnostic> {
        const OFFSET: f64 = 0.387_298_334_620_741_7;
        for &reward in &self.watch.restless {
            let rate = self.watch.rewards[reward].rate;
            if self.watch.wiring.fluids.moves(rate) && !self.accounts[reward].is_closed {
                for (point, weight) in [(0.5 - OFFSET, 5.0), (0.5, 8.0), (0.5 + OFFSET, 5.0)] {
                    self.accounts[reward].total +=
                        weight / 18.0 * time * self.run.at(point * time, |view| view.reward(rate))?;
                }
            }
        }
        Ok(())
    }
}
