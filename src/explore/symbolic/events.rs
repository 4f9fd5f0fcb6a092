//! What the structure of a net tells of each transition, in terms of levels: where it reaches, with the rivals that
//! outrank it and the immediate transitions that it may set off.

use super::budget::Afforded;
use super::forest::{Forest, Shift};
use super::reading::{ArcTest, Readout, RuleReaders};
use crate::net::{Timing, TransitionId};
use crate::transform::changed_places;
use indexmap::IndexSet;

/// A timed transition, with all that follows its firing before time passes again.
pub struct TimedEvent {
    pub transition: TransitionId,
    /// Nothing above this level is read or changed.
    pub top: usize,
    /// The timed transitions of a higher priority.
    pub rivals: Vec<TransitionId>,
    /// Where constant arcs alone decide whether it fires and what it does, and no immediate follows: its tests, and the
    /// shift of each case.
    pub plain: Option<(Vec<ArcTest>, Vec<Shift>)>,
}

/// For each level, the immediate transitions that more tokens there may turn into candidates, and those that fewer may.
pub struct Wakers(Vec<[Vec<TransitionId>; 2]>);

impl Wakers {
    pub fn of(readers: &mut RuleReaders) -> Afforded<Self> {
        let mut wakers = vec![[Vec::new(), Vec::new()]; readers.places.len()];
        for id in 0..readers.net.transitions.len() {
            if !readers.net.transitions[id].is_immediate() {
                continue;
            }
            let reader = readers.reader(Readout::Candidacy(id))?;
            for ArcTest { level, allowed } in &reader.tests {
                wakers[*level][0].extend((allowed.start > 0).then_some(id));
                wakers[*level][1].extend((allowed.end < i64::MAX).then_some(id));
            }
            reader.levels.iter().for_each(|&level| wakers[level].iter_mut().for_each(|woken| woken.push(id)));
        }
        Ok(Self(wakers))
    }

    /// The only candidates that there can be after these changes to a tangible marking. One may come twice.
    pub fn after(&self, changes: &[(usize, i64)]) -> impl Iterator<Item = TransitionId> {
        changes.iter().flat_map(|&(level, change)| self.0[level][usize::from(change < 0)].iter().copied())
    }
}

pub fn events(readers: &mut RuleReaders, wakers: &Wakers, forest: &mut Forest) -> Afforded<Vec<TimedEvent>> {
    let count = readers.net.transitions.len();
    let (mut tops, mut woken) = (Vec::new(), Vec::new());
    for id in 0..count {
        let changes = possible_changes(readers, id);
        let mut top = changes.iter().map(|change| change.0).min().unwrap_or(usize::MAX);
        for readout in [Readout::Candidacy(id), Readout::Effect(id)] {
            top = readers.reader(readout)?.span().fold(top, usize::min);
        }
        tops.push(top.min(readers.places.len() - 1));
        woken.push(IndexSet::<TransitionId>::from_iter(wakers.after(&changes)));
        forest.spend(woken[id].len())?;
    }
    let mut timed = Vec::from_iter((0..count).filter(|&id| !readers.net.transitions[id].is_immediate()));
    timed.sort_by_key(|&id| std::cmp::Reverse(readers.net.transitions[id].priority));
    let mut events = Vec::new();
    for &transition in &timed {
        let transitions = &readers.net.transitions;
        let outranks = |&&rival: &&TransitionId| transitions[rival].priority > transitions[transition].priority;
        let rivals: Vec<TransitionId> = timed.iter().take_while(outranks).copied().collect();
        let (mut involved, mut done) = (IndexSet::from([transition]), 0);
        while let Some(&id) = involved.get_index(done) {
            forest.spend(woken[id].len())?;
            involved.extend(&woken[id]);
            done += 1;
        }
        forest.spend(rivals.len())?;
        let top = involved.iter().chain(&rivals).map(|&id| tops[id]).fold(usize::MAX, usize::min);
        let is_alone = involved.len() == 1 && rivals.is_empty();
        let plain = if is_alone { plain(readers, transition, forest)? } else { None };
        events.push(TimedEvent { transition, top, rivals, plain });
    }
    Ok(events)
}

/// Each level that a firing may change, with the sign of that.
fn possible_changes(readers: &RuleReaders, id: TransitionId) -> Vec<(usize, i64)> {
    let transition = &readers.net.transitions[id];
    let of_cases: Option<Vec<_>> = (0..transition.cases.len()).map(|case| transition.constant_change(case)).collect();
    let either_way = || changed_places(transition).into_iter().flat_map(|place| [(place, 1), (place, -1)]).collect();
    let changes: Vec<_> = of_cases.map_or_else(either_way, |changes| changes.concat());
    changes.into_iter().map(|(place, change)| (readers.levels[place], change)).collect()
}

/// Whether the numbers are valid is left to the rule, which sees every transition once the markings are known.
fn plain(
    readers: &mut RuleReaders,
    id: TransitionId,
    forest: &mut Forest,
) -> Afforded<Option<(Vec<ArcTest>, Vec<Shift>)>> {
    let (net, transition) = (&readers.net, &readers.net.transitions[id]);
    let is_positive = |id| net.exprs.constant(id).is_some_and(|value| value.real() > 0.0);
    let is_plain = transition.timing != Timing::Immediate
        && transition.enabling_exprs().chain(transition.intensity_exprs()).all(is_positive)
        && transition.cases.iter().all(|case| is_positive(case.chance));
    let of_case = |case| {
        let changes = transition.constant_change(case)?.into_iter();
        Some(forest.shift_by(changes.map(|(place, change)| (readers.levels[place], change)).collect()))
    };
    let has_constant_arcs = transition.arcs().all(|arc| arc.varying.is_empty());
    let shifts: Option<Vec<Shift>> = (0..transition.cases.len()).map(of_case).collect();
    match shifts.filter(|_| is_plain && has_constant_arcs) {
        Some(shifts) => Ok(Some((readers.reader(Readout::Candidacy(id))?.tests.clone(), shifts))),
        None => Ok(None),
    }
}
