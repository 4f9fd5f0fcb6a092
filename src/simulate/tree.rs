//! Picks among weighted items in logarithmic time.

/// A tree of running sums with eight children to a node. A firing changes several weights, so sums are brought up to
/// date only when they are next needed. They are worked out afresh from their children, so rounding never builds up.
#[derive(Clone)]
pub struct SumTree {
    /// From the leaves up. The last level is one node.
    levels: Vec<Vec<SumNode>>,
    /// The leaf nodes that have changed. Not kept for a tree so small that it is quicker to add up all of it.
    changed: Option<Vec<usize>>,
    total: Option<f64>,
}

#[derive(Clone, Copy, Default)]
struct SumNode {
    weights: [f64; FAN],
    /// The sum of the weights before each, and of all.
    before: [f64; FAN + 1],
}

const FAN: usize = 8;
const SMALL: usize = 4 * FAN;

impl SumTree {
    pub fn new(items: usize) -> Self {
        let sizes =
            std::iter::successors(Some(items.div_ceil(FAN).max(1)), |&nodes| (nodes > 1).then(|| nodes.div_ceil(FAN)));
        Self {
            levels: sizes.map(|nodes| vec![SumNode::default(); nodes]).collect(),
            changed: (items > SMALL).then(Vec::new),
            total: None,
        }
    }

    #[inline(always)]
    pub fn set<const N: usize>(&mut self, weights: [(usize, f64); N]) {
        self.total = None;
        let leaves = &mut self.levels[0][..];
        weights.iter().for_each(|&(item, weight)| leaves[item / FAN].weights[item % FAN] = weight);
        if let Some(changed) = &mut self.changed {
            changed.extend(weights.map(|(item, _)| item / FAN));
            changed.dedup();
            // An outranked class is not asked for its total, so its list must not grow for ever.
            if changed.len() > SMALL {
                self.add_up();
            }
        }
    }

    #[inline(always)]
    pub fn total(&mut self) -> f64 {
        self.total.unwrap_or_else(|| self.add_up())
    }

    #[inline]
    pub fn get(&self, item: usize) -> f64 {
        self.levels[0][item / FAN].weights[item % FAN]
    }

    /// Of the items that have a weight.
    pub fn count(&self) -> usize {
        self.levels[0].iter().flat_map(|leaf| leaf.weights).filter(|&weight| weight > 0.0).count()
    }

    /// Keeps the memory that it has.
    pub fn copy_from(&mut self, source: &Self) {
        self.levels.clone_from(&source.levels);
        self.changed.clone_from(&source.changed);
        self.total = source.total;
    }

    /// The item at this point of the running sum, after [`SumTree::total`]. Its weight is above 0, whatever the
    /// rounding.
    #[inline(always)]
    pub fn pick(&self, mut point: f64) -> usize {
        let mut index = 0;
        for level in self.levels.iter().rev() {
            let before = &level[index].before;
            let child =
                before[1..FAN].iter().map(|&sum| usize::from((sum <= point) & (sum < before[FAN]))).sum::<usize>();
            point -= before[child];
            index = index * FAN + child;
        }
        index
    }

    fn add_up(&mut self) -> f64 {
        if let (None, [leaves, root]) = (&self.changed, &mut self.levels[..]) {
            leaves.iter_mut().zip(&mut root[0].weights).for_each(|(leaf, weight)| *weight = leaf.add_up());
            return *self.total.insert(root[0].add_up());
        }
        let mut total = 0.0;
        for level in 0..self.levels.len() {
            let (nodes, above) = self.levels[level..].split_at_mut(1);
            let nodes = &mut nodes[0];
            let count = nodes.len();
            let mut add_up = |index: usize| {
                total = nodes[index].add_up();
                above.first_mut().into_iter().for_each(|above| above[index / FAN].weights[index % FAN] = total);
            };
            match &mut self.changed {
                Some(changed) if count > 1 => {
                    changed.iter_mut().for_each(|index| add_up(std::mem::replace(index, *index / FAN)));
                    changed.dedup();
                }
                _ => (0..count).for_each(add_up),
            }
        }
        self.changed.iter_mut().for_each(Vec::clear);
        *self.total.insert(total)
    }
}

impl SumNode {
    /// In halves, which shortens the chain of additions. The sums still never fall, and a 0 changes none.
    #[inline(always)]
    fn add_up(&mut self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.weights;
        let (half, pair) = ((a + b) + (c + d), e + f);
        self.before =
            [0.0, a, a + b, (a + b) + c, half, half + e, half + pair, half + (pair + g), half + (pair + (g + h))];
        self.before[FAN]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn picks_follow_the_running_sum_and_never_a_weight_of_zero() {
        for items in [5, 30, 700] {
            let (mut tree, mut plain) = (SumTree::new(items), vec![0.0; items]);
            for step in 0..3 * items {
                let (item, weight) = (step * 37 % items, ((step + 1) % 4) as f64);
                tree.set([(item, weight)]);
                plain[item] = weight;
                if step % 50 == 0 {
                    let spread: Vec<usize> = (0..items).flat_map(|item| vec![item; plain[item] as usize]).collect();
                    assert_eq!(tree.total(), spread.len() as f64);
                    assert!(spread.iter().enumerate().all(|(point, &item)| tree.pick(point as f64) == item));
                    assert_eq!(spread.last(), Some(&tree.pick(spread.len() as f64)));
                }
            }
        }
    }
}
