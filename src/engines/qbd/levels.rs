//! Proves that a net's behaviour repeats above some level of one place, and lists its boundary and its phases.

use crate::diagnostic::Diagnostic;
use crate::engines::request::Refusal;
use crate::explore::SingleSteps;
use crate::net::{Evaluator, Net, PlaceId, Reward};
use crate::structure::Eventually;
use indexmap::IndexSet;

/// Levels from `base` on are cut into blocks of `width`, so that no move skips a block. Block 0 and all below it
/// are the boundary. A *phase* is a marking of block 1, and stands for the like one in each higher block.
pub struct Levels {
    pub width: i64,
    pub boundary: IndexSet<Vec<i64>>,
    pub phases: IndexSet<Vec<i64>>,
    pub initial: Vec<(QbdState, f64)>,
    pub boundary_moves: Vec<Vec<(QbdState, f64)>>,
    /// For each phase: the change of block, the next phase, the rate, and the change of tokens.
    pub phase_moves: Vec<Vec<(i64, usize, f64, i64)>>,
    /// For each phase that is entered from above, its marking in block 0.
    pub landings: Vec<Option<usize>>,
    /// The highest degree of a reward in the level.
    pub degree: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum QbdState {
    Boundary(usize),
    Phase(usize),
}

const MOST_PHASES: usize = 700;
const MOST_BOUNDARY: usize = 400_000;
/// Of the level, within one firing and the immediate ones after it.
const MOST_SWING: i64 = 700;
/// Each retry passes one more threshold in the net or in the rewards.
const MOST_RETRIES: usize = 50;
/// A long move near the start is made part of the boundary. If they keep coming, the blocks must be wider.
const LONE_OVERSHOOTS: usize = 3;
/// Of the boundary's markings together, which is 160 MB.
const MOST_BOUNDARY_TOKENS: usize = 20_000_000;
/// Between two tangible markings.
const MOST_VANISHING: usize = 10_000;

enum Setback {
    /// The least base and width that might do.
    Retry(i64, i64),
    /// A move from the boundary has skipped a block: it ends at this level, and has this length.
    Overshoot(i64, i64),
    DoesNotRepeat,
    TooLarge,
    Fault(Diagnostic),
}

impl From<Diagnostic> for Setback {
    fn from(fault: Diagnostic) -> Self {
        Self::Fault(fault)
    }
}

impl Levels {
    /// Fails if the net is no QBD in this place, or too large a one.
    pub fn find(net: &Net, place: PlaceId, rewards: &[&Reward], steps: &mut SingleSteps) -> Result<Self, Refusal> {
        let name = &net.places[place].name;
        let (mut base, mut width) = (net.places[place].initial.saturating_add(1), 1);
        let mut overshoots = 0;
        for _ in 0..MOST_RETRIES {
            let levels = Self {
                width,
                boundary: IndexSet::new(),
                phases: IndexSet::new(),
                initial: Vec::new(),
                boundary_moves: Vec::new(),
                phase_moves: Vec::new(),
                landings: Vec::new(),
                degree: 0,
            };
            let mut found = (LevelSearch { net, place, rewards, base, levels }).run(steps);
            if let Err(Setback::Overshoot(level, length)) = found {
                overshoots += 1;
                found = Err(if overshoots > LONE_OVERSHOOTS {
                    Setback::Retry(0, length)
                } else {
                    Setback::Retry(level, 1)
                });
            }
            match found {
                Ok(levels) if levels.phases.is_empty() => return Err(Refusal::because(format!("`{name}` is bounded"))),
                Ok(levels) => return Ok(levels),
                Err(Setback::Retry(higher, wider)) if higher <= MOST_BOUNDARY as i64 && wider <= MOST_SWING => {
                    (base, width) = (base.max(higher), width.max(wider))
                }
                Err(Setback::Retry(..) | Setback::Overshoot(..) | Setback::TooLarge) => break,
                Err(Setback::DoesNotRepeat) => {
                    return Err(Refusal::because(format!(
                        "a rate or an arc keeps changing as `{name}` grows, or the reward is no polynomial in it"
                    )));
                }
                Err(Setback::Fault(fault)) => return Err(fault.into()),
            }
        }
        Err(Refusal::because(format!("there are too many markings before the net repeats itself as `{name}` grows")))
    }
}

struct LevelSearch<'a> {
    net: &'a Net,
    place: PlaceId,
    rewards: &'a [&'a Reward],
    base: i64,
    levels: Levels,
}

impl LevelSearch<'_> {
    fn run(mut self, steps: &mut SingleSteps) -> Result<Levels, Setback> {
        self.levels.initial = steps
            .targets(None)?
            .into_iter()
            .map(|(tokens, chance)| Ok((self.enter(tokens, self.net.places[self.place].initial)?, chance)))
            .collect::<Result<_, Setback>>()?;
        loop {
            if self.levels.phases.len() > MOST_PHASES
                || self.levels.boundary.len()
                    > MOST_BOUNDARY
                        .min(MOST_BOUNDARY_TOKENS / self.net.places.len())
                        .min(2 * MOST_PHASES * (self.base + self.levels.width) as usize)
            {
                return Err(Setback::TooLarge);
            }
            if let Some(phase) = self.levels.phases.get_index(self.levels.phase_moves.len()).cloned() {
                self.prove_repetition(&phase)?;
                let moves = steps
                    .targets(Some(&phase))?
                    .into_iter()
                    .map(|(tokens, rate)| self.phase_move(&phase, tokens, rate))
                    .collect::<Result<_, _>>()?;
                self.levels.phase_moves.push(moves);
            } else if let Some(marking) = self.levels.boundary.get_index(self.levels.boundary_moves.len()).cloned() {
                let moves = steps
                    .targets(Some(&marking))?
                    .into_iter()
                    .map(|(tokens, rate)| Ok((self.enter(tokens, marking[self.place])?, rate)))
                    .collect::<Result<_, Setback>>()?;
                self.levels.boundary_moves.push(moves);
            } else {
                self.levels.landings.resize(self.levels.phases.len(), None);
                return Ok(self.levels);
            }
        }
    }

    fn block(&self, tokens: &[i64]) -> i64 {
        (tokens[self.place] - self.base).div_euclid(self.levels.width)
    }

    fn enter(&mut self, tokens: Vec<i64>, from: i64) -> Result<QbdState, Setback> {
        match self.block(&tokens) {
            ..=0 => Ok(QbdState::Boundary(self.levels.boundary.insert_full(tokens).0)),
            1 => Ok(QbdState::Phase(self.levels.phases.insert_full(tokens).0)),
            _ => Err(Setback::Overshoot(tokens[self.place], tokens[self.place] - from)),
        }
    }

    fn phase_move(
        &mut self,
        phase: &[i64],
        mut tokens: Vec<i64>,
        rate: f64,
    ) -> Result<(i64, usize, f64, i64), Setback> {
        let (change, blocks) = (tokens[self.place] - phase[self.place], self.block(&tokens) - 1);
        if change.abs() > self.levels.width {
            return Err(Setback::Retry(0, change.abs()));
        }
        let landing = (blocks < 0).then(|| self.levels.boundary.insert_full(tokens.clone()).0);
        tokens[self.place] -= blocks * self.levels.width;
        let next = self.levels.phases.insert_full(tokens).0;
        self.levels.landings.resize(self.levels.phases.len(), None);
        self.levels.landings[next] = self.levels.landings[next].or(landing);
        Ok((blocks, next, rate, change))
    }

    /// In the phase and in each vanishing marking after it, nothing that the firing rule reads may change any more.
    fn prove_repetition(&mut self, phase: &[i64]) -> Result<(), Setback> {
        let net = self.net;
        let mut reached = IndexSet::from([phase.to_vec()]);
        let mut evaluator = Evaluator::default();
        for index in 0.. {
            let Some(tokens) = reached.get_index(index).cloned() else { break };
            let swing = phase[self.place] - tokens[self.place];
            let mut eventually = Eventually::new(net, &tokens, self.place);
            let vanishing = self
                .steady_rule(&mut eventually, index == 0)
                .filter(|_| swing.abs() <= MOST_SWING && index < MOST_VANISHING)
                .ok_or(Setback::DoesNotRepeat)?;
            if eventually.from > tokens[self.place] as f64 {
                return Err(Setback::Retry(
                    (eventually.from.min(2.0 * MOST_BOUNDARY as f64).ceil() as i64 + swing).max(self.base + 1),
                    1,
                ));
            }
            if index == 0 || vanishing {
                reached.extend(evaluator.at(net, &tokens).firings()?.into_iter().map(|firing| firing.tokens));
            }
        }
        Ok(())
    }

    /// Whether the marking is vanishing, if that and all that it fires are constant. Timed transitions and rewards
    /// are looked at only in a phase.
    fn steady_rule(&mut self, eventually: &mut Eventually, is_phase: bool) -> Option<bool> {
        let mut vanishing = false;
        for (id, transition) in
            self.net.transitions.iter().enumerate().filter(|entry| is_phase || entry.1.is_immediate())
        {
            if !eventually.intensity(transition)?.as_constant()?.is_zero() {
                vanishing |= transition.is_immediate();
                transition.sets.iter().all(|set| set.0 != self.place).then_some(())?;
                transition.effect_exprs().try_for_each(|expr| eventually.constant(expr).map(drop))?;
                let factors = self.rewards.iter().flat_map(|reward| &reward.impulses).filter(|impulse| impulse.0 == id);
                self.levels.degree = factors.into_iter().try_fold(self.levels.degree, |most, impulse| {
                    Some(most.max(eventually.polynomial(impulse.1)?.degree()))
                })?;
            }
        }
        for reward in self.rewards.iter().filter(|_| is_phase) {
            self.levels.degree = self.levels.degree.max(eventually.polynomial(reward.rate)?.degree());
        }
        self.net
            .assertions
            .iter()
            .filter(|_| is_phase)
            .try_for_each(|&assertion| eventually.constant(assertion).map(drop))?;
        Some(vanishing)
    }
}
