//! Multi-terminal, multi-valued decision diagrams (MDDs): functions from markings to numbers, and so sets of them.
//!
//! There is one level for each place, and no level is skipped (the diagrams are quasi-reduced). A node lists only the
//! token counts for which the function is not 0, so no bound need be known in advance, as the crates for binary
//! diagrams would ask. Nodes are shared and never freed.

use super::budget::{Abandoned, Afforded, StepBudget};
use crate::net::with_stack;
use crate::numeric::underflow::FLUSHED;
use hashbrown::HashTable;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;
use std::ops::Range;

/// A function of the places from some level down. In a set, every value is 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Mdd(u32);

/// A token count, and the function of the places below for it.
pub type MddEdge = (u32, Mdd);

/// What is added to the place of each level, sorted by level and with no zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shift(u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Combination {
    /// Of two sets.
    Union,
    Sum,
    Product,
    /// Where the second is not 0.
    Quotient,
    /// The first, where the second is not 0.
    Within,
    /// The first, where the second is 0.
    Without,
    /// The set where the two are equal, and not 0.
    Equal,
    /// The first, where it has the sign of the second.
    OfSign,
}

pub struct Forest<'a> {
    pub budget: StepBudget<'a>,
    /// Where the branches of each node start, and then where the last ones end.
    starts: Vec<u32>,
    branches: Vec<MddEdge>,
    unique: HashTable<Mdd>,
    /// The bits of each terminal's value.
    values: IndexSet<u64, FxBuildHasher>,
    shifts: IndexSet<Box<[(usize, i64)]>, FxBuildHasher>,
    /// The branches of the nodes that are being built, innermost last.
    pub pending: Vec<MddEdge>,
    combined: FxHashMap<(Combination, Mdd, Mdd), Mdd>,
    shifted: FxHashMap<(Shift, Mdd), Mdd>,
}

const TERMINAL: u32 = 1 << 31;
/// With its entry in a hash table that may just have doubled, and its share of the callers' caches.
const BYTES_PER_NODE: usize = 64;
const BYTES_PER_RESULT: usize = 48;

impl Mdd {
    pub const EMPTY: Self = Self(0);
    pub const ONE: Self = Self(TERMINAL);

    /// A constant that is not 0. As the second operand of a combination it may stand at any level.
    pub fn is_terminal(self) -> bool {
        self.0 & TERMINAL != 0
    }
}

impl Shift {
    pub const NONE: Self = Self(0);
}

impl<'a> Forest<'a> {
    pub fn new(budget: StepBudget<'a>) -> Self {
        Self {
            budget,
            starts: vec![0, 0],
            branches: Vec::new(),
            unique: HashTable::new(),
            values: IndexSet::from_iter([1_f64.to_bits()]),
            shifts: IndexSet::from_iter([Box::default()]),
            pending: Vec::new(),
            combined: FxHashMap::default(),
            shifted: FxHashMap::default(),
        }
    }

    pub fn node_count(&self) -> usize {
        self.unique.len()
    }

    pub fn bytes(&self) -> usize {
        2 * size_of::<MddEdge>() * self.branches.len()
            + BYTES_PER_NODE * (self.unique.len() + self.values.len() + self.shifts.len())
            + BYTES_PER_RESULT * (self.combined.len() + self.shifted.len())
    }

    #[inline]
    pub fn spend(&mut self, steps: usize) -> Afforded<()> {
        if self.budget.add(steps) { self.budget.review(self.bytes()) } else { Ok(()) }
    }

    /// In the order of their token counts.
    #[inline]
    pub fn branches(&self, node: Mdd) -> &[MddEdge] {
        &self.branches[self.positions(node)]
    }

    /// For a loop that changes the forest as it goes. See [`Self::branch`].
    #[inline]
    pub fn positions(&self, node: Mdd) -> Range<usize> {
        self.starts[node.0 as usize] as usize..self.starts[node.0 as usize + 1] as usize
    }

    #[inline]
    pub fn branch(&self, position: usize) -> MddEdge {
        self.branches[position]
    }

    pub fn child(&self, node: Mdd, tokens: u32) -> Mdd {
        let branches = self.branches(node);
        branches.binary_search_by_key(&tokens, |branch| branch.0).map_or(Mdd::EMPTY, |index| branches[index].1)
    }

    /// Of a terminal, or of the empty diagram.
    pub fn value(&self, terminal: Mdd) -> f64 {
        if terminal == Mdd::EMPTY { 0.0 } else { f64::from_bits(self.values[(terminal.0 - TERMINAL) as usize]) }
    }

    pub fn constant(&mut self, value: f64) -> Afforded<Mdd> {
        if value == 0.0 { Ok(Mdd::EMPTY) } else { self.terminal(value) }
    }

    /// A value that has rounded to 0 is not dropped, since it may be the only way to somewhere.
    fn terminal(&mut self, value: f64) -> Afforded<Mdd> {
        if !value.is_finite() || value.abs() < FLUSHED {
            return Err(Abandoned::Unsuited("a rate or a reward lies beyond the range of the arithmetic"));
        }
        Ok(Mdd(TERMINAL | self.values.insert_full(value.to_bits()).0 as u32))
    }

    #[inline]
    pub fn push(&mut self, tokens: u32, child: Mdd) {
        if child != Mdd::EMPTY {
            self.pending.push((tokens, child));
        }
    }

    /// The node with the pending branches from `first` on, which are sorted.
    pub fn finish(&mut self, first: usize) -> Afforded<Mdd> {
        let Self { starts, branches, unique, pending, .. } = self;
        let new = &pending[first..];
        if new.is_empty() {
            return Ok(Mdd::EMPTY);
        }
        if branches.len() + new.len() >= TERMINAL as usize {
            return Err(Abandoned::TooLarge);
        }
        let of = |node: &Mdd| &branches[starts[node.0 as usize] as usize..starts[node.0 as usize + 1] as usize];
        let hash = FxBuildHasher.hash_one(new);
        let node = match unique.find(hash, |node| of(node) == new) {
            Some(&known) => known,
            None => {
                let node = Mdd(starts.len() as u32 - 1);
                unique.insert_unique(hash, node, |node| FxBuildHasher.hash_one(of(node)));
                branches.extend_from_slice(new);
                starts.push(branches.len() as u32);
                node
            }
        };
        pending.truncate(first);
        Ok(node)
    }

    pub fn node(&mut self, branches: impl IntoIterator<Item = MddEdge>) -> Afforded<Mdd> {
        let first = self.pending.len();
        branches.into_iter().for_each(|(tokens, child)| self.push(tokens, child));
        self.finish(first)
    }

    /// The set of one marking, whose tokens are in the order of the levels.
    pub fn singleton(&mut self, tokens: &[i64]) -> Afforded<Mdd> {
        tokens.iter().rev().try_fold(Mdd::ONE, |below, &count| self.node([(counted_in_32_bits(count)?, below)]))
    }

    /// The set where a function is not 0.
    pub fn support(&mut self, function: Mdd) -> Afforded<Mdd> {
        self.combine(Combination::Equal, function, function)
    }

    pub fn combine(&mut self, how: Combination, a: Mdd, b: Mdd) -> Afforded<Mdd> {
        use Combination::{Equal, OfSign, Product, Quotient, Sum, Union, Within, Without};
        let keeps_a = matches!(how, Union | Sum | Without);
        let keeps_b = matches!(how, Union | Sum);
        match how {
            _ if a == Mdd::EMPTY => return Ok(if keeps_b { b } else { Mdd::EMPTY }),
            _ if b == Mdd::EMPTY => return Ok(if keeps_a { a } else { Mdd::EMPTY }),
            Union | Within if a == b || b.is_terminal() => return Ok(a),
            Without if a == b || b.is_terminal() => return Ok(Mdd::EMPTY),
            Product | Quotient if b == Mdd::ONE => return Ok(a),
            _ if a.is_terminal() => return self.of_terminals(how, a, b),
            Union | Sum | Product | Quotient | Within | Without | Equal | OfSign => {}
        }
        let key = if keeps_b { (how, a.min(b), a.max(b)) } else { (how, a, b) };
        if let Some(&known) = self.combined.get(&key) {
            return Ok(known);
        }
        let first = self.pending.len();
        with_stack(|| -> Afforded<()> {
            let mut others = if b.is_terminal() { 0..0 } else { self.positions(b) };
            self.spend(self.positions(a).len() + others.len())?;
            for position in self.positions(a) {
                let (tokens, child) = self.branches[position];
                let mut other = if b.is_terminal() { b } else { Mdd::EMPTY };
                while let Some(&branch) = self.branches[others.clone()].first().filter(|branch| branch.0 <= tokens) {
                    others.start += 1;
                    if branch.0 == tokens {
                        other = branch.1;
                    } else if keeps_b {
                        self.pending.push(branch);
                    }
                }
                let child = self.combine(how, child, other)?;
                self.push(tokens, child);
            }
            if keeps_b {
                self.pending.extend_from_slice(&self.branches[others]);
            }
            Ok(())
        })?;
        let result = self.finish(first)?;
        self.combined.insert(key, result);
        Ok(result)
    }

    fn of_terminals(&mut self, how: Combination, a: Mdd, b: Mdd) -> Afforded<Mdd> {
        let (x, y) = (self.value(a), self.value(b));
        match how {
            Combination::Union | Combination::Within => Ok(a),
            Combination::Without => Ok(Mdd::EMPTY),
            Combination::Sum => self.constant(x + y),
            Combination::Product => self.terminal(x * y),
            Combination::Quotient => self.terminal(x / y),
            Combination::Equal => Ok(if a == b { Mdd::ONE } else { Mdd::EMPTY }),
            Combination::OfSign => Ok(if (x > 0.0) == (y > 0.0) { a } else { Mdd::EMPTY }),
        }
    }

    /// A level may come more than once.
    pub fn shift_by(&mut self, mut changes: Vec<(usize, i64)>) -> Shift {
        changes.sort_unstable();
        let total =
            |same: &[(usize, i64)]| (same[0].0, same.iter().map(|change| change.1).fold(0, i64::saturating_add));
        let merged = changes.chunk_by(|a, b| a.0 == b.0).map(total).filter(|change| change.1 != 0);
        let (index, is_new) = self.shifts.insert_full(merged.collect());
        self.budget.other_bytes += if is_new { size_of_val(&*self.shifts[index]) } else { 0 };
        Shift(index as u32)
    }

    pub fn changes(&self, shift: Shift) -> &[(usize, i64)] {
        &self.shifts[shift.0 as usize]
    }

    pub fn after_both(&mut self, first: Shift, second: Shift) -> Shift {
        self.shift_by([self.changes(first), self.changes(second)].concat())
    }

    pub fn reversed(&mut self, shift: Shift) -> Shift {
        self.shift_by(self.changes(shift).iter().map(|&(level, change)| (level, change.saturating_neg())).collect())
    }

    /// The function whose value at m + shift is this one's at m. What would fall below no tokens is dropped.
    pub fn shift(&mut self, node: Mdd, level: usize, shift: Shift) -> Afforded<Mdd> {
        let changes = self.changes(shift);
        let next = changes.get(changes.partition_point(|change| change.0 < level));
        let (Some(&(changed, change)), true) = (next, node != Mdd::EMPTY) else { return Ok(node) };
        if let Some(&known) = self.shifted.get(&(shift, node)) {
            return Ok(known);
        }
        let first = self.pending.len();
        self.spend(self.positions(node).len())?;
        for position in self.positions(node) {
            let (tokens, child) = self.branches[position];
            let tokens = i64::from(tokens).saturating_add(if changed == level { change } else { 0 });
            if tokens >= 0 {
                let child = with_stack(|| self.shift(child, level + 1, shift))?;
                self.push(counted_in_32_bits(tokens)?, child);
            }
        }
        let result = self.finish(first)?;
        self.shifted.insert((shift, node), result);
        Ok(result)
    }
}

pub fn counted_in_32_bits(tokens: i64) -> Afforded<u32> {
    u32::try_from(tokens).map_err(|_| Abandoned::Unsuited("a place holds more than 4e9 tokens"))
}
