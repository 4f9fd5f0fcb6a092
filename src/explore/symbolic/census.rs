//! What can be read off a diagram: how many markings it holds, which, and with what values.

use super::forest::{Forest, Mdd};
use crate::net::with_stack;
use dashu_int::UBig;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

/// The nodes of one level, each with the number of paths from the root to it.
pub type Layer = IndexMap<Mdd, UBig, FxBuildHasher>;

/// The number of markings below each node that has been asked about.
#[derive(Default)]
pub struct MarkingCounts(FxHashMap<Mdd, UBig>);

impl MarkingCounts {
    pub fn count(&mut self, forest: &Forest, node: Mdd) -> UBig {
        if node.is_terminal() {
            return UBig::ONE;
        }
        if let Some(known) = self.0.get(&node) {
            return known.clone();
        }
        let total: UBig = with_stack(|| forest.branches(node).iter().map(|branch| self.count(forest, branch.1)).sum());
        self.0.insert(node, total.clone());
        total
    }

    /// For a diagram that is known to hold no more markings than memory could.
    pub fn size(&mut self, forest: &Forest, node: Mdd) -> usize {
        usize::try_from(self.count(forest, node)).unwrap_or(usize::MAX)
    }
}

impl Forest<'_> {
    /// From the root down. The last holds the terminals.
    pub fn layers(&self, root: Mdd) -> Vec<Layer> {
        let mut layers = vec![Layer::from_iter([(root, UBig::ONE)])];
        loop {
            let mut next = Layer::default();
            for (&node, paths) in layers[layers.len() - 1].iter().filter(|entry| !entry.0.is_terminal()) {
                self.branches(node).iter().for_each(|branch| *next.entry(branch.1).or_default() += paths);
            }
            if next.is_empty() {
                return layers;
            }
            layers.push(next);
        }
    }

    /// The terminals below a node.
    pub fn terminals(&self, root: Mdd) -> Vec<Mdd> {
        let mut nodes: IndexSet<Mdd, FxBuildHasher> = IndexSet::from_iter([root]);
        let mut done = 0;
        while let Some(&node) = nodes.get_index(done) {
            if !node.is_terminal() {
                nodes.extend(self.branches(node).iter().map(|branch| branch.1));
            }
            done += 1;
        }
        nodes.into_iter().filter(|node| node.is_terminal()).collect()
    }

    /// The value of a function that has just one, beside 0.
    pub fn only_value(&self, function: Mdd) -> Option<f64> {
        let [terminal] = self.terminals(function)[..] else { return None };
        Some(self.value(terminal))
    }

    /// The first markings in lexicographic order, with their tokens by level, and the value of each.
    pub fn first_entries(&self, root: Mdd, most: usize) -> Vec<(Vec<i64>, f64)> {
        let mut found = Vec::new();
        self.list(root, &mut Vec::new(), most, &mut found);
        found
    }

    fn list(&self, node: Mdd, path: &mut Vec<i64>, most: usize, found: &mut Vec<(Vec<i64>, f64)>) {
        if node.is_terminal() {
            return found.push((path.clone(), self.value(node)));
        }
        for &(tokens, child) in self.branches(node) {
            if found.len() >= most {
                return;
            }
            path.push(tokens.into());
            with_stack(|| self.list(child, path, most, found));
            path.pop();
        }
    }
}
