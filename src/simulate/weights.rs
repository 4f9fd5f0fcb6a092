//! The weights or rates of the candidates of one class, and the choice among them.

use super::bins::Bins;
use super::lane::Random;
use super::tree::SumTree;
use rand::RngExt;

pub enum Weights {
    Few(SumTree),
    Many(Bins),
}

/// As measured, bins are quicker from about so many items on. The tree has no branch to mispredict, but more levels.
const MANY: usize = 256;

impl Clone for Weights {
    fn clone(&self) -> Self {
        match self {
            Self::Few(tree) => Self::Few(tree.clone()),
            Self::Many(bins) => Self::Many(bins.clone()),
        }
    }

    /// Unlike a derived one, it keeps the memory of a tree.
    fn clone_from(&mut self, source: &Self) {
        match (self, source) {
            (Self::Few(own), Self::Few(tree)) => own.copy_from(tree),
            (own, source) => *own = source.clone(),
        }
    }
}

impl Weights {
    pub fn new(items: usize) -> Self {
        if items < MANY { Self::Few(SumTree::new(items)) } else { Self::Many(Bins::new(items)) }
    }

    #[inline(always)]
    pub fn get(&self, item: usize) -> f64 {
        match self {
            Self::Few(tree) => tree.get(item),
            Self::Many(bins) => bins.get(item),
        }
    }

    #[inline(always)]
    pub fn set<const N: usize>(&mut self, weights: [(usize, f64); N]) {
        match self {
            Self::Few(tree) => tree.set(weights),
            Self::Many(bins) => weights.into_iter().for_each(|(item, weight)| bins.set(item, weight)),
        }
    }

    #[inline(always)]
    pub fn total(&mut self) -> f64 {
        match self {
            Self::Few(tree) => tree.total(),
            Self::Many(bins) => bins.total(),
        }
    }

    /// The total must be above 0.
    #[inline(always)]
    pub fn pick(&mut self, random: &mut Random) -> usize {
        match self {
            Self::Few(tree) => {
                let point = tree.total() * random.random::<f64>();
                tree.pick(point)
            }
            Self::Many(bins) => bins.pick(random),
        }
    }

    /// Whether more than one item has a weight, however small.
    pub fn has_choice(&self) -> bool {
        match self {
            Self::Few(tree) => tree.count() > 1,
            Self::Many(bins) => bins.count() > 1,
        }
    }
}
