//! Exact elimination of a loop of vanishing markings.
//!
//! This is the state reduction of Grassmann, Taksar and Heyman (1985): a marking's chance of leaving is the sum of its
//! ways out, never one minus its chance of staying, so a loop that is rarely left loses no digits.

use super::tape::{Calculator, Number};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// What an entry of a row is the weight of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Outlet {
    Marking(u32),
    /// The expected impulse of the reward with this index.
    Impulse(u32),
}

pub type Row = Vec<(Outlet, Number)>;

#[derive(Clone, Copy, Debug)]
pub enum LoopFault {
    NoWayOut,
    TooLarge,
}

type OpenRow = IndexMap<Outlet, Number, FxBuildHasher>;

/// About ten seconds.
const MOST_UPDATES: usize = 500_000_000;

/// Scales a row so that the weights of its markings sum to 1.
pub fn normalise(row: &mut [(Outlet, Number)], calculator: &mut Calculator) -> Result<(), LoopFault> {
    let mut ways_out = row.iter().filter(|entry| matches!(entry.0, Outlet::Marking(_))).map(|entry| entry.1);
    let first = ways_out.next().ok_or(LoopFault::NoWayOut)?;
    let (total, count) = ways_out.fold((first, 1), |(total, count), weight| (calculator.add(total, weight), count + 1));
    for (target, weight) in row {
        let certain = count == 1 && matches!(target, Outlet::Marking(_));
        *weight = if certain { Number::ONE } else { calculator.divide(*weight, total) };
    }
    Ok(())
}

/// From each member's weights, which may lead to other members, to its chances of what lies outside.
/// Members go in the order of least fill (Markowitz, 1957).
pub fn eliminate(
    members: &[u32],
    rows: Vec<Row>,
    most_entries: usize,
    calculator: &mut Calculator,
) -> Result<Vec<Row>, LoopFault> {
    let index_of: FxHashMap<Outlet, usize> =
        members.iter().enumerate().map(|(index, &member)| (Outlet::Marking(member), index)).collect();
    let mut remaining: Vec<Option<OpenRow>> = rows.into_iter().map(|row| Some(row.into_iter().collect())).collect();
    let mut sources = vec![IndexSet::<usize, FxBuildHasher>::default(); members.len()];
    for (source, row) in remaining.iter().flatten().enumerate() {
        row.keys().filter_map(|target| index_of.get(target)).for_each(|&target| _ = sources[target].insert(source));
    }
    let fill = |row: &OpenRow, sources: &IndexSet<usize, FxBuildHasher>| row.len() * sources.len();
    let mut queue: BinaryHeap<_> =
        remaining.iter().flatten().zip(&sources).map(|(row, from)| fill(row, from)).zip(0..).map(Reverse).collect();
    let mut budget = Budget { updates: MOST_UPDATES, entries: most_entries };
    let mut reduced: Vec<(usize, Row)> = Vec::new();
    while let Some(Reverse((expected, pivot))) = queue.pop() {
        let Some(weights) = remaining[pivot].take() else { continue };
        if fill(&weights, &sources[pivot]) > expected {
            queue.push(Reverse((fill(&weights, &sources[pivot]), pivot)));
            remaining[pivot] = Some(weights);
            continue;
        }
        let mut row: Row = weights.into_iter().collect();
        normalise(&mut row, calculator)?;
        let successors: Vec<usize> = row.iter().filter_map(|entry| index_of.get(&entry.0).copied()).collect();
        for source in std::mem::take(&mut sources[pivot]) {
            let Some(weights) = &mut remaining[source] else { continue };
            let Some(weight) = weights.swap_remove(&Outlet::Marking(members[pivot])) else { continue };
            budget.add_scaled(weights, weight, &row, calculator)?;
            weights.swap_remove(&Outlet::Marking(members[source]));
            successors.iter().filter(|&&next| next != source).for_each(|&next| _ = sources[next].insert(source));
        }
        successors.iter().for_each(|&next| _ = sources[next].swap_remove(&pivot));
        reduced.push((pivot, row));
    }

    let mut resolved = vec![Row::new(); members.len()];
    for (member, row) in reduced.into_iter().rev() {
        let mut chances = OpenRow::default();
        for (target, chance) in row {
            let itself = [(target, Number::ONE)];
            let further = index_of.get(&target).map_or(&itself[..], |&later| &resolved[later]);
            budget.add_scaled(&mut chances, chance, further, calculator)?;
        }
        resolved[member] = chances.into_iter().collect();
    }
    Ok(resolved)
}

struct Budget {
    updates: usize,
    entries: usize,
}

impl Budget {
    fn add_scaled(
        &mut self,
        sum: &mut OpenRow,
        factor: Number,
        row: &[(Outlet, Number)],
        calculator: &mut Calculator,
    ) -> Result<(), LoopFault> {
        let before = sum.len();
        for &(target, chance) in row {
            let share = calculator.multiply(factor, chance);
            sum.entry(target).and_modify(|weight| *weight = calculator.add(*weight, share)).or_insert(share);
        }
        self.updates = self.updates.checked_sub(row.len()).ok_or(LoopFault::TooLarge)?;
        self.entries = self.entries.checked_sub(sum.len() - before).ok_or(LoopFault::TooLarge)?;
        Ok(())
    }
}
