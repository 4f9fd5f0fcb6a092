//! The graph of an MRGP (Choi, Kulkarni and Trivedi, 1994): which clock runs in each state, and where its end leads.

use super::delays;
use crate::diagnostic::Diagnostic;
use crate::engines::options::Options;
use crate::explore::{Exploration, Explorer, Graph};
use crate::markov::{CsrMatrix, Values};
use crate::net::{Delay, Evaluator, Mixture, Net, QueryKind, Reward, TransitionId};
use crate::transform::{ClockedNet, FRESH, MarkedClock, unsupported_delay};

/// What rules the method out mostly shows in the first markings, and such a graph is often huge. So it is checked at
/// these sizes before it is explored whole.
const FIRST_LOOKS: [usize; 2] = [300, 30_000];

pub struct Mrgp {
    net: Net,
    graph: Graph,
    outgoing: CsrMatrix,
    pub roles: Vec<Role>,
    /// The different delays that run, and the same as they were read.
    pub delays: Vec<Mixture>,
    read_delays: Vec<Delay<f64>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// No clock runs.
    Free,
    /// A clock starts, in this running state.
    Fresh(usize),
    Running {
        delay: usize,
        due: usize,
    },
    /// A clock with `memory age` waits, at the age that it has.
    Paused(TransitionId),
    /// Its rates are the chances of where the firing leads.
    Due,
}

/// What a group of queries looks at.
pub struct Subject {
    /// For each state: `Some(true)` in the target, and `Some(false)` where it is avoided.
    pub ends: Vec<Option<bool>>,
    /// Whether the chance of missing the target is asked for.
    pub is_complement: bool,
    /// For each query with a reward, its gains and then its losses, so that neither cancels before its error is
    /// counted.
    pub rewards: Vec<Earnings>,
    /// For each such query, the impulses before any time passes.
    pub at_start: Vec<f64>,
}

/// By state, and never below 0.
pub struct Earnings {
    /// With the impulses of exponential firings.
    pub rates: Values,
    /// For a state that is due, those of the clock's firing.
    pub impulses: Values,
}

impl Mrgp {
    pub fn explore(original: &Net, options: &Options) -> Result<Self, Diagnostic> {
        let clocked = ClockedNet::new(original)?;
        let explorer =
            || Explorer::new(&clocked.net, Exploration { stop_at: Some(clocked.overlap), ..options.exploration() });
        for size in FIRST_LOOKS {
            let mut explorer = explorer()?;
            let is_complete = explorer.run_until(size)?;
            let process = Self::of(explorer.into_graph()?, &clocked, original)?;
            if is_complete {
                return Ok(process);
            }
        }
        Self::of(explorer()?.complete()?, &clocked, original)
    }

    fn of(graph: Graph, clocked: &ClockedNet, original: &Net) -> Result<Self, Diagnostic> {
        let mut process = Self {
            outgoing: graph.chain.outgoing(),
            net: clocked.net.clone(),
            graph,
            roles: Vec::new(),
            delays: Vec::new(),
            read_delays: Vec::new(),
        };
        let mut evaluator = Evaluator::default();
        for state in 0..process.graph.expanded {
            let role = process
                .role(state, clocked, &mut evaluator)
                .map_err(|fault| process.explain(fault, original, state))?;
            process.roles.push(role);
        }
        match clocked.clocks.iter().find(|clock| clock.forgets.is_some_and(|drop| process.graph.fired[drop])) {
            Some(clock) => {
                Err(unsupported_delay(original, &[clock.transition], "keeps its sample while it is disabled"))
            }
            None => Ok(process),
        }
    }

    pub fn markings(&self) -> usize {
        self.roles.iter().filter(|role| matches!(role, Role::Free | Role::Running { .. } | Role::Paused(_))).count()
    }

    /// A transition whose clock is paused in some state.
    pub fn paused(&self) -> Option<TransitionId> {
        self.roles.iter().find_map(|role| if let Role::Paused(id) = *role { Some(id) } else { None })
    }

    pub fn initial(&self) -> impl Iterator<Item = (usize, f64)> {
        self.graph.chain.initial.iter().map(|&(state, chance)| (state as usize, chance))
    }

    pub fn rate_error(&self) -> f64 {
        self.graph.chain.rate_error
    }

    /// The exponential moves out of a state, or the chances out of one that is due.
    pub fn moves(&self, state: usize) -> impl Iterator<Item = (usize, f64)> {
        self.outgoing.row(state).filter(|&(target, _)| self.roles[target] != Role::Due)
    }

    pub fn exit_rate(&self, state: usize) -> f64 {
        self.moves(state).map(|entry| entry.1).sum()
    }

    /// The queries must have the same conditions.
    pub fn subject(&self, kinds: &[&QueryKind], is_complement: bool) -> Result<Subject, Diagnostic> {
        let mut net = self.net.clone();
        let mut ends = vec![None; self.roles.len()];
        for (condition, is_target) in kinds[0].conditions().into_iter().zip([true, false]).rev() {
            ends.iter_mut()
                .zip(self.graph.condition(&net, condition)?)
                .filter(|entry| entry.1)
                .for_each(|entry| *entry.0 = Some(is_target));
        }
        let zero = net.exprs.literal(0.0, crate::diagnostic::Span::default());
        let counts: Vec<bool> = ends.iter().map(Option::is_none).collect();
        let mut subject = Subject { ends, is_complement, rewards: Vec::new(), at_start: Vec::new() };
        for reward in kinds.iter().filter_map(|kind| kind.reward()) {
            let vectors =
                self.graph.rewards(&net, &[reward, &Reward { rate: zero, ..reward.clone() }], Some(&counts))?;
            for sign in [1.0, -1.0] {
                let [rates, impulses] = [0, 1].map(|which| vectors[which].rates.map(|earned| (sign * earned).max(0.0)));
                subject.rewards.push(Earnings { rates, impulses });
            }
            subject.at_start.push(vectors[0].at_start);
        }
        Ok(subject)
    }

    fn role(
        &mut self,
        state: usize,
        &ClockedNet { ref clocks, due, .. }: &ClockedNet,
        evaluator: &mut Evaluator,
    ) -> Result<Role, Diagnostic> {
        let tokens = self.graph.markings.tokens(state);
        let mut view = evaluator.at(&self.net, &tokens);
        let running: Vec<&MarkedClock> = clocks.iter().filter(|clock| tokens[clock.running] > 0).collect();
        let names: Vec<TransitionId> = running.iter().map(|clock| clock.transition).collect();
        let clock = match running[..] {
            [] => return Ok(Role::Free),
            [clock] if view.real(clock.busy)? <= 1.0 => clock,
            [_] => return Err(unsupported_delay(&self.net, &names, "runs several clocks at once")),
            _ => {
                let is_paused = |clock: &&MarkedClock| view.real(clock.busy) == Ok(0.0);
                let what = if running.iter().any(is_paused) { "run or wait at once" } else { "run at once" };
                return Err(unsupported_delay(&self.net, &names, what));
            }
        };
        let mut targets = self.outgoing.row(state).map(|entry| entry.0);
        let is_fresh = tokens[clock.running] == FRESH;
        if is_fresh || tokens[due] > 0 {
            return Ok(targets.next().filter(|_| is_fresh).map_or(Role::Due, Role::Fresh));
        }
        if view.real(clock.busy)? == 0.0 {
            return Ok(Role::Paused(clock.transition));
        }
        let due = targets.find(|&target| self.graph.markings.count(target, due) > 0);
        let due = due.ok_or_else(|| unsupported_delay(&self.net, &names, "is outranked while its clock runs"))?;
        let read = view.delay(clock.transition, &clock.delay)?;
        let delay = self.read_delays.iter().rposition(|known| *known == read).unwrap_or(self.delays.len());
        if delay == self.delays.len() {
            self.delays.push(delays::supported(&read).map_err(|why| unsupported_delay(&self.net, &names, why))?);
            self.read_delays.push(read);
        }
        Ok(Role::Running { delay, due })
    }

    fn explain(&self, fault: Diagnostic, original: &Net, state: usize) -> Diagnostic {
        fault.note(format!("in the marking: {}", original.describe_marking(&self.graph.markings.tokens(state))))
    }
}

impl Subject {
    /// The delay that runs in a state that is no end, and the state in which it is due.
    pub fn clock(&self, process: &Mrgp, state: usize) -> Option<(usize, usize)> {
        match (self.ends[state], process.roles[state]) {
            (None, Role::Running { delay, due }) => Some((delay, due)),
            (Some(_), _) | (None, Role::Free | Role::Fresh(_) | Role::Paused(_) | Role::Due) => None,
        }
    }
}
