//! Each kind of query as a chain on some of the markings of a diagram.
//!
//! A first passage with no time bound starts afresh whenever it stops, as it does on a stored chain, and so becomes a
//! steady state.

use crate::diagnostic::Kind;
use crate::engines::ctmc::{Topic, question};
use crate::engines::options::Options;
use crate::engines::request::{Refusal, Reply};
use crate::explore::{Abandoned, MarkingSubset, StateSpace, UnstoredChain};
use crate::markov::steady_state::{self, LEAST_BYTES_PER_STATE, Per};
use crate::markov::transient::{self, Question};
use crate::markov::{Generator, Settings, TiledFunction, Values};
use crate::net::{ExprId, Net, QueryKind, Reward};
use crate::numeric::Estimate;
use indexmap::IndexMap;

pub struct Questions<'s, 'a> {
    pub net: &'a Net,
    pub options: &'a Options<'a>,
    pub space: &'s mut StateSpace<'a>,
    /// Whether the stored chain is left to fall back on, and the fewest states that it is not quicker on.
    pub may_be_stored: bool,
    pub least_states: usize,
}

const METHOD: &str = "unstored";
/// Past so many steps of uniformization the stiff methods of a stored chain are quicker, and it pays to know whether the
/// chain has a limit to stop at.
const MOST_STEPS: f64 = 3000.0;
/// For each state: two vectors and a limit, and for each reward the index of a state that earns it.
const STEPPING_BYTES: usize = 24;
const BYTES_PER_EARNER: usize = 4;
/// Where gains and losses cancel, a second solution aims so many times below what they need.
const TIGHTENING_MARGIN: f64 = 4.0;

impl From<Abandoned> for Refusal {
    fn from(why: Abandoned) -> Self {
        match why {
            Abandoned::Fault(fault) if fault.kind == Kind::Model => Self::Final(*fault),
            Abandoned::Fault(_) | Abandoned::TooLarge | Abandoned::Unsuited(_) => Self::because(why.reason()),
        }
    }
}

impl Questions<'_, '_> {
    /// The queries have this topic.
    pub fn answer(&mut self, topic: Topic, kinds: &[&QueryKind]) -> Result<Vec<Reply>, Refusal> {
        self.space.allow_for_chain();
        let rewards = Vec::from_iter(kinds.iter().filter_map(|kind| kind.reward()));
        let estimates = match topic {
            Topic::Steady => self.steady(&rewards)?,
            Topic::Timed => self.timed(kinds)?,
            Topic::Until { target } => self.until(target, &rewards)?,
            Topic::Reach { target, avoid, timed, complement } => {
                self.reach(target, avoid, complement, timed.then_some(kinds))?
            }
        };
        let mut replies = Vec::new();
        for (mut estimate, kind) in estimates.into_iter().cycle().zip(kinds) {
            if let Some(reward) = kind.reward().filter(|_| kind.accumulates() && estimate.value.is_finite()) {
                estimate = estimate.plus(&self.space.earned_at_start(reward)?);
            }
            // An estimate would keep the stored chain from being tried.
            let is_left = estimate.error.is_infinite()
                || (self.may_be_stored && !self.options.accepts(estimate.value, estimate.error));
            replies.push(match estimate.shortfall.clone() {
                why if is_left => Err(Refusal::because(why.unwrap_or("it misses the precision".into()))),
                _ => Ok(estimate),
            });
        }
        Ok(replies)
    }

    fn steady(&mut self, rewards: &[&Reward]) -> Result<Vec<Estimate>, Refusal> {
        let class = self.space.only_closed_class()?;
        let class = class.ok_or_else(|| Refusal::because("the net can end in several closed sets of markings"))?;
        let chain = self.chain(class, &[], false)?;
        let functions = rewards.iter().map(|reward| self.space.reward(&chain, reward, self.space.all()));
        let functions = functions.collect::<Result<Vec<_>, _>>()?;
        Ok(self.means(&chain, &functions, Per::Time))
    }

    fn until(&mut self, target: ExprId, rewards: &[&Reward]) -> Result<Vec<Estimate>, Refusal> {
        let target = self.space.satisfying(target)?;
        let outside = self.space.without(self.space.all(), target)?;
        let running = self.space.reached_within(outside)?;
        if running == MarkingSubset::EMPTY {
            return Ok(vec![Estimate::exact(0.0)]);
        }
        if self.space.leading_to(target, running)? != running {
            return Ok(vec![Estimate::exact(f64::INFINITY)]);
        }
        let chain = self.chain(running, &[target], true)?;
        let functions = rewards.iter().map(|reward| self.space.reward(&chain, reward, running));
        let functions = functions.collect::<Result<Vec<_>, _>>()?;
        self.per_run(&chain, running, &functions)
    }

    fn reach(
        &mut self,
        target: ExprId,
        avoid: Option<ExprId>,
        complement: bool,
        timed: Option<&[&QueryKind]>,
    ) -> Result<Vec<Estimate>, Refusal> {
        let (all, target) = (self.space.all(), self.space.satisfying(target)?);
        let avoid = avoid.map_or(Ok(MarkingSubset::EMPTY), |avoid| self.space.satisfying(avoid))?;
        let outside = self.space.without(all, target)?;
        let open = self.space.without(outside, avoid)?;
        let hopeful = self.space.leading_to(target, open)?;
        let (running, lost) = (self.space.reached_within(hopeful)?, self.space.without(outside, hopeful)?);
        let is_settled = running == MarkingSubset::EMPTY
            || (timed.is_none() && self.space.leading_to(lost, running)? == MarkingSubset::EMPTY);
        if is_settled {
            let won = self.space.without(all, lost)?;
            return Ok(vec![self.space.chance_at_start(if complement { lost } else { won })?]);
        }
        if let Some(kinds) = timed {
            let chain = self.chain(running, &[target, lost], false)?;
            self.require_memory(&chain, STEPPING_BYTES + BYTES_PER_EARNER + 2)?;
            let counts = (0..chain.generator.size()).map(|state| f64::from((state == 0) != complement)).collect();
            let questions = Vec::from_iter(kinds.iter().map(|kind| question(self.net, kind, 0)));
            return self.uniformize(&chain, &[counts], &questions);
        }
        let (stops, prized) = (self.space.without(all, running)?, if complement { lost } else { target });
        let chain = self.chain(running, &[stops], true)?;
        let entering = self.space.entering(&chain, prized)?;
        let later = self.per_run(&chain, running, &[vec![entering]])?;
        Ok(vec![later[0].plus(&self.space.chance_at_start(prized)?)])
    }

    fn timed(&mut self, kinds: &[&QueryKind]) -> Result<Vec<Estimate>, Refusal> {
        let all = self.space.all();
        let mut chain = self.chain(all, &[], false)?;
        let (mut vectors, mut questions, mut counts) = (Vec::<Values>::new(), Vec::new(), Vec::new());
        let mut known = IndexMap::new();
        for (kind, reward) in kinds.iter().filter_map(|kind| Some((kind, kind.reward()?))) {
            if !known.contains_key(reward) {
                let first = vectors.len();
                for function in self.space.reward(&chain, reward, all)? {
                    let held: usize = vectors.iter().map(Values::bytes).sum();
                    vectors.push(function.listed(self.settings(&chain, held).memory).ok_or_else(no_memory)?);
                }
                known.insert(reward, first..vectors.len());
            }
            questions.extend(known[reward].clone().map(|vector| question(self.net, kind, vector)));
            counts.push(known[reward].len());
        }
        let of_rewards = vectors.iter().map(|vector| BYTES_PER_EARNER + 2 * vector.bytes() / vector.len());
        self.require_memory(&chain, STEPPING_BYTES + of_rewards.sum::<usize>())?;
        if !self.may_be_stored && steps(&chain, &questions) > MOST_STEPS {
            chain.generator.is_irreducible = self.space.only_closed_class()? == Some(all);
        }
        let mut parts = self.uniformize(&chain, &vectors, &questions)?.into_iter();
        Ok(counts.into_iter().map(|count| total(parts.by_ref().take(count))).collect())
    }

    fn chain(
        &mut self,
        subset: MarkingSubset,
        sinks: &[MarkingSubset],
        restarts: bool,
    ) -> Result<UnstoredChain, Refusal> {
        if !sinks.is_empty() && self.space.size_of(subset) < self.least_states {
            return Err(Refusal::Needless);
        }
        let chain = self.space.chain(subset, sinks, restarts)?;
        self.require_memory(&chain, LEAST_BYTES_PER_STATE)?;
        Ok(chain)
    }

    fn uniformize(
        &self,
        chain: &UnstoredChain,
        rewards: &[Values],
        questions: &[Question],
    ) -> Result<Vec<Estimate>, Refusal> {
        if self.may_be_stored && steps(chain, questions) > MOST_STEPS {
            return Err(Refusal::because("the horizon is too many of the fastest firings"));
        }
        let settings = self
            .settings(chain, rewards.iter().map(|reward| 2 * reward.bytes() + BYTES_PER_EARNER * reward.len()).sum());
        let estimates = transient::solve(&chain.generator, None, &Vec::from_iter(rewards), questions, &settings);
        // The solver takes a reward as exact, where it needs no arithmetic.
        let rounding = 2.0 * chain.generator.rate_error();
        let finish = |estimate: Estimate| {
            estimate.plus(&Estimate::bounded(0.0, estimate.value.abs() * rounding)).also_by([METHOD])
        };
        Ok(estimates.into_iter().map(finish).collect())
    }

    /// What one run earns, which may stop at once.
    fn per_run(
        &mut self,
        chain: &UnstoredChain,
        running: MarkingSubset,
        rewards: &[Vec<TiledFunction>],
    ) -> Result<Vec<Estimate>, Refusal> {
        let starts = self.space.chance_at_start(running)?;
        let means = self.means(chain, rewards, Per::Departure(chain.generator.exit_rate(0)));
        Ok(means.iter().map(|mean| mean.multiplied_by(&starts)).collect())
    }

    /// Each reward is a sum of functions.
    fn means(&self, chain: &UnstoredChain, rewards: &[Vec<TiledFunction>], per: Per) -> Vec<Estimate> {
        if rewards.iter().all(Vec::is_empty) {
            return vec![Estimate::exact(0.0)];
        }
        let settings = self.settings(chain, rewards.iter().flatten().map(TiledFunction::bytes).sum());
        let solve = |precision: f64| -> Vec<Estimate> {
            let solved = steady_state::stationary(&chain.generator, &Settings { precision, ..settings });
            let mean = |function: &TiledFunction| solved.tiled_mean(&chain.generator, function, per);
            rewards.iter().map(|functions| total(functions.iter().map(mean))).collect()
        };
        let means = solve(settings.precision);
        let has_cancelled =
            |mean: &&Estimate| mean.shortfall.is_none() && !self.options.accepts(mean.value, mean.error);
        let excess = |mean: &Estimate| mean.error / self.options.allowed_error(mean.value);
        match means.iter().filter(has_cancelled).map(excess).reduce(f64::max) {
            Some(excess) if settings.precision / excess > f64::EPSILON => {
                solve(settings.precision / excess / TIGHTENING_MARGIN)
            }
            Some(_) | None => means,
        }
    }

    fn settings(&self, chain: &UnstoredChain, other_bytes: usize) -> Settings<'_> {
        let held = self.space.bytes() + chain.generator.bytes() + other_bytes;
        Settings { is_last_resort: !self.may_be_stored, ..self.options.settings(held) }
    }

    fn require_memory(&self, chain: &UnstoredChain, bytes_per_state: usize) -> Result<(), Refusal> {
        if chain.generator.size() * bytes_per_state <= self.settings(chain, 0).memory {
            Ok(())
        } else {
            Err(no_memory())
        }
    }
}

fn steps(chain: &UnstoredChain, questions: &[Question]) -> f64 {
    chain.generator.fastest_rate() * questions.iter().map(|question| question.time).fold(0.0, f64::max)
}

fn total(parts: impl Iterator<Item = Estimate>) -> Estimate {
    parts.reduce(|total, part| total.plus(&part)).unwrap_or(Estimate::exact(0.0))
}

fn no_memory() -> Refusal {
    Refusal::because("its vectors do not fit in memory")
}
