//! Builds each front from its rates and from what its children leave, and eliminates it. Subtrees run side by side,
//! and the result is the same on any number of threads.

use super::factors::{Factors, Stuck};
use super::front;
use super::plan::{EliminationPlan, Entries};
use crate::diagnostic::Monitor;
use crate::markov::CsrMatrix;
use faer::Mat;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// A front with more states takes long enough to be told of.
const SLOW_FRONT: usize = 500;

/// A front, with its parts of the factors.
struct Task<'a> {
    front: usize,
    into: &'a mut [f64],
    onward: &'a mut [f64],
}

/// For each front that is still to come, its children with the rates that they have left.
type PendingUpdates = FxHashMap<usize, Vec<(usize, Mat<f64>)>>;

impl EliminationPlan {
    /// `incoming` has the pattern that the plan was made for. [`Factors::solve`] needs `keep_onward`.
    pub fn factor(&self, incoming: &CsrMatrix, keep_onward: bool, monitor: &dyn Monitor) -> Result<Factors<'_>, Stuck> {
        let entries = self.entries_by_first_pivot(incoming);
        let stored = self.stored();
        let mut factors =
            Factors { plan: self, into: vec![0.0; stored], onward: vec![0.0; if keep_onward { stored } else { 0 }] };
        let (mut into, mut onward) = (&mut factors.into[..], &mut factors.onward[..]);
        let threads = rayon::current_num_threads();
        let mut lists: Vec<Vec<Task>> = (0..=threads).map(|_| Vec::new()).collect();
        for (front, thread) in self.threads_of_fronts(threads).into_iter().enumerate() {
            let part = ..self.stored_by(front);
            let (into, onward) =
                (into.split_off_mut(part).unwrap_or_default(), onward.split_off_mut(part).unwrap_or_default());
            lists[thread.unwrap_or(threads)].push(Task { front, into, onward });
        }
        let top = lists.pop().unwrap_or_default();
        lists.retain(|list| !list.is_empty());
        let left: Vec<_> =
            lists.into_par_iter().map(|list| self.run(list, &entries, PendingUpdates::default(), monitor)).collect();
        let mut waiting = PendingUpdates::default();
        for updates in left {
            updates?.into_iter().for_each(|(parent, children)| waiting.entry(parent).or_default().extend(children));
        }
        self.run(top, &entries, waiting, monitor)?;
        Ok(factors)
    }

    /// Whole subtrees go to the thread with the least work so far. The fronts above them get none, and come last.
    fn threads_of_fronts(&self, threads: usize) -> Vec<Option<usize>> {
        /// Multiplications, of some milliseconds.
        const WORTH_SHARING: f64 = 2e7;
        /// Gathering one entry of a front costs as much as so many multiplications in a dense product.
        const ASSEMBLY_COST: f64 = 30.0;
        /// With so many subtrees for each thread, the greedy shares come out nearly even.
        const SUBTREES_PER_THREAD: usize = 8;
        let mut assigned = vec![None; self.fronts.len()];
        let mut below: Vec<f64> = (0..self.fronts.len())
            .map(|front| self.work_of(front) + ASSEMBLY_COST * (self.states(front).len() as f64).powi(2))
            .collect();
        let total: f64 = below.iter().sum();
        if threads == 1 || total < WORTH_SHARING {
            return assigned;
        }
        for (index, front) in self.fronts.iter().enumerate() {
            front.parent.into_iter().for_each(|parent| below[parent] += below[index]);
        }
        let mut loads = vec![0.0_f64; threads];
        for (index, front) in self
            .fronts
            .iter()
            .enumerate()
            .rev()
            .filter(|&(index, _)| below[index] < total / (SUBTREES_PER_THREAD * threads) as f64)
        {
            assigned[index] = front.parent.and_then(|parent| assigned[parent]).or_else(|| {
                let idlest = (0..threads).min_by(|&a, &b| loads[a].total_cmp(&loads[b]))?;
                loads[idlest] += below[index];
                Some(idlest)
            });
        }
        assigned
    }

    fn run(
        &self,
        tasks: Vec<Task>,
        entries: &Entries,
        mut waiting: PendingUpdates,
        monitor: &dyn Monitor,
    ) -> Result<PendingUpdates, Stuck> {
        let mut slots = vec![0_u32; self.order.len()];
        for Task { front: index, mut into, mut onward } in tasks {
            let (states, pivots) = (self.states(index), self.fronts[index].pivots);
            states.iter().zip(0..).for_each(|(&state, slot)| slots[state as usize] = slot);
            let slot = |state: u32| slots[state as usize] as usize;
            let mut rates = Mat::zeros(states.len(), states.len());
            for &(from, to, rate) in entries.of(states[0] as usize..states[0] as usize + pivots) {
                rates[(slot(from), slot(to))] += rate;
            }
            let mut children = waiting.remove(&index).unwrap_or_default();
            children.sort_by_key(|child| child.0);
            for (child, update) in children {
                let places: Vec<usize> =
                    self.states(child)[self.fronts[child].pivots..].iter().map(|&state| slot(state)).collect();
                for (column, &to) in places.iter().enumerate() {
                    let target = rates.col_as_slice_mut(to);
                    places.iter().zip(update.col_as_slice(column)).for_each(|(&from, rate)| target[from] += rate);
                }
            }
            let count = self.eliminated(index);
            front::eliminate(&mut rates, count).map_err(|slot| Stuck(self.order[states[slot] as usize] as usize))?;
            for pivot in 0..count {
                let part = ..states.len() - pivot;
                into.split_off_mut(part)
                    .into_iter()
                    .for_each(|column| column.copy_from_slice(&rates.col_as_slice(pivot)[pivot..]));
                onward
                    .split_off_mut(part)
                    .into_iter()
                    .flatten()
                    .zip(pivot..)
                    .for_each(|(chance, to)| *chance = rates[(pivot, to)]);
            }
            if let Some(parent) = self.fronts[index].parent {
                waiting.entry(parent).or_default().push((index, rates.get(pivots.., pivots..).to_owned()));
            }
            if states.len() > SLOW_FRONT {
                monitor.progress("fronts eliminated", index as u64, Some(self.fronts.len() as u64));
            }
        }
        Ok(waiting)
    }
}
