//! Picks among weighted items in logarithmic time.

/// A tree of sums with eight children to a node, which fill one cache line. Sums are worked out afresh from their
/// children, so rounding never builds up.
#[derive(Clone)]
pub struct Weights {
    /// From the leaves up. The last level is one node.
    levels: Vec<Vec<[f64; FAN]>>,
}

const FAN: usize = 8;

impl Weights {
    pub fn new(items: usize) -> Self {
        let sizes =
            std::iter::successors(Some(items.div_ceil(FAN).max(1)), |&nodes| (nodes > 1).then(|| nodes.div_ceil(FAN)));
        Self { levels: sizes.map(|nodes| vec![[0.0; FAN]; nodes]).collect() }
    }

    #[inline]
    pub fn set(&mut self, mut item: usize, mut weight: f64) {
        if self.levels[0][item / FAN][item % FAN] == weight {
            return;
        }
        for level in &mut self.levels {
            let node = &mut level[item / FAN];
            node[item % FAN] = weight;
            (item, weight) = (item / FAN, total(node));
        }
    }

    #[inline]
    pub fn total(&self) -> f64 {
        self.levels.last().map_or(0.0, |root| total(&root[0]))
    }

    /// The item at this point of the running sum. It has a weight above 0, whatever the rounding.
    #[inline]
    pub fn pick(&self, mut point: f64) -> usize {
        self.levels.iter().rev().fold(0, |node, level| {
            let (mut chosen, mut before, mut sum) = (0, 0.0, 0.0);
            for (child, &weight) in level[node].iter().enumerate() {
                (chosen, before) =
                    std::hint::select_unpredictable((weight > 0.0) & (sum <= point), (child, sum), (chosen, before));
                sum += weight;
            }
            point -= before;
            node * FAN + chosen
        })
    }
}

#[inline]
fn total(node: &[f64; FAN]) -> f64 {
    ((node[0] + node[1]) + (node[2] + node[3])) + ((node[4] + node[5]) + (node[6] + node[7]))
}
