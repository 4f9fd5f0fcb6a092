//! Turns phase-type delays into exponential phases (Neuts, 1981).
//!
//! New places hold the phase of each clock. Immediate transitions that outrank all others start and drop clocks after
//! every firing. The transition itself fires at the rate at which its clocks end, so `fires` and `enabled` still hold.

use super::bookkeeping::{DROPPING, ENDING, STARTING, remembered_places};
use super::editor::Editor;
use crate::diagnostic::Diagnostic;
use crate::net::{
    Arc, Binary, Case, Delay, ExprId, Fold, Memory, Net, Node, PlaceId, Timing, Transition, TransitionId, Unary,
};
use crate::structure::place_bounds;
use std::cell::LazyCell;

/// The most clocks that a transition runs at once in any marking.
pub type MostClocks<'a> = &'a dyn Fn(TransitionId) -> Result<f64, Diagnostic>;

/// So few servers each get a clock, with no look at how many are ever busy.
const FEW_SERVERS: f64 = 4.0;
/// The states grow as the phases to the power of the clocks, so no graph with more would fit.
const MOST_CLOCKS: f64 = 64.0;
/// Counting takes a place for each phase, which makes a marking too wide beyond this.
const MOST_COUNTED_PHASES: usize = 200;

/// Delays that it cannot expand stay as they are.
pub fn expand_phases(original: &Net, most_clocks: MostClocks) -> Result<Net, Diagnostic> {
    expand(original, most_clocks, |_| true)
}

/// Only the delays that have no formula for their hazard, as far as the structure shows that their clocks are few.
pub fn expand_lawless_phases(original: &Net) -> Result<Net, Diagnostic> {
    let bounds = LazyCell::new(|| place_bounds(original));
    let most_clocks = |id: TransitionId| {
        let transition = &original.transitions[id];
        let servers = original.exprs.constant(transition.intensity_exprs()[0]).map(|servers| servers.real());
        let degree = |arc: &Arc| Some(bounds[arc.place]?.checked_div(arc.fixed)? as f64);
        transition.inputs.iter().filter_map(degree).fold(servers.unwrap_or(f64::INFINITY), f64::min).max(1.0)
    };
    let is_wanted = |id: TransitionId| {
        let Timing::General { delay, .. } = &original.transitions[id].timing else { return false };
        matches!(delay, Delay::Hypoexp { .. } | Delay::Hyperexp { .. } | Delay::PhaseType { .. })
            && (counted_phases(original, id, delay).is_some() || most_clocks(id) <= MOST_CLOCKS)
    };
    expand(original, &|id| Ok(most_clocks(id)), is_wanted)
}

fn expand(
    original: &Net,
    most_clocks: MostClocks,
    is_wanted: impl Fn(TransitionId) -> bool,
) -> Result<Net, Diagnostic> {
    let mut net = original.clone();
    let timed = || net.transitions.iter().filter(|transition| !transition.is_immediate());
    // Between its phases a transition would not outrank the others.
    if timed().zip(timed().skip(1)).any(|(a, b)| a.priority != b.priority) {
        return Ok(net);
    }
    let expandable: Vec<TransitionId> =
        (0..net.transitions.len()).filter(|&id| is_expandable(&net, &net.transitions[id]) && is_wanted(id)).collect();
    for id in expandable {
        let Timing::General { delay, memory, .. } = original.transitions[id].timing.clone() else { continue };
        let first_new_place = net.places.len();
        let mut editor = Editor::for_transition(&mut net, id);
        let (wanted, done) = (editor.busy_servers(id), editor.place("done"));
        let mut expansion = Expansion {
            editor,
            id,
            wanted,
            done,
            memory,
            priority: original.transitions[id].priority,
            state: Vec::new(),
        };
        let rate = match counted_phases(original, id, &delay) {
            Some(phases) => expansion.by_counts(&delay, phases),
            None => expansion.by_clocks(&delay, clock_count(original, id, most_clocks)?),
        };
        if memory == Memory::Resample {
            expansion.forget_at_firings((0..original.transitions.len()).filter(|&other| other != id));
        }
        let servers = expansion.editor.literal(1.0);
        net.transitions[id].timing = Timing::Exponential { rate, servers };
        join_families(&mut net, &original.transitions[id], first_new_place);
    }
    Ok(net)
}

fn is_expandable(net: &Net, transition: &Transition) -> bool {
    use Delay::*;
    let Timing::General {
        delay: delay @ (Exponential { .. } | Erlang { .. } | Hypoexp { .. } | Hyperexp { .. } | PhaseType { .. }),
        memory,
        ..
    } = &transition.timing
    else {
        return false;
    };
    *memory != Memory::Identical && remembered_places(net, delay).is_some()
}

fn phase_count(delay: &Delay<f64>) -> usize {
    match delay {
        Delay::Erlang { phases, .. } => *phases as usize,
        Delay::Hypoexp { rates } | Delay::Hyperexp { rates, .. } | Delay::PhaseType { initial: rates, .. } => {
            rates.len()
        }
        Delay::Exponential { .. }
        | Delay::Det { .. }
        | Delay::Uniform { .. }
        | Delay::Weibull { .. }
        | Delay::Lognormal { .. }
        | Delay::Gamma { .. }
        | Delay::Triangular { .. }
        | Delay::Discrete { .. }
        | Delay::Normal { .. }
        | Delay::Truncated { .. }
        | Delay::Pareto { .. } => 1,
    }
}

/// How many phases it has, if its clocks are to be counted by phase.
fn counted_phases(net: &Net, id: TransitionId, delay: &Delay<ExprId>) -> Option<usize> {
    let servers = net.exprs.constant(net.transitions[id].intensity_exprs()[0]);
    let is_single = servers.is_some_and(|servers| servers.real() == 1.0);
    let phases = phase_count(&delay.constant(&net.exprs)?);
    (!is_single && phases <= MOST_COUNTED_PHASES && drops_all_or_none(net, id)).then_some(phases)
}

/// If no clock is ever dropped alone, their order does not matter, and it is enough to count those in each phase.
fn drops_all_or_none(net: &Net, id: TransitionId) -> bool {
    let own = &net.transitions[id];
    let is_input = |place: PlaceId| own.inputs.iter().any(|arc| arc.place == place);
    let takes = |(other, transition): (usize, &Transition)| {
        transition.sets.iter().any(|set| is_input(set.0))
            || (other != id && transition.inputs.iter().any(|arc| is_input(arc.place)))
    };
    let constant = own.inputs.iter().all(|arc| arc.varying.is_empty())
        && own.intensity_exprs().iter().all(|&servers| net.exprs.constant(servers).is_some());
    constant && !net.transitions.iter().enumerate().any(takes)
}

fn clock_count(net: &Net, id: TransitionId, most_clocks: MostClocks) -> Result<usize, Diagnostic> {
    let transition = &net.transitions[id];
    let servers = net.exprs.constant(transition.intensity_exprs()[0]).map_or(f64::INFINITY, |servers| servers.real());
    let most = if servers <= FEW_SERVERS { servers } else { most_clocks(id)? };
    if most > MOST_CLOCKS {
        let refusal = Diagnostic::no_answer(format!(
            "`{}` runs up to {most} clocks, each with a phase of its own",
            transition.name
        ));
        return Err(refusal.label(transition.span, "that makes too many states").help("use `srn simulate`"));
    }
    Ok(most as usize)
}

/// The new places go with the member of a family that alone has the transition's own places.
fn join_families(net: &mut Net, transition: &Transition, first_new_place: PlaceId) {
    for family in &mut net.families {
        let mut owners =
            family.members.iter_mut().filter(|member| transition.arcs().any(|arc| member.contains(&arc.place)));
        if let (Some(owner), None) = (owners.next(), owners.next()) {
            owner.extend(first_new_place..net.places.len());
        }
    }
}

struct Expansion<'a> {
    editor: Editor<'a>,
    id: TransitionId,
    /// How many clocks should run.
    wanted: ExprId,
    /// Marked from a firing until the clock that ended is cleared.
    done: PlaceId,
    memory: Memory,
    priority: i64,
    /// The places that hold the clocks.
    state: Vec<PlaceId>,
}

/// Phases are numbered from 1. An Erlang delay has any number, which are not listed.
#[derive(Default)]
struct Phases {
    initial: Vec<ExprId>,
    moves: Vec<(usize, usize, ExprId)>,
    endings: Vec<(usize, ExprId)>,
}

impl Expansion<'_> {
    /// A place for each phase. Gives the rate at which some clock ends.
    fn by_counts(&mut self, delay: &Delay<ExprId>, count: usize) -> ExprId {
        let phases = self.phases(delay, count);
        self.editor.also_output(self.id, Arc::fixed(self.done, 1));
        let most = self.editor.net.transitions[self.id].intensity_exprs().pop().and_then(|servers| self.whole(servers));
        self.state = (1..=count).map(|phase| self.editor.place_up_to(&format!("phase{phase}"), most)).collect();
        let (places, editor) = (self.state.clone(), &mut self.editor);
        let counts: Vec<ExprId> = places.iter().map(|&place| editor.tokens(place)).collect();
        let (total, runs) = (editor.fold(Fold::Sum, counts.clone()), editor.compare(self.wanted, Binary::Greater, 0));
        let lacks = editor.add(Node::Binary(Binary::Less, total, self.wanted));
        let cases = phases
            .initial
            .iter()
            .zip(&places)
            .map(|(&chance, &place)| Case { chance, outputs: vec![Arc::fixed(place, 1)] });
        editor.transition("start", None, STARTING, lacks).cases = cases.collect();
        for (from, to, rate) in phases.moves {
            let rate = editor.fold(Fold::Product, [counts[from - 1], rate]);
            let advance = editor.transition("advance", Some(rate), self.priority, runs);
            (advance.inputs, advance.cases[0].outputs) =
                (vec![Arc::fixed(places[from - 1], 1)], vec![Arc::fixed(places[to - 1], 1)]);
        }
        let ending = |(phase, rate): (usize, ExprId)| {
            let (rate, always) = (editor.fold(Fold::Product, [counts[phase - 1], rate]), editor.literal(true));
            let end = editor.transition("end", None, ENDING, always);
            (end.inputs, end.weight) = (vec![Arc::fixed(self.done, 1), Arc::fixed(places[phase - 1], 1)], rate);
            rate
        };
        let endings: Vec<ExprId> = phases.endings.into_iter().map(ending).collect();
        let excess = editor.add(Node::Binary(Binary::Greater, total, self.wanted));
        self.drop_when(excess, &places);
        self.editor.fold(Fold::Sum, endings)
    }

    /// A place for each clock, oldest first, which holds its phase or 0. Gives the rate at which some clock ends.
    fn by_clocks(&mut self, delay: &Delay<ExprId>, count: usize) -> ExprId {
        let read = remembered_places(self.editor.net, delay).unwrap_or_default();
        self.editor.also_output(self.id, Arc { place: self.done, fixed: 0, varying: vec![self.wanted] });
        // No other delay has more phases than arguments.
        let last_phase = if let Delay::Erlang { phases, .. } = *delay {
            self.whole(phases)
        } else {
            Some(delay.arguments().len() as i64)
        };
        let clock = |number| {
            let phase = self.editor.place_up_to(&format!("clock{number}"), last_phase);
            let copies = (1..=read.len()).map(|part| self.editor.place(&format!("read{number}.{part}")));
            std::iter::once(phase).chain(copies).collect()
        };
        let clocks: Vec<Vec<PlaceId>> = (1..=count).map(clock).collect();
        self.state = clocks.concat();
        let endings: Vec<ExprId> = (0..count).map(|index| self.clock(delay, &read, &clocks, index)).collect();
        self.editor.fold(Fold::Sum, endings)
    }

    fn clock(&mut self, delay: &Delay<ExprId>, read: &[PlaceId], clocks: &[Vec<PlaceId>], index: usize) -> ExprId {
        let (own, place) = (&clocks[index], clocks[index][0]);
        let replaced: Vec<(PlaceId, PlaceId)> = read.iter().copied().zip(own[1..].iter().copied()).collect();
        let Ok(kept) =
            delay.try_map(|&argument| Ok::<_, std::convert::Infallible>(self.editor.reading(argument, &replaced)));
        let (initial, phases) = (self.phases(delay, 1).initial, self.phases(&kept, 1));
        let editor = &mut self.editor;
        let (phase, runs) = (editor.tokens(place), editor.compare(self.wanted, Binary::Greater, index as i64));
        let in_phase = |editor: &mut Editor, number: usize| {
            let here = editor.compare(phase, Binary::Equal, number as i64);
            editor.fold(Fold::All, [here, runs])
        };
        let (idle, sets) =
            (in_phase(editor, 0), replaced.iter().map(|&(source, copy)| (copy, editor.tokens(source))).collect());
        let start = editor.transition("start", None, STARTING, idle);
        start.sets = sets;
        start.cases = initial
            .iter()
            .zip(1..)
            .map(|(&chance, number)| Case { chance, outputs: vec![Arc::fixed(place, number)] })
            .collect();

        let (mut endings, mut all_rates) = (Vec::new(), Vec::new());
        if let Delay::Erlang { phases, rate } = kept {
            let [before, last] = [Binary::Less, Binary::Equal]
                .map(|op| editor.add(Node::Binary(op, phase, phases)))
                .map(|when| editor.fold(Fold::All, [runs, when]));
            editor.transition("advance", Some(rate), self.priority, before).cases[0].outputs.push(Arc::fixed(place, 1));
            endings.push(editor.or_zero(last, rate));
            all_rates.push(editor.or_zero(before, rate));
        } else {
            for (from, to, rate) in phases.moves {
                let (here, next) = (in_phase(editor, from), editor.literal(to as i64));
                editor.transition("advance", Some(rate), self.priority, here).sets.push((place, next));
                all_rates.push(editor.or_zero(here, rate));
            }
            for (from, rate) in phases.endings {
                let here = in_phase(editor, from);
                endings.push(editor.or_zero(here, rate));
            }
        }
        let ending = editor.fold(Fold::Sum, endings);
        if !read.is_empty() {
            // Arguments that leave a clock stuck would otherwise pass for a transition that is switched off.
            let total = editor.fold(Fold::Sum, all_rates.into_iter().chain([ending]));
            let holds = [editor.add(Node::Unary(Unary::Not, runs)), editor.compare(total, Binary::Greater, 0)];
            let assertion = editor.fold(Fold::Any, holds);
            editor.net.assertions.push(assertion);
        }
        self.end_and_drop(clocks, index, ending, runs);
        ending
    }

    fn end_and_drop(&mut self, clocks: &[Vec<PlaceId>], index: usize, ending: ExprId, runs: ExprId) {
        let editor = &mut self.editor;
        // The firing may have disabled the transition, so the weight must not ask whether the clock runs now. It is
        // told by the tokens in `done`, which are as many as the clocks that ran.
        let ran = editor.tokens(self.done);
        let weight = editor.rewritten(ending, |id, _| (id == self.wanted).then_some(Node::Unary(Unary::ToInt, ran)));
        let later = clocks[index + 1..].concat().into_iter().map(Some).chain(std::iter::repeat(None));
        let moved: Vec<_> = clocks[index..]
            .concat()
            .into_iter()
            .zip(later)
            .map(|(to, from)| (to, from.map_or(Node::Literal(0_i64.into()), Node::Tokens)))
            .collect();
        let sets = std::iter::once((self.done, Node::Literal(0_i64.into())))
            .chain(moved)
            .map(|(place, node)| (place, editor.add(node)))
            .collect();
        let has_fired = editor.compare(ran, Binary::Greater, 0);
        let end = editor.transition("end", None, ENDING, has_fired);
        (end.weight, end.sets) = (weight, sets);
        let phase = editor.tokens(clocks[index][0]);
        let unwanted = [editor.compare(phase, Binary::Greater, 0), editor.add(Node::Unary(Unary::Not, runs))];
        let unwanted = editor.fold(Fold::All, unwanted);
        self.drop_when(unwanted, &clocks[index]);
    }

    /// If it is constant and finite.
    fn whole(&self, id: ExprId) -> Option<i64> {
        let constant = self.editor.net.exprs.constant(id)?.real();
        constant.is_finite().then_some(constant as i64)
    }

    fn drop_when(&mut self, condition: ExprId, places: &[PlaceId]) {
        if self.memory != Memory::Age {
            let zero = self.editor.literal(0_i64);
            self.editor.transition("drop", None, DROPPING, condition).sets =
                places.iter().map(|&place| (place, zero)).collect();
        }
    }

    fn forget_at_firings(&mut self, others: impl Iterator<Item = TransitionId>) {
        let stale = self.editor.place_up_to("stale", Some(1));
        others.for_each(|other| self.editor.also_output(other, Arc::fixed(stale, 1)));
        let tokens = self.editor.tokens(stale);
        let is_stale = self.editor.compare(tokens, Binary::Greater, 0);
        self.drop_when(is_stale, &[&self.state[..], &[stale]].concat());
    }

    /// `erlang_phases` is how many phases of an Erlang delay to list.
    fn phases(&mut self, delay: &Delay<ExprId>, erlang_phases: usize) -> Phases {
        let one = self.editor.literal(1.0);
        let series = |rates: &[ExprId]| Phases {
            initial: vec![one],
            moves: (1..rates.len()).map(|phase| (phase, phase + 1, rates[phase - 1])).collect(),
            endings: rates.last().map(|&rate| (rates.len(), rate)).into_iter().collect(),
        };
        match delay {
            Delay::Exponential { rate } => series(&[*rate]),
            Delay::Erlang { rate, .. } => series(&vec![*rate; erlang_phases]),
            Delay::Hypoexp { rates } => series(rates),
            Delay::Hyperexp { chances, rates } => Phases {
                initial: chances.clone(),
                moves: Vec::new(),
                endings: (1..).zip(rates.iter().copied()).collect(),
            },
            Delay::PhaseType { initial, generator } => {
                let mut phases = Phases { initial: initial.clone(), ..Phases::default() };
                for (from, row) in (1..).zip(generator) {
                    phases
                        .moves
                        .extend((1..).zip(row).filter(|&(to, _)| to != from).map(|(to, &rate)| (from, to, rate)));
                    // A row of rounded decimals may sum to a hair above 0.
                    let total = self.editor.fold(Fold::Sum, row.iter().copied());
                    if self.editor.net.exprs.constant(total).is_none_or(|total| total.real() < 0.0) {
                        phases.endings.push((from, self.editor.add(Node::Unary(Unary::Negate, total))));
                    }
                }
                phases
            }
            Delay::Det { .. }
            | Delay::Uniform { .. }
            | Delay::Weibull { .. }
            | Delay::Lognormal { .. }
            | Delay::Gamma { .. }
            | Delay::Triangular { .. }
            | Delay::Discrete { .. }
            | Delay::Normal { .. }
            | Delay::Truncated { .. }
            | Delay::Pareto { .. } => Phases::default(),
        }
    }
}
