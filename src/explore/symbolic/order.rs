//! The order of the places in a decision diagram, from the structure of the net. It decides only what a diagram costs.
//!
//! A level has about as many nodes as there are combinations of what the places below must know of those above. That
//! grows with the transitions that cross it, and exponentially with the rank of the invariants that do (Amparore,
//! Ciardo, Donatelli and Miner, 2019). Several searches of the net give orders, FORCE (Aloul, Markov and Sakallah,
//! 2003) tightens each, and places of the best one are moved while that pays.

use crate::net::{Net, PlaceId, Transition};
use crate::structure::Incidence;
use std::collections::VecDeque;

/// Steps of the search for invariants, and of the ranks in one cost. Each is some milliseconds.
const INVARIANT_STEPS: usize = 300_000;
const MOST_RANK_STEPS: usize = 2_000_000;
/// Searches start from so many places, and FORCE has settled after so many rounds.
const STARTS: usize = 6;
const FORCE_ROUNDS: usize = 20;
/// Empirical: an invariant that crosses a level multiplies its cost by this.
const COST_OF_RANK: f64 = 3.0;
/// Of the whole numbers in an invariant, after elimination.
const ROUNDING: f64 = 1e-9;

struct Hypergraph {
    /// The places of each transition and of each invariant.
    ties: Vec<Vec<PlaceId>>,
    ties_of: Vec<Vec<usize>>,
    /// Each place's weight in each invariant. Empty where there are too many for the steps.
    weights: Vec<Vec<f64>>,
    steps_per_cost: usize,
}

/// From one end to the other. Which end should be the top is not told. A step takes about a nanosecond.
pub fn place_order(net: &Net, mut steps: usize) -> Vec<PlaceId> {
    let (graph, count) = (Hypergraph::of(net), net.places.len());
    let mut candidates = vec![Vec::from_iter(0..count)];
    for start in (0..count).step_by(count.div_ceil(STARTS).max(1)) {
        let farthest = graph.search(start, false).pop().unwrap_or(start);
        candidates.extend([graph.search(farthest, false), graph.search(farthest, true)]);
    }
    candidates.extend(candidates.clone().into_iter().map(|order| graph.forced(order)));
    let mut costed: Vec<(f64, Vec<PlaceId>)> =
        candidates.into_iter().map(|order| (graph.cost(&order), order)).collect();
    costed.sort_by(|a, b| a.0.total_cmp(&b.0));
    costed.iter_mut().take(STARTS).for_each(|(cost, order)| graph.improve(order, cost, &mut steps));
    costed.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1
}

/// The position of each place.
pub fn positions(order: &[PlaceId]) -> Vec<usize> {
    let mut positions = vec![0; order.len()];
    order.iter().enumerate().for_each(|(position, &place)| positions[place] = position);
    positions
}

impl Hypergraph {
    fn of(net: &Net) -> Self {
        let places_of = |transition: &Transition| {
            let mut places = net.reads(transition.exprs()).places;
            places.extend(transition.arcs().map(|arc| arc.place).chain(transition.sets.iter().map(|set| set.0)));
            places.sort_unstable();
            places.dedup();
            places
        };
        let invariants = Incidence::of(net).place_invariants(INVARIANT_STEPS).unwrap_or_default();
        let mut ties: Vec<Vec<PlaceId>> = net.transitions.iter().map(places_of).collect();
        ties.extend(invariants.iter().map(|invariant| invariant.iter().map(|term| term.0).collect()));
        ties.retain(|tie| tie.len() > 1);
        let mut ties_of = vec![Vec::new(); net.places.len()];
        ties.iter().enumerate().for_each(|(index, tie)| tie.iter().for_each(|&place| ties_of[place].push(index)));
        ties_of.iter_mut().for_each(|own| own.sort_by_key(|&tie| ties[tie].len()));

        let mut steps_per_cost = 1 + ties.iter().map(Vec::len).sum::<usize>() + net.places.len();
        let rank_steps = 2 * net.places.len() * invariants.len().pow(2);
        let mut weights = Vec::new();
        if rank_steps < MOST_RANK_STEPS {
            steps_per_cost += rank_steps;
            weights = vec![vec![0.0; invariants.len()]; net.places.len()];
            for (index, invariant) in invariants.iter().enumerate() {
                invariant.iter().for_each(|&(place, weight)| weights[place][index] = weight as f64);
            }
        }
        Self { ties, ties_of, weights, steps_per_cost }
    }

    /// Breadth first, or depth first. Either takes the smallest ties first.
    fn search(&self, start: PlaceId, in_depth: bool) -> Vec<PlaceId> {
        let (mut is_placed, mut is_followed) = (vec![false; self.ties_of.len()], vec![false; self.ties.len()]);
        let (mut order, mut waiting) = (Vec::new(), VecDeque::new());
        for root in std::iter::once(start).chain(0..self.ties_of.len()) {
            waiting.push_back(root);
            while let Some(place) = waiting.pop_front() {
                if std::mem::replace(&mut is_placed[place], true) {
                    continue;
                }
                order.push(place);
                let ties = self.ties_of[place].iter().filter(|&&tie| !std::mem::replace(&mut is_followed[tie], true));
                let neighbours: Vec<PlaceId> = ties.flat_map(|&tie| self.ties[tie].iter().copied()).collect();
                if in_depth {
                    neighbours.into_iter().rev().for_each(|neighbour| waiting.push_front(neighbour));
                } else {
                    waiting.extend(neighbours);
                }
            }
        }
        order
    }

    /// Each place moves to the mean of the centres of its ties, of which the large ones count less.
    fn forced(&self, mut order: Vec<PlaceId>) -> Vec<PlaceId> {
        for _ in 0..FORCE_ROUNDS {
            let positions = positions(&order);
            let centre =
                |tie: &Vec<PlaceId>| tie.iter().map(|&place| positions[place] as f64).sum::<f64>() / tie.len() as f64;
            let centres: Vec<f64> = self.ties.iter().map(centre).collect();
            let goal = |ties: &Vec<usize>| {
                let pulls = || ties.iter().map(|&tie| (centres[tie], 1.0 / self.ties[tie].len() as f64));
                pulls().map(|(centre, pull)| centre * pull).sum::<f64>() / pulls().map(|pull| pull.1).sum::<f64>()
            };
            let goals: Vec<f64> = self.ties_of.iter().map(goal).collect();
            order.sort_by(|&a, &b| goals[a].total_cmp(&goals[b]));
        }
        order
    }

    /// Moves one place at a time, by short distances first.
    fn improve(&self, order: &mut [PlaceId], cost: &mut f64, steps: &mut usize) {
        let mut distance = 1;
        while distance < order.len() {
            let before = *cost;
            for first in 0..order.len() - distance {
                for turn in [1, distance] {
                    let Some(left) = steps.checked_sub(self.steps_per_cost) else { return };
                    *steps = left;
                    order[first..=first + distance].rotate_left(turn);
                    match self.cost(order) {
                        moved if moved < *cost => *cost = moved,
                        _ => order[first..=first + distance].rotate_right(turn),
                    }
                }
            }
            distance = if *cost < before { 1 } else { distance + 1 };
        }
    }

    fn cost(&self, order: &[PlaceId]) -> f64 {
        let positions = positions(order);
        let mut crossing = vec![0_i64; order.len()];
        for tie in &self.ties {
            let ends = || tie.iter().map(|&place| positions[place]);
            crossing[ends().min().unwrap_or(0)] += 1;
            crossing[ends().max().unwrap_or(0)] -= 1;
        }
        (1..order.len()).for_each(|level| crossing[level] += crossing[level - 1]);
        let mut cost = crossing.iter().sum::<i64>() as f64;
        if !self.weights.is_empty() {
            let (above, below) = (self.ranks(order.iter()), self.ranks(order.iter().rev()));
            let of_cut =
                |(above_cut, below_cut): (&i32, &i32)| COST_OF_RANK.powi(above_cut + below_cut - above[order.len()]);
            cost += above.iter().zip(below.iter().rev()).map(of_cut).sum::<f64>();
        }
        cost
    }

    /// The rank of the invariants on none of the places, on the first, on the first two, and so on.
    fn ranks<'p>(&self, places: impl Iterator<Item = &'p PlaceId>) -> Vec<i32> {
        let (mut basis, mut ranks): (Vec<(usize, Vec<f64>)>, _) = (Vec::new(), vec![0]);
        let mut weights = Vec::new();
        for &place in places {
            weights.clone_from(&self.weights[place]);
            for (pivot, vector) in &basis {
                let factor = weights[*pivot] / vector[*pivot];
                if factor != 0.0 {
                    weights.iter_mut().zip(vector).for_each(|(weight, entry)| *weight -= factor * entry);
                }
            }
            if let Some(pivot) = weights.iter().position(|weight| weight.abs() > ROUNDING) {
                basis.push((pivot, weights.clone()));
            }
            ranks.push(basis.len() as i32);
        }
        ranks
    }
}
