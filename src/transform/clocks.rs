//! Makes the clocks of a net show in its markings.
//!
//! The net is given places that tell a clock that has just started, one that runs on, and one that is due. Ordinary
//! exploration then shows which moves keep the clock and where its end leads.

use super::bookkeeping::{DROPPING, ENDING, STARTING, remembered_places};
use super::editor::Editor;
use crate::diagnostic::{Diagnostic, listed};
use crate::net::{Arc, Binary, Delay, ExprId, Fold, Memory, Net, Node, PlaceId, Timing, TransitionId, Unary};

pub const FRESH: i64 = 2;

pub struct ClockedNet {
    pub net: Net,
    pub clocks: Vec<MarkedClock>,
    /// Marked while a clock is due.
    pub due: PlaceId,
    /// Holds where the clocks of several transitions run.
    pub overlap: ExprId,
}

pub struct MarkedClock {
    pub transition: TransitionId,
    /// Holds [`FRESH`] until time passes after the start, then 1, and 0 while the clock neither runs nor is paused.
    pub running: PlaceId,
    /// On the tokens as they were when it started.
    pub delay: Delay<ExprId>,
    /// How many of its servers are busy.
    pub busy: ExprId,
    /// Fires when the clock is disabled, and its sample should have been kept.
    pub forgets: Option<TransitionId>,
}

impl ClockedNet {
    /// The net must have a clock.
    pub fn new(original: &Net) -> Result<Self, Diagnostic> {
        let mut net = original.clone();
        let general: Vec<TransitionId> =
            (0..net.transitions.len()).filter(|&id| net.transitions[id].has_clock()).collect();
        let due = Editor::for_transition(&mut net, general[0]).place("due");
        let clocks: Vec<MarkedClock> =
            general.iter().map(|&id| add_clock(&mut net, original, id, due)).collect::<Result<_, _>>()?;
        let mut editor = Editor::for_transition(&mut net, general[0]);
        let (one, unit) = (editor.literal(1_i64), editor.literal(1.0));
        let counts: Vec<ExprId> = clocks.iter().map(|clock| editor.tokens(clock.running)).collect();
        let runs: Vec<ExprId> = counts.iter().map(|&count| editor.fold(Fold::Min, [count, one])).collect();
        let (highest, total) = (editor.fold(Fold::Max, counts), editor.fold(Fold::Sum, runs.clone()));
        let (is_fresh, overlap) =
            (editor.compare(highest, Binary::Equal, FRESH), editor.compare(total, Binary::Greater, 1));
        editor.transition("begin", Some(unit), ENDING, is_fresh).sets =
            clocks.iter().map(|clock| clock.running).zip(runs).collect();
        Ok(Self { net, clocks, due, overlap })
    }
}

fn add_clock(net: &mut Net, original: &Net, id: TransitionId, due: PlaceId) -> Result<MarkedClock, Diagnostic> {
    let Timing::General { delay, memory, .. } = &original.transitions[id].timing else {
        return Err(unsupported_delay(original, &[id], "has no clock"));
    };
    let read = remembered_places(original, delay)
        .ok_or_else(|| unsupported_delay(original, &[id], "has a delay that asks what is enabled"))?;
    let mut editor = Editor::for_transition(net, id);
    let (busy, running, ended) = (editor.busy_servers(id), editor.place("running"), editor.place("ended"));
    let replaced: Vec<(PlaceId, PlaceId)> = read.iter().map(|&place| (place, editor.place("read"))).collect();
    let Ok(delay) = delay.try_map(|&argument| Ok::<_, std::convert::Infallible>(editor.reading(argument, &replaced)));
    editor.also_output(id, Arc::fixed(ended, 1));
    if *memory == Memory::Resample {
        (0..original.transitions.len())
            .filter(|&other| other != id && !original.transitions[other].is_bookkeeping)
            .for_each(|other| editor.also_output(other, Arc::fixed(ended, 1)));
    }
    let [is_running, has_ended, is_due] = [running, ended, due].map(|place| editor.tokens(place));
    let [wanted, is_running, has_ended] =
        [busy, is_running, has_ended].map(|count| editor.compare(count, Binary::Greater, 0));
    let [unwanted, idle] = [wanted, is_running].map(|condition| editor.add(Node::Unary(Unary::Not, condition)));
    let [starts, drops] = [[idle, wanted], [is_running, unwanted]].map(|both| editor.fold(Fold::All, both));
    let ([zero, one, fresh], unit) = ([0, 1, FRESH].map(|count| editor.literal(count)), editor.literal(1.0));
    let copies: Vec<(PlaceId, ExprId)> = replaced.iter().map(|&(source, copy)| (copy, editor.tokens(source))).collect();
    let cleared: Vec<(PlaceId, ExprId)> =
        [running, ended].into_iter().chain(copies.iter().map(|copy| copy.0)).map(|place| (place, zero)).collect();

    // Clocks that start together do so in one order, not in all of them.
    editor.transition("start", None, STARTING - id as i64, starts).sets = [vec![(running, fresh)], copies].concat();
    editor.transition("end", None, ENDING, has_ended).sets = [vec![(due, zero)], cleared.clone()].concat();
    let forgets = (*memory == Memory::Identical).then_some(editor.net.transitions.len());
    if *memory != Memory::Age {
        editor.transition("drop", None, DROPPING, drops).sets = cleared;
    }
    let ticks = editor.fold(Fold::All, [is_running, wanted]);
    editor.transition("tick", Some(unit), original.transitions[id].priority, ticks).sets.push((due, one));
    // A transition that is enabled but has no server runs no clock, and the one that is due is another's.
    let rate = editor.or_zero(is_running, is_due);
    net.transitions[id].timing = Timing::Exponential { rate, servers: unit };
    net.transitions[id].priority = STARTING;
    Ok(MarkedClock { transition: id, running, delay, busy, forgets })
}

/// `what` ends a sentence about the transitions.
pub fn unsupported_delay(net: &Net, culprits: &[TransitionId], what: &str) -> Diagnostic {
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
