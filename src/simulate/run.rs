//! One path of a net, event by event.

use super::Random;
use super::clocks::{self, Clocks};
use super::fluid::Motion;
use super::weights::Weights;
use super::wiring::Wiring;
use crate::diagnostic::{Diagnostic, grouped, listed};
use crate::net::{Evaluator, Memory, PlaceId, Timing, TransitionId, View};
use rand::RngExt;
use rand_distr::Exp1;

#[derive(Clone)]
pub struct Run<'a> {
    pub wiring: &'a Wiring<'a>,
    pub tokens: Vec<i64>,
    pub motion: Motion,
    pub time: f64,
    pub firings: u64,
    /// About the longest mean of any clock so far, and one less than the bits of the least positive rate.
    slowest_clock: f64,
    least_rate: u64,
    /// The places that the last firing changed.
    pub changes: Vec<(PlaceId, i64)>,
    evaluator: Evaluator,
    /// For each class, the weights or rates of its candidates.
    weights: Vec<Weights>,
    clocks: Clocks,
    /// Exponential transitions that are to be looked at once the marking is tangible, and a mark on each.
    stale: Vec<TransitionId>,
    is_stale: Vec<bool>,
    chances: Vec<f64>,
    timeless: u64,
}

#[derive(Clone, Copy)]
pub enum Event {
    Fire(TransitionId),
    /// Some clock of this class ends.
    Clock(usize),
    Fluid,
    Never,
}

const MOST_TIMELESS_FIRINGS: u64 = 10_000_000;
const MOST_CLOCKS: f64 = 1e7;

impl<'a> Run<'a> {
    pub fn new(wiring: &'a Wiring<'a>) -> Self {
        let net = wiring.net;
        Self {
            wiring,
            tokens: net.initial_tokens(),
            motion: Motion {
                levels: net.fluids.iter().map(|fluid| fluid.initial).collect(),
                next: (f64::INFINITY, None),
                ..Motion::default()
            },
            time: 0.0,
            firings: 0,
            slowest_clock: 0.0,
            least_rate: u64::MAX,
            changes: Vec::new(),
            evaluator: Evaluator::default(),
            weights: wiring.classes.iter().map(|class| Weights::new(class.1.len())).collect(),
            clocks: Clocks::new(net.transitions.len(), wiring.classes.len()),
            stale: Vec::new(),
            is_stale: vec![false; net.transitions.len()],
            chances: Vec::new(),
            timeless: 0,
        }
    }

    pub fn start(&mut self, random: &mut Random) -> Result<(), Diagnostic> {
        self.steer()?;
        (0..self.is_stale.len()).try_for_each(|id| self.look_at(id, random))
    }

    /// The marking, with the levels that hold until the next event.
    #[inline]
    pub fn view(&mut self) -> View<'_> {
        self.evaluator.at_levels(self.wiring.net, &self.tokens, &self.motion.ahead)
    }

    /// The marking after so much more time.
    pub fn at<T>(&mut self, wait: f64, read: impl FnOnce(&mut View) -> T) -> T {
        let levels: Vec<f64> =
            self.motion.levels.iter().zip(&self.motion.drifts).map(|(level, drift)| level + drift * wait).collect();
        read(&mut self.evaluator.at_levels(self.wiring.net, &self.tokens, &levels))
    }

    /// An immediate transition to fire, if the marking is vanishing.
    #[inline]
    pub fn immediate(&mut self, random: &mut Random) -> Option<TransitionId> {
        let mut classes = self.wiring.classes.iter().zip(&mut self.weights).take_while(|(class, _)| class.0.immediate);
        classes.find_map(|(class, weights)| {
            let total = weights.total();
            (total > 0.0).then(|| class.1[weights.pick(total * random.random::<f64>())])
        })
    }

    /// The time to the next event in a tangible marking, and that event.
    #[inline]
    pub fn next(&mut self, random: &mut Random) -> Result<(f64, Event), Diagnostic> {
        while let Some(id) = self.stale.pop() {
            self.is_stale[id] = false;
            let rate = self.view().intensity(id)?;
            self.set_rates(self.wiring.transitions[id].class, [(self.wiring.transitions[id].slot, rate)]);
        }
        let mut next = (self.motion.next.0, if self.motion.next.0.is_finite() { Event::Fluid } else { Event::Never });
        // The highest class with a candidate outranks the others, whose clocks run on.
        for (index, (class, weights)) in
            self.wiring.classes.iter().zip(&mut self.weights).enumerate().filter(|entry| !entry.1.0.0.immediate)
        {
            let (total, end) = (weights.total(), self.clocks.next_end(index));
            if let Some(wait) = end.map(|end| (end - self.time).max(0.0)).filter(|&wait| wait < next.0) {
                next = (wait, Event::Clock(index));
            }
            if total > 0.0 {
                let (wait, point) = (random.sample::<f64, _>(Exp1), random.random::<f64>());
                let firing = (wait / total, Event::Fire(class.1[weights.pick(total * point)]));
                next = if firing.0 < next.0 { firing } else { next };
            }
            if total > 0.0 || end.is_some() {
                break;
            }
        }
        Ok(next)
    }

    #[inline]
    pub fn wait(&mut self, time: f64) {
        self.time += time;
        self.timeless = if time > 1e-15 * self.time { 0 } else { self.timeless };
        if !self.motion.levels.is_empty() {
            self.motion.advance(self.wiring.net, time);
            self.motion.ahead.clone_from(&self.motion.levels);
        }
    }

    /// Ends one of the clocks of a class that are due, chosen by weight, and gives its transition.
    pub fn end_clock(&mut self, class: usize, random: &mut Random) -> Result<Option<TransitionId>, Diagnostic> {
        const MOST_TIED: usize = 10_000;
        let mut tied = self.clocks.due(class, self.time);
        let (first, second) = (tied.next(), tied.next());
        drop(tied);
        let mut chosen = first;
        if second.is_some() {
            let tied: Vec<_> = self.clocks.due(class, self.time).take(MOST_TIED).collect();
            let weights: Vec<f64> =
                tied.iter().map(|clock| self.view().tie_weight(clock.1)).collect::<Result<_, _>>()?;
            chosen = Some(tied[clocks::choose(weights.iter().copied(), random)]);
        }
        chosen.inspect(|&clock| self.clocks.finish(class, clock));
        Ok(chosen.map(|clock| clock.1))
    }

    #[inline]
    pub fn fire(&mut self, id: TransitionId, random: &mut Random) -> Result<(), Diagnostic> {
        let (wiring, wired) = (self.wiring, &self.wiring.transitions[id]);
        self.firings += 1;
        self.count_timeless(Some(id))?;
        self.changes.clear();
        let added = wired.deltas.as_ref().is_some_and(|deltas| {
            deltas.iter().all(|&(place, delta)| {
                self.tokens[place].checked_add(delta).map(|count| self.changes.push((place, count))).is_some()
            })
        });
        if !added {
            let mut view = self.evaluator.at_levels(wiring.net, &self.tokens, &self.motion.ahead);
            view.case_chances(id, &mut self.chances)?;
            view.fire(id, clocks::choose(self.chances.iter().copied(), random), &mut self.changes)?;
        }
        self.changes.iter().for_each(|&(place, count)| self.tokens[place] = count);
        for &other in wiring.resampling.iter().filter(|&&other| other != id) {
            (0..self.clocks.count(other)).for_each(|_| {
                self.clocks.drop_newest(other, wiring.transitions[other].class, self.time, Memory::Resample)
            });
        }
        self.steer()?;
        match &wired.affected {
            Some((plain, others)) => {
                for [a, b, c, d] in plain {
                    let tokens = &self.tokens[..];
                    self.set_rates(a.class, [a.look(tokens), b.look(tokens), c.look(tokens), d.look(tokens)]);
                }
                others.iter().try_for_each(|&other| self.ask_rule(other, random))?;
            }
            None => (0..self.changes.len()).try_for_each(|index| {
                wiring.readers[self.changes[index].0].iter().try_for_each(|&other| self.look_at(other, random))
            })?,
        }
        if wired.plain.is_none() {
            self.look_at(id, random)?;
        }
        wiring.restless.iter().chain(&wiring.resampling).try_for_each(|&other| self.look_at(other, random))
    }

    /// After a level has met a bound or a threshold.
    pub fn turn(&mut self, random: &mut Random) -> Result<(), Diagnostic> {
        self.changes.clear();
        self.count_timeless(None)?;
        self.steer()?;
        self.wiring.restless.iter().try_for_each(|&id| self.look_at(id, random))
    }

    /// After a wait that ended at no event.
    pub fn resume(&mut self) -> Result<(), Diagnostic> {
        self.steer()
    }

    /// An exponential transition chosen by its rate, and the sum of the rates that it competes with.
    pub fn trial_firing(&mut self, random: &mut Random) -> Result<Option<(TransitionId, f64)>, Diagnostic> {
        self.next(random)?;
        let classes = 0..self.weights.len();
        let Some(class) = classes
            .into_iter()
            .find(|&class| self.weights[class].total() > 0.0 || self.clocks.next_end(class).is_some())
        else {
            return Ok(None);
        };
        let total = self.weights[class].total();
        Ok((total > 0.0)
            .then(|| (self.wiring.classes[class].1[self.weights[class].pick(total * random.random::<f64>())], total)))
    }

    /// The longest mean wait of any transition that has been a candidate.
    pub fn slowest(&self) -> f64 {
        self.slowest_clock.max(self.least_rate.checked_add(1).map_or(0.0, |bits| 1.0 / f64::from_bits(bits)))
    }

    pub fn explain(&self, fault: Diagnostic) -> Diagnostic {
        fault.note(format!("in the marking: {}", self.wiring.net.describe_marking(&self.tokens))).note(format!(
            "at time {} of a run, after {} firings",
            self.time,
            grouped(self.firings as usize)
        ))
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
        match &self.wiring.transitions[id].plain {
            Some(plain) => self.set_rates(plain.class, [plain.look(&self.tokens)]),
            None => self.ask_rule(id, random)?,
        }
        Ok(())
    }

    #[inline(always)]
    fn set_rates<const N: usize>(&mut self, class: usize, rates: [(usize, f64); N]) {
        // Rates order as their bits do, and 0 wraps round to the top. A branch on `rate > 0` would be mispredicted.
        self.least_rate =
            rates.iter().fold(self.least_rate, |least, (_, rate)| least.min(rate.to_bits().wrapping_sub(1)));
        self.weights[class].set(rates);
    }

    fn ask_rule(&mut self, id: TransitionId, random: &mut Random) -> Result<(), Diagnostic> {
        let (transition, wired) = (&self.wiring.net.transitions[id], &self.wiring.transitions[id]);
        match &transition.timing {
            Timing::Immediate => {
                let weight = self.view().intensity(id)?;
                self.weights[wired.class].set([(wired.slot, weight)]);
            }
            // A rate need have no value in a vanishing marking.
            Timing::Exponential { .. } => {
                self.stale.extend((!std::mem::replace(&mut self.is_stale[id], true)).then_some(id))
            }
            Timing::General { delay, memory, .. } => {
                let wanted = self.view().intensity(id)?;
                if wanted > MOST_CLOCKS {
                    return Err(Diagnostic::no_answer(format!(
                        "`{}` would run {wanted} clocks at once",
                        transition.name
                    ))
                    .label(transition.span, "that is too many"));
                }
                (wanted as usize..self.clocks.count(id))
                    .for_each(|_| self.clocks.drop_newest(id, wired.class, self.time, *memory));
                for _ in self.clocks.count(id)..wanted as usize {
                    let sample = if self.clocks.has_aside(id) {
                        0.0
                    } else {
                        clocks::sample(&self.view().delay(id, delay)?, random)
                    };
                    self.slowest_clock = self.slowest_clock.max(if matches!(delay, crate::net::Delay::Det { .. }) {
                        sample
                    } else {
                        sample.min(2.0 * self.time + self.slowest()) / 8.0
                    });
                    self.clocks.start(id, wired.class, self.time, sample);
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn count_timeless(&mut self, fired: Option<TransitionId>) -> Result<(), Diagnostic> {
        self.timeless += 1;
        if self.timeless < MOST_TIMELESS_FIRINGS {
            return Ok(());
        }
        let Some(culprit) = fired.map(|id| &self.wiring.net.transitions[id]) else {
            return Err(Diagnostic::no_answer("flows switch one another on and off with no time passing"));
        };
        Err(Diagnostic::error(format!(
            "a timeless trap: {} firings in a row take no time",
            grouped(MOST_TIMELESS_FIRINGS as usize)
        ))
        .label(culprit.span, format!("{} keeps firing", listed([&culprit.name])))
        .help("give the loop a way out, or make one of its transitions timed"))
    }
}
