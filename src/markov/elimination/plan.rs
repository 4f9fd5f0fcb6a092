//! The order of elimination, by approximate minimum degree (Amestoy, Davis and Duff, 1996), and its dense fronts.

use crate::markov::CsrMatrix;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, amd};

pub struct EliminationPlan {
    /// The states in the order of their elimination, and each state's position in it. Fronts speak of positions.
    pub(super) order: Vec<u32>,
    positions: Vec<u32>,
    pub(super) fronts: Vec<Front>,
    members: Vec<u32>,
}

pub(super) struct Front {
    /// Within `members`: the pivots, which are consecutive, then the later states that they touch.
    members: std::ops::Range<usize>,
    pub pivots: usize,
    pub parent: Option<usize>,
}

/// The rates as (from, to, rate), grouped by the earlier of the two.
pub(super) struct Entries {
    starts: Vec<usize>,
    entries: Vec<(u32, u32, f64)>,
}

/// Up to this size a chain is one dense front.
const DENSE: usize = 48;
/// What the ordering and the sorted entries take.
const ORDERING_BYTES_PER_RATE: usize = 60;
const ORDERING_BYTES_PER_STATE: usize = 100;
/// Two factors, and as much again for the fronts that wait.
const BYTES_PER_FACTOR_ENTRY: f64 = 32.0;
/// The ordering counts its workspace, some times the symmetrised pattern, in 32 bits.
const MOST_RATES: usize = 1 << 29;

impl EliminationPlan {
    /// `last` is the state that is not eliminated. `None` if it takes more multiplications or bytes than allowed.
    pub fn new(incoming: &CsrMatrix, last: Option<usize>, most_work: f64, memory: usize) -> Option<Self> {
        let size = incoming.size();
        if size <= DENSE {
            let fronts = vec![Front { members: 0..size, pivots: size, parent: None }];
            let (order, positions) = with_last((0..size as u32).collect(), last);
            return Some(Self { order, positions, fronts, members: (0..size as u32).collect() });
        }
        let ordering_bytes = ORDERING_BYTES_PER_RATE * incoming.columns.len() + ORDERING_BYTES_PER_STATE * size;
        if ordering_bytes > memory || incoming.columns.len() > MOST_RATES {
            return None;
        }
        let pattern = Pattern::upper(incoming);
        let (mut order, mut positions) = (vec![0_u32; size], vec![0_u32; size]);
        let mut scratch =
            MemBuffer::try_new(amd::order_maybe_unsorted_scratch::<u32>(size, pattern.rows.len())).ok()?;
        let cost = amd::order_maybe_unsorted(
            &mut order,
            &mut positions,
            pattern.view(),
            amd::Control::default(),
            MemStack::new(&mut scratch),
        )
        .ok()?;
        if cost.n_mult_subs_lu > most_work || BYTES_PER_FACTOR_ENTRY * cost.n_div > memory as f64 {
            return None;
        }
        let (order, positions) = with_last(order, last);
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(&order, &positions, size));
        let symbolic = factorize_symbolic_cholesky(pattern.view(), faer::Side::Upper, ordering, params).ok()?;
        let SymbolicCholeskyRaw::Supernodal(supernodes) = symbolic.raw() else { return None };
        let mut plan = Self { order, positions, fronts: Vec::new(), members: Vec::new() };
        for (index, (&begin, &end)) in supernodes.supernode_begin().iter().zip(supernodes.supernode_end()).enumerate() {
            let (later, start) = (supernodes.supernode(index).pattern(), plan.members.len());
            plan.members.extend((begin..end).chain(later.iter().copied()));
            let parent = later.iter().min().map(|&next| supernodes.supernode_end().partition_point(|&end| end <= next));
            plan.fronts.push(Front { members: start..plan.members.len(), pivots: (end - begin) as usize, parent });
        }
        Some(plan)
    }

    /// Multiplications, to within a small factor.
    pub fn work(&self) -> f64 {
        (0..self.fronts.len()).map(|front| self.work_of(front)).sum()
    }

    /// Entries in each of the two factors.
    pub fn stored(&self) -> usize {
        (0..self.fronts.len()).map(|front| self.stored_by(front)).sum()
    }

    pub(super) fn work_of(&self, front: usize) -> f64 {
        let size = self.states(front).len() as f64;
        (size.powi(3) - (size - self.fronts[front].pivots as f64).powi(3)) / 3.0
    }

    pub(super) fn stored_by(&self, front: usize) -> usize {
        self.eliminated(front) * (2 * self.states(front).len() - self.eliminated(front) + 1) / 2
    }

    /// The longest run of pivots that each depend on the one before, along which rounding errors add up.
    pub fn depth(&self) -> usize {
        let mut depths = vec![0; self.fronts.len()];
        for (index, front) in self.fronts.iter().enumerate().rev() {
            depths[index] = front.pivots + front.parent.map_or(0, |parent| depths[parent]);
        }
        depths.into_iter().max().unwrap_or(0)
    }

    pub(super) fn states(&self, front: usize) -> &[u32] {
        &self.members[self.fronts[front].members.clone()]
    }

    /// All pivots of a front but the very last state.
    pub(super) fn eliminated(&self, front: usize) -> usize {
        self.fronts[front].pivots - usize::from(front + 1 == self.fronts.len())
    }

    pub(super) fn entries_by_first_pivot(&self, incoming: &CsrMatrix) -> Entries {
        let all = || {
            (0..incoming.size()).flat_map(|to| {
                incoming.row(to).map(move |(from, rate)| (self.positions[from], self.positions[to], rate))
            })
        };
        let mut starts = vec![0; incoming.size() + 1];
        all().for_each(|(from, to, _)| starts[from.min(to) as usize] += 1);
        (1..starts.len()).for_each(|position| starts[position] += starts[position - 1]);
        let mut entries = vec![(0, 0, 0.0); incoming.columns.len()];
        all().for_each(|entry| {
            let start = &mut starts[entry.0.min(entry.1) as usize];
            *start -= 1;
            entries[*start] = entry;
        });
        Entries { starts, entries }
    }
}

impl Entries {
    pub fn of(&self, pivots: std::ops::Range<usize>) -> &[(u32, u32, f64)] {
        &self.entries[self.starts[pivots.start]..self.starts[pivots.end]]
    }
}

/// The upper triangle of the symmetrised pattern, by columns and with its diagonal.
struct Pattern {
    starts: Vec<u32>,
    rows: Vec<u32>,
}

impl Pattern {
    fn upper(incoming: &CsrMatrix) -> Self {
        let outgoing = incoming.clone().into_transposed();
        let mut pattern = Self { starts: vec![0], rows: Vec::new() };
        let mut column: Vec<u32> = Vec::new();
        for state in 0..incoming.size() {
            let neighbours = [incoming, &outgoing].into_iter().flat_map(|matrix| &matrix.columns[matrix.range(state)]);
            column.extend(neighbours.copied().filter(|&other| (other as usize) < state).chain([state as u32]));
            column.sort_unstable();
            column.dedup();
            pattern.rows.append(&mut column);
            pattern.starts.push(pattern.rows.len() as u32);
        }
        pattern
    }

    fn view(&self) -> SymbolicSparseColMatRef<'_, u32> {
        SymbolicSparseColMatRef::new_checked(
            self.starts.len() - 1,
            self.starts.len() - 1,
            &self.starts,
            None,
            &self.rows,
        )
    }
}

/// The order with `last` moved to its end, and its inverse.
fn with_last(mut order: Vec<u32>, last: Option<usize>) -> (Vec<u32>, Vec<u32>) {
    if let Some(last) = last {
        order.retain(|&state| state as usize != last);
        order.push(last as u32);
    }
    let mut positions = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&state, position)| positions[state as usize] = position);
    (order, positions)
}
