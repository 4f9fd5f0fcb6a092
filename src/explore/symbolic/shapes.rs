//! The lower part of a diagram, listed. Each node at the cut is the *shape* of some tiles.

use super::budget::Afforded;
use super::forest::{Forest, Mdd, Shift};
use super::reading::BYTES_PER_ENTRY;
use crate::markov::PatternEntry;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub struct TileShapes {
    pub bytes: usize,
    cut: usize,
    /// The tokens from the cut down, of all the shapes together, in breadth-first order.
    endings: IndexSet<Vec<i64>, FxBuildHasher>,
    /// The indices of each shape's endings, sorted. That is the order of the states in a tile.
    members: FxHashMap<Mdd, Vec<u32>>,
}

/// Listing an entry and looking it up takes about so many steps of the diagram.
const STEPS_PER_ENTRY: usize = 4;

impl TileShapes {
    /// In breadth-first order a sweep follows the flow, and a state seldom waits for the one just before it.
    pub fn new(forest: &mut Forest, shapes: &[Mdd], cut: usize, start: &[i64], shifts: &[Shift]) -> Afforded<Self> {
        let held = forest.budget.other_bytes;
        let (mut all, mut listed) = (IndexSet::<Vec<i64>, FxBuildHasher>::default(), Vec::new());
        for &shape in shapes {
            let entries = forest.first_entries(shape, usize::MAX);
            forest.budget.other_bytes += entries.len() * 2 * (BYTES_PER_ENTRY + size_of_val(&start[cut..]));
            forest.spend(STEPS_PER_ENTRY * entries.len())?;
            listed.push(Vec::from_iter(entries.into_iter().map(|entry| all.insert_full(entry.0).0)));
        }
        let moves_below =
            |shift: &Shift| Vec::from_iter(forest.changes(*shift).iter().copied().filter(|change| change.0 >= cut));
        let moves: IndexSet<_> = shifts.iter().map(moves_below).filter(|changes| !changes.is_empty()).collect();
        let (mut order, mut done) = (IndexSet::<usize, FxBuildHasher>::default(), 0);
        let mut moved = Vec::new();
        for root in all.get_index_of(&start[cut..]).into_iter().chain(0..all.len()) {
            order.insert(root);
            while let Some(&index) = order.get_index(done) {
                forest.spend(moves.len())?;
                for changes in &moves {
                    moved.clone_from(&all[index]);
                    changes.iter().for_each(|&(level, change)| moved[level - cut] += change);
                    order.extend(all.get_index_of(&moved));
                }
                done += 1;
            }
        }
        let ranked = |indices: Vec<usize>| {
            let mut ranks = Vec::from_iter(indices.iter().filter_map(|index| Some(order.get_index_of(index)? as u32)));
            ranks.sort_unstable();
            ranks
        };
        let members = shapes.iter().copied().zip(listed.into_iter().map(ranked)).collect();
        Ok(Self {
            bytes: forest.budget.other_bytes - held,
            cut,
            endings: order.iter().map(|&index| all[index].clone()).collect(),
            members,
        })
    }

    pub fn length(&self, shape: Mdd) -> usize {
        self.members[&shape].len()
    }

    pub fn position(&self, shape: Mdd, ending: &[i64]) -> Option<usize> {
        self.members[&shape].binary_search(&(self.endings.get_index_of(ending)? as u32)).ok()
    }

    /// The sum of functions that are 0 outside the shape.
    pub fn vector(&self, forest: &mut Forest, shape: Mdd, functions: &[Mdd]) -> Afforded<Box<[f64]>> {
        let mut vector = vec![0.0; self.length(shape)];
        for &function in functions {
            let entries = forest.first_entries(function, usize::MAX);
            forest.spend(STEPS_PER_ENTRY * entries.len())?;
            for (ending, value) in entries {
                self.position(shape, &ending).into_iter().for_each(|position| vector[position] += value);
            }
        }
        forest.budget.other_bytes += size_of_val(&vector[..]);
        Ok(vector.into())
    }

    /// The rates at which shifts are made from one shape, as far as they lead into another.
    pub fn pattern(
        &self,
        forest: &mut Forest,
        [from, to]: [Mdd; 2],
        rates: &[(Shift, Mdd)],
    ) -> Afforded<Vec<PatternEntry>> {
        let mut pattern = Vec::new();
        for &(shift, rates) in rates {
            for (mut ending, rate) in forest.first_entries(rates, usize::MAX) {
                let source = self.position(from, &ending);
                let below = forest.changes(shift).iter().filter(|change| change.0 >= self.cut);
                below.for_each(|&(level, change)| ending[level - self.cut] += change);
                if let (Some(source), Some(target)) = (source, self.position(to, &ending)) {
                    pattern.push(PatternEntry { target: target as u16, source: source as u16, rate });
                }
            }
        }
        pattern.sort_by_key(|entry| (entry.target, entry.source));
        forest.spend(2 * STEPS_PER_ENTRY * pattern.len())?;
        Ok(pattern)
    }
}
