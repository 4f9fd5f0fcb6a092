//! The mean of an expression over independent parts, and its derivative, from the means of rewards on each part.

use crate::net::Reward;
use crate::numeric::underflow::FLUSHED;
use crate::numeric::{Estimate, Grade};
use crate::structure::{Diagram, DiagramEdge};

pub struct PartReward {
    pub part: usize,
    pub reward: Reward,
}

pub struct Joint {
    pub rewards: Vec<PartReward>,
    pub form: JointForm,
}

pub enum JointForm {
    Zero,
    /// Of the means of the rewards.
    Product,
    /// The rewards are the indicators of so many classes at each level. Those of the first level may count firings, and
    /// are then no chances.
    Diagram {
        diagram: Diagram,
        classes: Vec<usize>,
        counts_firings: bool,
    },
}

/// By level and class.
type LevelWeights = Vec<Vec<f64>>;

impl Joint {
    pub const ZERO: Self = Self { rewards: Vec::new(), form: JointForm::Zero };

    /// NaN if the expression may have no value.
    pub fn mean(&self, means: &[Estimate]) -> Estimate {
        let diagram = match &self.form {
            JointForm::Zero => return Estimate::exact(0.0),
            JointForm::Product => return product(means.iter()),
            JointForm::Diagram { diagram, .. } => diagram,
        };
        let chances = self.sharpened(means, means, 1.0);
        let [value, low, high] = [0.0, -1.0, 1.0].map(|side| self.weights(&chances, side));
        let (mut mean, mut error) = (0.0, 0.0);
        for sign in [1.0, -1.0] {
            let leaves =
                Vec::from_iter(diagram.leaves.iter().map(|&leaf| if sign * leaf < 0.0 { 0.0 } else { leaf.abs() }));
            if leaves.iter().any(|&leaf| leaf != 0.0) {
                let [value, low, high] = [&value, &low, &high].map(|weights| values(diagram, weights, &leaves)[0][0]);
                mean += sign * value;
                error +=
                    (high - value).max(value - low) + self.rounding() * high + if high > 0.0 { FLUSHED } else { 0.0 };
            }
        }
        combined(mean, error, means)
    }

    pub fn derivative(&self, means: &[Estimate], derivatives: &[Estimate]) -> Estimate {
        let JointForm::Diagram { diagram, classes, counts_firings } = &self.form else {
            let term = |own: usize| {
                product((0..means.len()).map(|index| if index == own { &derivatives[index] } else { &means[index] }))
            };
            return (0..means.len()).map(term).fold(Estimate::exact(0.0), |sum, term| sum.plus(&term));
        };
        let (chances, slopes) = (self.sharpened(means, means, 1.0), self.sharpened(derivatives, means, 0.0));
        let [value, low, high] = [0.0, -1.0, 1.0].map(|side| self.weights(&chances, side));
        // Chances sum to 1 whatever the parameter, so a constant can be taken off. The usual value is then 0, and
        // cannot cancel.
        let usual = if *counts_firings { 0.0 } else { likeliest_leaf(diagram, &value) };
        let leaves = Vec::from_iter(diagram.leaves.iter().map(|leaf| leaf - usual));
        let sizes = Vec::from_iter(leaves.iter().map(|leaf| leaf.abs()));
        let shift_rounding = if diagram.leaves.iter().all(|leaf| leaf.fract() == 0.0) { 0.0 } else { usual.abs() };
        let gradient = gradient(diagram, &value, &leaves);
        let [least, most] = [&low, &high].map(|weights| self::gradient(diagram, weights, &sizes));
        let (mut total, mut error, mut slopes) = (0.0, 0.0, slopes.iter());
        for (level, &count) in classes.iter().enumerate() {
            for (class, slope) in
                slopes.by_ref().take(count).enumerate().filter(|entry| entry.1.value != 0.0 || entry.1.error != 0.0)
            {
                let (least, most) = (least[level][class], most[level][class]);
                total += slope.value * gradient[level][class];
                error +=
                    slope.error * most + slope.value.abs() * (most - least + self.rounding() * (most + shift_rounding));
            }
        }
        combined(total, error, &[means, derivatives].concat())
    }

    /// Takes the likeliest class of each level as what the others leave of `total`, where that has a smaller error.
    fn sharpened(&self, estimates: &[Estimate], means: &[Estimate], total: f64) -> Vec<Estimate> {
        let JointForm::Diagram { classes, counts_firings, .. } = &self.form else { return estimates.to_vec() };
        let (mut estimates, mut first) = (estimates.to_vec(), 0);
        for (level, &count) in classes.iter().enumerate() {
            let own = first..first + count;
            first += count;
            let Some(likeliest) = own.clone().max_by(|&a, &b| means[a].value.total_cmp(&means[b].value)) else {
                continue;
            };
            let others = own.filter(|&index| index != likeliest).map(|index| estimates[index].times(-1.0));
            let rest = others.fold(Estimate::exact(0.0), |sum, other| sum.plus(&other)).plus(&Estimate::exact(total));
            if !(level == 0 && *counts_firings) && rest.error < estimates[likeliest].error {
                estimates[likeliest] = rest;
            }
        }
        estimates
    }

    /// Each chance, moved by its error times `side`.
    fn weights(&self, chances: &[Estimate], side: f64) -> LevelWeights {
        let JointForm::Diagram { classes, .. } = &self.form else { return Vec::new() };
        let moved = |chance: &Estimate| (chance.value + if side == 0.0 { 0.0 } else { side * chance.error }).max(0.0);
        let mut chances = chances.iter().map(moved);
        classes.iter().map(|&count| chances.by_ref().take(count).collect()).collect()
    }

    /// Relative, of a sum over the classes and a product over the levels.
    fn rounding(&self) -> f64 {
        f64::EPSILON * (2 + self.rewards.len()) as f64
    }
}

fn product<'a>(factors: impl Iterator<Item = &'a Estimate>) -> Estimate {
    factors.fold(Estimate::exact(1.0), |product, factor| product.multiplied_by(factor))
}

fn combined(value: f64, error: f64, parts: &[Estimate]) -> Estimate {
    let loosest = parts.iter().max_by(|a, b| a.error.total_cmp(&b.error));
    let shortfall = loosest.and_then(|part| part.shortfall.clone());
    let error = if error.is_nan() { f64::INFINITY } else { error };
    Estimate { value, error, grade: Grade::Estimated, shortfall, ..Estimate::exact(0.0) }
}

/// A way that has no chance adds nothing, even if it leads to no value. One that has some never underflows to none.
fn weighted(weight: f64, value: f64) -> f64 {
    match weight * value {
        _ if weight == 0.0 || value == 0.0 => 0.0,
        tiny if tiny.abs() < f64::MIN_POSITIVE => f64::MIN_POSITIVE.copysign(value),
        product => product,
    }
}

fn target(edge: DiagramEdge, below: &[f64], leaves: &[f64]) -> f64 {
    match edge {
        DiagramEdge::Node(node) => below[node as usize],
        DiagramEdge::Leaf(leaf) => leaves[leaf as usize],
    }
}

/// The mean leaf below each node, by level. One more level is empty.
fn values(diagram: &Diagram, weights: &LevelWeights, leaves: &[f64]) -> Vec<Vec<f64>> {
    let mut values = vec![Vec::new(); weights.len() + 1];
    for level in (0..weights.len()).rev() {
        let mean = |edges: &[DiagramEdge]| {
            edges
                .iter()
                .zip(&weights[level])
                .map(|(&edge, &weight)| weighted(weight, target(edge, &values[level + 1], leaves)))
                .sum()
        };
        values[level] = diagram.levels[level].chunks(weights[level].len()).map(mean).collect();
    }
    values
}

/// The derivative of the mean by each weight.
fn gradient(diagram: &Diagram, weights: &LevelWeights, leaves: &[f64]) -> LevelWeights {
    let (values, mut reached) = (values(diagram, weights, leaves), vec![1.0]);
    let mut gradient = Vec::new();
    for (level, weights) in weights.iter().enumerate() {
        let (mut own, mut next) = (vec![0.0; weights.len()], vec![0.0; values[level + 1].len()]);
        for (edges, &chance) in diagram.levels[level].chunks(weights.len()).zip(&reached) {
            for (class, &edge) in edges.iter().enumerate() {
                own[class] += weighted(chance, target(edge, &values[level + 1], leaves));
                if let DiagramEdge::Node(node) = edge {
                    next[node as usize] += weighted(chance, weights[class]);
                }
            }
        }
        gradient.push(own);
        reached = next;
    }
    gradient
}

/// Where the likeliest class of every level leads.
fn likeliest_leaf(diagram: &Diagram, weights: &LevelWeights) -> f64 {
    let mut node = 0;
    for (edges, weights) in diagram.levels.iter().zip(weights) {
        let class = (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or(0);
        match edges[node * weights.len() + class] {
            DiagramEdge::Node(next) => node = next as usize,
            DiagramEdge::Leaf(leaf) => return diagram.leaves[leaf as usize],
        }
    }
    0.0
}
