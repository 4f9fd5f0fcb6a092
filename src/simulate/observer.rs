//! Plain runs: each serves many queries, and keeps the rates and totals of their rewards along it.

use super::census::Census;
use super::lane::{Lane, Random, Stop};
use super::reading::{DOUBT_GROWTH, FIRST_DOUBT, Quest, integral};
use super::run::{Event, Run};
use super::sampler::{Gain, LongRun, Sampler};
use super::time::Time;
use super::wiring::{Wiring, places_read};
use crate::diagnostic::Diagnostic;
use crate::net::{ExprId, QueryKind, TransitionId};
use std::ops::Range;
use std::sync::Arc;

/// What is watched. It is the same for all runs.
pub struct Watch<'a> {
    wiring: &'a Wiring<'a>,
    quests: Vec<Quest<'a>>,
    /// For each place, the queries whose reward rates read it, and then those that are read after every event.
    readers: Vec<Vec<usize>>,
    restless: Vec<usize>,
    impulses: Vec<Vec<(usize, ExprId)>>,
    /// For each transition, whether its firing may give an impulse or change a rate.
    is_watched: Vec<bool>,
    /// The queries with their horizons, from the nearest.
    horizons: Vec<(usize, f64)>,
}

struct Observer<'a> {
    run: Run<'a>,
    accounts: Vec<Account>,
    stale: Vec<usize>,
}

#[derive(Clone, Default)]
struct Account {
    /// Earned by the time `since`, from which the rate has held.
    total: f64,
    since: Time,
    rate: f64,
    is_stale: bool,
    /// A reward that is closed need have no value from now on.
    is_closed: bool,
}

/// Starting a run costs about as much as so many firings, and one more for each so many transitions.
const START_WORK: (u64, u64) = (2, 4);

pub fn start_work(wiring: &Wiring) -> u64 {
    START_WORK.0 + wiring.transitions.len() as u64 / START_WORK.1
}

impl<'a> Watch<'a> {
    pub fn new(wiring: &'a Wiring<'a>, quests: Vec<Quest<'a>>) -> Self {
        let net = wiring.net;
        let (mut readers, mut restless) = (vec![Vec::new(); net.places.len()], Vec::new());
        let mut impulses = vec![Vec::new(); net.transitions.len()];
        for (index, quest) in quests.iter().enumerate().filter(|entry| entry.1.adds_up()) {
            let Some(reward) = quest.kind().reward() else { continue };
            match places_read(net, [reward.rate]) {
                Some(places) => places.into_iter().for_each(|place| readers[place].push(index)),
                None => restless.push(index),
            }
            reward.impulses.iter().for_each(|&(transition, factor)| impulses[transition].push((index, factor)));
        }
        let is_watched = |(id, transition): (TransitionId, &crate::net::Transition)| {
            let mut touched = transition.arcs().map(|arc| arc.place).chain(transition.sets.iter().map(|set| set.0));
            !impulses[id].is_empty() || touched.any(|place| !readers[place].is_empty())
        };
        let is_watched = net.transitions.iter().enumerate().map(is_watched).collect();
        let mut horizons: Vec<(usize, f64)> = quests.iter().map(|quest| quest.horizon(net)).enumerate().collect();
        horizons.sort_by(|a, b| a.1.total_cmp(&b.1));
        Self { wiring, quests, readers, restless, impulses, is_watched, horizons }
    }

    /// One run serves all queries, and goes on until the last that is `open` is decided.
    fn decide(
        &self,
        observer: &mut Observer,
        open: &mut Vec<(usize, f64)>,
        lane: &mut Lane,
        scores: &mut [f64],
    ) -> Result<(), Stop> {
        let (mut reached, mut next_doubt) = (f64::NEG_INFINITY, FIRST_DOUBT);
        loop {
            let has_doubts = observer.run.firings >= next_doubt;
            next_doubt *= if has_doubts { DOUBT_GROWTH } else { 1 };
            let mut kept = 0;
            for position in 0..open.len() {
                let (index, horizon) = open[position];
                let (quest, run) = (&self.quests[index], &mut observer.run);
                let arrival = quest.arrival(run).map_err(|fault| run.explain(fault))?;
                let is_over = arrival.is_some()
                    || horizon <= reached
                    || (has_doubts && quest.is_passage() && quest.is_hopeless(run, run.firings));
                if is_over {
                    let last = quest.final_score(run, arrival == Some(true), &mut lane.random);
                    scores[index] += last.map_err(|fault| run.explain(fault))? + observer.take(index);
                    observer.accounts[index].is_closed = true;
                } else {
                    (open[kept], kept) = ((index, horizon), kept + 1);
                }
            }
            open.truncate(kept);
            let Some(&(_, limit)) = open.first() else { return Ok(()) };
            let has_target = |kind: &QueryKind| matches!(kind, QueryKind::Reach { .. } | QueryKind::Until { .. });
            if !open.iter().any(|entry| has_target(self.quests[entry.0].kind())) {
                observer.go_on(self, limit, u64::MAX, lane)?;
            } else if !observer.go_on(self, limit, 1, lane)? {
                continue;
            }
            reached = limit;
        }
    }
}

impl<'a> Sampler<'a> for Arc<Watch<'a>> {
    fn replicate(
        &self,
        runs: Range<usize>,
        lane: &mut Lane,
        cells: &mut [Vec<f64>],
        census: &mut Census,
    ) -> Result<(), Stop> {
        let (blank, mut observer, mut open) = (Run::blank(self.wiring), Observer::blank(self), Vec::new());
        for run in runs {
            observer.run.copy_from(&blank);
            observer.begin(self, lane)?;
            open.clone_from(&self.horizons);
            let decided = self.decide(&mut observer, &mut open, lane, &mut cells[run % cells.len()]);
            observer.run.add_to(census);
            decided?;
        }
        Ok(())
    }

    fn start(&self, lane: &mut Lane) -> Result<Box<dyn LongRun<'a> + 'a>, Stop> {
        Ok(Box::new((Observer::start(self, lane)?, self.clone())))
    }
}

impl<'a> LongRun<'a> for (Observer<'a>, Arc<Watch<'a>>) {
    fn advance(&mut self, until: f64, lane: &mut Lane) -> Result<Vec<Gain>, Stop> {
        let (observer, watch) = self;
        let start = observer.run.time;
        observer.go_on(watch, until, u64::MAX, lane)?;
        let base = observer.run.time.since(start);
        Ok((0..watch.quests.len()).map(|index| Gain { score: observer.take(index), base }).collect())
    }

    fn run(&self) -> &Run<'a> {
        &self.0.run
    }
}

/// About the time that so many firings take.
pub fn time_of(wiring: &Wiring, firings: u64, lane: &mut Lane) -> Result<f64, Stop> {
    let watch = Watch::new(wiring, Vec::new());
    let mut observer = Observer::start(&watch, lane)?;
    observer.go_on(&watch, f64::INFINITY, firings, lane)?;
    let time = observer.run.time.value();
    Ok(if time > 0.0 { time } else { 1.0 })
}

impl<'a> Observer<'a> {
    fn blank(watch: &Watch<'a>) -> Self {
        Self { run: Run::blank(watch.wiring), accounts: Vec::new(), stale: Vec::new() }
    }

    fn start(watch: &Watch<'a>, lane: &mut Lane) -> Result<Self, Stop> {
        let mut observer = Self::blank(watch);
        observer.begin(watch, lane).map(|()| observer)
    }

    /// Takes a blank run to its first tangible marking.
    fn begin(&mut self, watch: &Watch, lane: &mut Lane) -> Result<(), Stop> {
        lane.spend(start_work(watch.wiring))?;
        let account = |quest: &Quest| Account { is_stale: true, is_closed: !quest.adds_up(), ..Account::default() };
        self.accounts.clear();
        self.accounts.extend(watch.quests.iter().map(account));
        self.stale.clear();
        self.stale.extend(0..watch.quests.len());
        self.run.begin(&mut lane.random)?;
        Ok(self.settle(watch, &mut lane.random).map_err(|fault| self.run.explain(fault))?)
    }

    /// Goes on by so many tangible markings, or to the time `limit` if that comes first. Tells whether it did.
    fn go_on(&mut self, watch: &Watch, limit: f64, steps: u64, lane: &mut Lane) -> Result<bool, Stop> {
        for _ in 0..steps {
            let before = self.run.firings;
            let has_stopped = self.step(watch, limit, &mut lane.random).map_err(|fault| self.run.explain(fault))?;
            lane.spend((self.run.firings - before).max(1))?;
            if has_stopped {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What a reward has earned since it was last taken.
    fn take(&mut self, index: usize) -> f64 {
        let account = &mut self.accounts[index];
        let earned = std::mem::take(&mut account.total) + account.rate * self.run.time.since(account.since);
        account.since = self.run.time;
        earned
    }

    #[inline(always)]
    fn step(&mut self, watch: &Watch, limit: f64, random: &mut Random) -> Result<bool, Diagnostic> {
        if !(self.stale.is_empty() && watch.restless.is_empty()) {
            self.refresh(watch)?;
        }
        let (wait, event) = self.run.next(self.run.time_until(limit), random)?;
        if event == Event::Never {
            return Ok(true);
        }
        for &index in watch.restless.iter() {
            self.integrate(watch, index, wait)?;
        }
        self.run.wait(wait);
        let mut firing = match event {
            Event::Fire(id) => Some(id),
            Event::Clock(class) => self.run.end_clock(class, random)?.map(|clock| clock.id.transition),
            Event::Fluid | Event::Pause | Event::Never => {
                self.run.turn(random)?;
                self.immediate(random)
            }
        };
        while let Some(id) = firing {
            self.fire(watch, id, random)?;
            firing = self.immediate(random);
        }
        self.check(watch)?;
        Ok(event == Event::Pause)
    }

    fn settle(&mut self, watch: &Watch, random: &mut Random) -> Result<(), Diagnostic> {
        while let Some(id) = self.immediate(random) {
            self.fire(watch, id, random)?;
        }
        self.check(watch)
    }

    #[inline(always)]
    fn immediate(&mut self, random: &mut Random) -> Option<TransitionId> {
        self.run.vanishing_class().map(|class| self.run.pick(class, random))
    }

    #[inline(always)]
    fn check(&mut self, watch: &Watch) -> Result<(), Diagnostic> {
        if watch.wiring.checks_assertions { self.run.view().check_assertions() } else { Ok(()) }
    }

    #[inline(always)]
    fn fire(&mut self, watch: &Watch, id: TransitionId, random: &mut Random) -> Result<(), Diagnostic> {
        let is_watched = watch.is_watched[id];
        if is_watched {
            for &(index, factor) in &watch.impulses[id] {
                if !self.accounts[index].is_closed {
                    self.accounts[index].total += self.run.view().reward(factor)?;
                }
            }
        }
        let case = self.run.choose_case(id, random)?;
        self.run.fire(id, case, random)?;
        if is_watched {
            for &index in self.run.changes.iter().flat_map(|change| &watch.readers[change.0]) {
                if !std::mem::replace(&mut self.accounts[index].is_stale, true) {
                    self.stale.push(index);
                }
            }
        }
        Ok(())
    }

    fn refresh(&mut self, watch: &Watch) -> Result<(), Diagnostic> {
        self.stale.extend(&watch.restless);
        while let Some(index) = self.stale.pop() {
            let is_closed = self.accounts[index].is_closed;
            let rate = match watch.quests[index].kind().reward() {
                Some(reward) if !is_closed && !watch.wiring.fluids.moves(reward.rate) => {
                    self.run.view().reward(reward.rate)?
                }
                Some(_) | None => 0.0,
            };
            self.accounts[index] =
                Account { total: self.take(index), since: self.run.time, rate, is_stale: false, is_closed };
        }
        Ok(())
    }

    /// For a reward that moves with fluid levels.
    fn integrate(&mut self, watch: &Watch, index: usize, wait: f64) -> Result<(), Diagnostic> {
        if let Some(reward) = watch.quests[index].kind().reward()
            && watch.wiring.fluids.moves(reward.rate)
            && !self.accounts[index].is_closed
        {
            self.accounts[index].total += integral(&mut self.run, reward.rate, wait)?;
        }
        Ok(())
    }
}
