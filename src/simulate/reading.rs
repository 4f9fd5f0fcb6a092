//! What a query reads off a run where it stands.

use super::lane::Random;
use super::run::Run;
use crate::diagnostic::Diagnostic;
use crate::explore::{Exploration, Explorer};
use crate::net::{ExprId, Net, Query, QueryKind, Reward, Timing, TransitionId};

/// A query as the simulator takes it.
#[derive(Clone, Copy)]
pub struct Quest<'a> {
    pub query: &'a Query,
    /// Whether the chance of missing the target is asked for.
    pub is_complement: bool,
}

/// A run that may never end looks for a trap after so many firings, and again whenever it has gone so many times as
/// far.
pub const DOUBT_GROWTH: u64 = 8;
pub const FIRST_DOUBT: u64 = 1000;
/// It explores one marking for so many firings, which takes about as long, up to a second's worth.
const FIRINGS_PER_MARKING: u64 = 4;
const MOST_MARKINGS: u64 = 1_000_000;

impl<'a> Quest<'a> {
    pub fn kind(&self) -> &'a QueryKind {
        &self.query.kind
    }

    pub fn horizon(&self, net: &Net) -> f64 {
        net.horizon(self.kind()).unwrap_or(f64::INFINITY)
    }

    pub fn is_steady(&self) -> bool {
        matches!(self.kind(), QueryKind::Steady { .. })
    }

    /// Whether it adds a reward up along a run.
    pub fn adds_up(&self) -> bool {
        self.is_steady() || self.kind().accumulates()
    }

    pub fn has_horizon(&self) -> bool {
        self.kind().time().is_some()
    }

    /// Whether it waits for a target, however long that takes.
    pub fn is_passage(&self) -> bool {
        !self.is_steady() && !self.has_horizon()
    }

    /// `Some(true)` in the target, and `Some(false)` where it is avoided.
    pub fn arrival(&self, run: &mut Run) -> Result<Option<bool>, Diagnostic> {
        Ok(match *self.kind() {
            QueryKind::Reach { target, .. } | QueryKind::Until { target, .. } if holds(run, target)? => Some(true),
            QueryKind::Reach { avoid: Some(avoid), .. } if holds(run, avoid)? => Some(false),
            QueryKind::Reach { .. }
            | QueryKind::Until { .. }
            | QueryKind::Steady { .. }
            | QueryKind::Transient { .. }
            | QueryKind::Cumulative { .. } => None,
        })
    }

    /// What a run that ends here gives, beyond the reward that it has added up.
    pub fn final_score(&self, run: &mut Run, has_arrived: bool, random: &mut Random) -> Result<f64, Diagnostic> {
        Ok(match self.kind() {
            QueryKind::Reach { .. } => f64::from(u8::from(has_arrived != self.is_complement)),
            QueryKind::Until { .. } if !has_arrived => f64::INFINITY,
            QueryKind::Transient { reward, .. } => instant_rate(run, reward, random)?,
            QueryKind::Until { .. } | QueryKind::Steady { .. } | QueryKind::Cumulative { .. } => 0.0,
        })
    }

    /// Whether the run is shut in a small set of markings, none of which is a target. It has gone on for so many
    /// firings.
    pub fn is_hopeless(&self, run: &Run, firings: u64) -> bool {
        let mut net = run.wiring.net.clone();
        net.places.iter_mut().zip(&run.tokens).for_each(|(place, &tokens)| place.initial = tokens);
        let explored = || {
            let mut explorer = Explorer::new(&net, Exploration::default()).ok()?;
            let most = (firings / FIRINGS_PER_MARKING).min(MOST_MARKINGS) as usize;
            explorer.run_until(most).ok().filter(|&is_complete| is_complete)?;
            explorer.into_graph().ok()?.condition(&net, *self.kind().conditions().first()?).ok()
        };
        net.fluids.is_empty() && explored().is_some_and(|targets| !targets.contains(&true))
    }

    /// Firings that a clock sets off have no rate at an instant.
    pub fn check(&self, net: &Net) -> Result<(), Diagnostic> {
        let QueryKind::Transient { reward, .. } = self.kind() else { return Ok(()) };
        let has_clocks = !net.fluids.is_empty() || net.transitions.iter().any(|transition| transition.has_clock());
        let has_rate = |id: TransitionId| matches!(net.transitions[id].timing, Timing::Exponential { .. });
        if has_clocks && !reward.impulses.iter().all(|impulse| has_rate(impulse.0)) {
            return Err(Diagnostic::no_answer("firings that a clock sets off have no rate at an instant")
                .label(self.query.span, "ask for `cumulative` or `average`"));
        }
        Ok(())
    }
}

/// Now, or from the next moment on.
fn holds(run: &mut Run, condition: ExprId) -> Result<bool, Diagnostic> {
    Ok(run.view().holds(condition)? || (!run.motion.levels.is_empty() && run.at(0.0, |view| view.holds(condition))?))
}

/// What a firing in this marking earns.
pub fn impulse(run: &mut Run, reward: &Reward, id: TransitionId) -> Result<f64, Diagnostic> {
    match reward.impulses.binary_search_by_key(&id, |impulse| impulse.0) {
        Ok(index) => run.view().reward(reward.impulses[index].1),
        Err(_) => Ok(0.0),
    }
}

/// What a reward rate earns over the next wait. One that moves with fluid levels takes Gauss's three-point rule.
pub fn integral(run: &mut Run, rate: ExprId, wait: f64) -> Result<f64, Diagnostic> {
    const OFFSET: f64 = 0.387_298_334_620_741_7;
    if !run.wiring.fluids.moves(rate) {
        return Ok(run.view().reward(rate)? * wait);
    }
    let mut total = 0.0;
    for (point, weight) in [(0.5 - OFFSET, 5.0), (0.5, 8.0), (0.5 + OFFSET, 5.0)] {
        total += weight / 18.0 * wait * run.at(point * wait, |view| view.reward(rate))?;
    }
    Ok(total)
}

/// Impulses count at the rate at which they come. For those of immediate transitions, one trial firing estimates that.
fn instant_rate(run: &mut Run, reward: &Reward, random: &mut Random) -> Result<f64, Diagnostic> {
    let mut rate = run.at(0.0, |view| view.reward(reward.rate))?;
    if reward.impulses.is_empty() {
        return Ok(rate);
    }
    let Some(class) = run.timed_class()? else { return Ok(rate) };
    let mut first = 0;
    while let Some((slot, id, own_rate)) = run.candidate_from(class, first) {
        (rate, first) = (rate + own_rate * impulse(run, reward, id)?, slot + 1);
    }
    let total = run.total(class);
    if total == 0.0 || !reward.impulses.iter().any(|impulse| run.wiring.net.transitions[impulse.0].is_immediate()) {
        return Ok(rate);
    }
    let mut trial = run.clone();
    let mut id = trial.pick(class, random);
    loop {
        let case = trial.choose_case(id, random)?;
        trial.fire(id, case, random)?;
        let Some(class) = trial.vanishing_class() else { return Ok(rate) };
        id = trial.pick(class, random);
        rate += total * impulse(&mut trial, reward, id)?;
    }
}
