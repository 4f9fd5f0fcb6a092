//! The graph of a Markov regenerative process (Choi, Kulkarni and Trivedi, 1994): at most one clock runs at a time.
//!
//! The net is given places that tell a clock that has just started, one that runs on, and one that is due. Ordinary
//! exploration then shows which moves keep the clock and where its end leads.

use super::phases::{DROPPING, ENDING, STARTING, remembered_places};
use crate::analysis::options::Options;
use crate::analysis::summary::plain_graph;
use crate::diagnostic::{Diagnostic, listed};
use crate::explore::{self, Explorer, Graph, RewardVector};
use crate::markov::{Estimate, SparseMatrix};
use crate::net::{
    Arc, Binary, Delay, Editor, Evaluator, ExprId, Fold, Memory, Net, Node, PlaceId, QueryKind, Reward, Timing,
    TransitionId, Unary,
};

pub struct Process {
    net: Net,
    graph: Graph,
    outgoing: SparseMatrix,
    pub roles: Vec<Role>,
    /// The different delays that run.
    pub delays: Vec<Delay<f64>>,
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
    /// Its rates are the chances of where the firing leads.
    Due,
}

/// What a group of queries looks at.
pub struct Subject {
    /// For each state: `Some(true)` in the target, and `Some(false)` where it is avoided.
    pub ends: Vec<Option<bool>>,
    /// For each reward, its rates with the impulses of exponential firings, and its impulses alone.
    pub rewards: Vec<(RewardVector, RewardVector)>,
}

struct Clock {
    transition: TransitionId,
    running: PlaceId,
    delay: Delay<ExprId>,
    busy: ExprId,
    drop: TransitionId,
    memory: Memory,
}

impl Process {
    pub fn explore(original: &Net, options: &Options) -> Result<Self, Diagnostic> {
        let mut net = original.clone();
        let general: Vec<TransitionId> = (0..net.transitions.len())
            .filter(|&id| matches!(net.transitions[id].timing, Timing::General { .. }))
            .collect();
        crate::analysis::shortcuts::refuse_unbounded(original)?;
        let mut editor = Editor::for_transition(&mut net, general[0]);
        let (fresh, due, always, one) =
            (editor.place("fresh"), editor.place("due"), editor.literal(true), editor.literal(1.0));
        editor.transition("begin", Some(one), ENDING, always).inputs.push(Arc::fixed(fresh, 1));
        let clocks: Vec<Clock> =
            general.iter().map(|&id| add_clock(&mut net, original, id, [fresh, due])).collect::<Result<_, _>>()?;
        // A clock that starts and is dropped within one instant leaves no mark.
        let mut editor = Editor::for_transition(&mut net, general[0]);
        let running: Vec<ExprId> = clocks.iter().map(|clock| editor.tokens(clock.running)).collect();
        let running = editor.fold(Fold::Sum, running);
        let (none_runs, overlap) =
            (editor.compare(running, Binary::Equal, 0), editor.compare(running, Binary::Greater, 1));
        editor.transition("undo", None, DROPPING, none_runs).inputs.push(Arc::fixed(fresh, 1));
        // What rules the method out mostly shows in the first markings, and such a graph is often huge.
        for size in [300, 30_000] {
            let mut explorer = Explorer::new(&net, explore::Options { stop_at: Some(overlap), ..options.exploring() })?;
            let is_complete = explorer.run_until(size)?;
            let process = Self::of(explorer.into_graph()?, net.clone(), original, &clocks, [fresh, due])?;
            if is_complete {
                return Ok(process);
            }
        }
        Self::of(plain_graph(&net, options)?, net, original, &clocks, [fresh, due])
    }

    fn of(graph: Graph, net: Net, original: &Net, clocks: &[Clock], marks: [PlaceId; 2]) -> Result<Self, Diagnostic> {
        let mut process = Self {
            outgoing: graph.chain.incoming.clone().into_transposed(),
            net,
            graph,
            roles: Vec::new(),
            delays: Vec::new(),
        };
        let mut evaluator = Evaluator::default();
        for state in 0..process.graph.expanded {
            let role = process
                .role(state, clocks, marks, &mut evaluator)
                .map_err(|fault| process.explain(fault, original, state))?;
            process.roles.push(role);
        }
        match clocks
            .iter()
            .find(|clock| matches!(clock.memory, Memory::Age | Memory::Identical) && process.graph.fired[clock.drop])
        {
            Some(clock) => Err(refusal(original, &[clock.transition], "keeps its clock while it is disabled")),
            None => Ok(process),
        }
    }

    pub fn markings(&self) -> usize {
        self.roles.iter().filter(|role| matches!(role, Role::Free | Role::Running { .. })).count()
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
    pub fn subject(&self, kinds: &[&QueryKind]) -> Result<Subject, Diagnostic> {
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
        let both = |reward: &Reward| {
            let vectors =
                self.graph.rewards(&net, &[reward, &Reward { rate: zero, ..reward.clone() }], Some(&counts))?;
            Ok((vectors[0].clone(), vectors[1].clone()))
        };
        Ok(Subject {
            rewards: kinds.iter().filter_map(|kind| kind.reward()).map(both).collect::<Result<_, Diagnostic>>()?,
            ends,
        })
    }

    fn role(
        &mut self,
        state: usize,
        clocks: &[Clock],
        [fresh, due]: [PlaceId; 2],
        evaluator: &mut Evaluator,
    ) -> Result<Role, Diagnostic> {
        let tokens = self.graph.markings.tokens(state);
        let mut view = evaluator.at(&self.net, &tokens);
        let running: Vec<&Clock> = clocks.iter().filter(|clock| tokens[clock.running] > 0).collect();
        let names: Vec<TransitionId> = running.iter().map(|clock| clock.transition).collect();
        let clock = match running[..] {
            [] => return Ok(Role::Free),
            [clock] if view.real(clock.busy)? <= 1.0 => clock,
            [_] => return Err(refusal(&self.net, &names, "runs several clocks at once")),
            _ => return Err(refusal(&self.net, &names, "run at once")),
        };
        let mut targets = self.outgoing.row(state).map(|entry| entry.0);
        if tokens[fresh] > 0 || tokens[due] > 0 {
            return Ok(targets.next().filter(|_| tokens[fresh] > 0).map_or(Role::Due, Role::Fresh));
        }
        let due = targets.find(|&target| self.graph.markings.count(target, due) > 0);
        let due = due.ok_or_else(|| refusal(&self.net, &names, "is outranked while its clock runs"))?;
        let read = view.delay(clock.transition, &clock.delay)?;
        super::jumps::supports(&read).map_err(|why| refusal(&self.net, &names, why))?;
        let delay = self.delays.iter().rposition(|known| *known == read).unwrap_or_else(|| {
            self.delays.push(read);
            self.delays.len() - 1
        });
        Ok(Role::Running { delay, due })
    }

    fn explain(&self, fault: Diagnostic, original: &Net, state: usize) -> Diagnostic {
        fault.note(format!("in the marking: {}", original.describe_marking(&self.graph.markings.tokens(state))))
    }
}

impl Subject {
    /// The delay that runs in a state that is no end, and the state in which it is due.
    pub fn clock(&self, process: &Process, state: usize) -> Option<(usize, usize)> {
        match (self.ends[state], process.roles[state]) {
            (None, Role::Running { delay, due }) => Some((delay, due)),
            _ => None,
        }
    }

    /// Adds the impulses that come before any time passes.
    pub fn with_start(&self, reward: usize, estimate: Estimate) -> Estimate {
        let at_start = self.rewards[reward].0.at_start;
        if estimate.value.is_finite() {
            estimate.plus(&Estimate::new(at_start, 1e-14 * at_start.abs(), "graph"))
        } else {
            estimate
        }
    }
}

fn add_clock(net: &mut Net, original: &Net, id: TransitionId, [fresh, due]: [PlaceId; 2]) -> Result<Clock, Diagnostic> {
    let Timing::General { delay, memory, .. } = &original.transitions[id].timing else {
        return Err(refusal(original, &[id], "has no clock"));
    };
    let read = remembered_places(original, delay)
        .ok_or_else(|| refusal(original, &[id], "has a delay that asks what is enabled"))?;
    let mut editor = Editor::for_transition(net, id);
    let (busy, running, ended) = (editor.busy_servers(id), editor.place("running"), editor.place("ended"));
    let replaced: Vec<(PlaceId, PlaceId)> = read.iter().map(|&place| (place, editor.place("read"))).collect();
    let Ok(delay) = delay.try_map(|&argument| Ok::<_, std::convert::Infallible>(editor.reading(argument, &replaced)));
    editor.also_output(id, Arc::fixed(ended, 1));
    if *memory == Memory::Resample {
        (0..original.transitions.len())
            .filter(|&other| other != id)
            .for_each(|other| editor.also_output(other, Arc::fixed(ended, 1)));
    }
    let [is_running, has_ended, is_due] = [running, ended, due].map(|place| editor.tokens(place));
    let [wanted, is_running, has_ended] =
        [busy, is_running, has_ended].map(|count| editor.compare(count, Binary::Greater, 0));
    let [unwanted, idle] = [wanted, is_running].map(|condition| editor.add(Node::Unary(Unary::Not, condition)));
    let [starts, drops] = [[idle, wanted], [is_running, unwanted]].map(|both| editor.fold(Fold::All, both));
    let (zero, one, unit) = (editor.literal(0_i64), editor.literal(1_i64), editor.literal(1.0));
    let copies: Vec<(PlaceId, ExprId)> = replaced.iter().map(|&(source, copy)| (copy, editor.tokens(source))).collect();
    let cleared: Vec<(PlaceId, ExprId)> =
        [running, ended].into_iter().chain(copies.iter().map(|copy| copy.0)).map(|place| (place, zero)).collect();

    // Clocks that start together do so in one order, not in all of them.
    editor.transition("start", None, STARTING - id as i64, starts).sets =
        [vec![(fresh, one), (running, one)], copies].concat();
    editor.transition("end", None, ENDING, has_ended).sets = [vec![(due, zero)], cleared.clone()].concat();
    let drop = editor.net.transitions.len();
    editor.transition("drop", None, DROPPING, drops).sets = cleared;
    editor.transition("tick", Some(unit), original.transitions[id].priority, is_running).sets.push((due, one));
    net.transitions[id].timing = Timing::Exponential { rate: is_due, servers: unit };
    net.transitions[id].priority = STARTING;
    Ok(Clock { transition: id, running, delay, busy, drop, memory: *memory })
}

fn refusal(net: &Net, culprits: &[TransitionId], what: &str) -> Diagnostic {
    let culprits = || culprits.iter().map(|&id| &net.transitions[id]);
    let refusal = Diagnostic::no_answer(format!(
        "there is no exact method for this net: {} {what}",
        listed(culprits().map(|culprit| &culprit.name))
    ));
    culprits()
        .take(4)
        .fold(refusal, |refusal, culprit| refusal.label(culprit.span, "its delay is not exponential"))
        .help("use `srn simulate`")
}
