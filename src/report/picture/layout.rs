//! Places nodes so that their distances are near those in the graph, by stochastic descent on the stress (Zheng, Pawar
//! and Goodman, 2019). Nets are mostly cycles, which this shows as rings where a layered drawing would cut them.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub type Point = (f64, f64);

pub fn positions(count: usize, edges: &[(usize, usize)]) -> Vec<Point> {
    if count > super::MOST_NODES {
        let across = count.isqrt() + 1;
        return (0..count).map(|node| ((node % across) as f64, (node / across) as f64)).collect();
    }
    let mut pairs = distances(count, edges);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let tries = (100_000 / (1 + pairs.len() + edges.len().pow(2) / 30)).clamp(1, 40);
    let attempts = (0..tries)
        .map(|_| descend(count, &mut pairs, edges, &mut random))
        .map(|points| (clutter(&points, edges), points));
    upright(attempts.min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1).unwrap_or_default())
}

/// Nodes that no path joins are put a little beyond the farthest that one does.
fn distances(count: usize, edges: &[(usize, usize)]) -> Vec<(usize, usize, f64)> {
    let mut neighbours = vec![Vec::new(); count];
    edges.iter().for_each(|&(a, b)| [(a, b), (b, a)].into_iter().for_each(|(from, to)| neighbours[from].push(to)));
    let mut pairs = Vec::new();
    for start in 0..count {
        let (mut steps, mut queue) = (vec![f64::INFINITY; count], std::collections::VecDeque::from([start]));
        steps[start] = 0.0;
        while let Some(node) = queue.pop_front() {
            for &next in &neighbours[node] {
                if steps[next].is_infinite() {
                    steps[next] = steps[node] + 1.0;
                    queue.push_back(next);
                }
            }
        }
        pairs.extend((0..start).map(|other| (start, other, steps[other])));
    }
    let apart = 1.5 + pairs.iter().map(|pair| pair.2).filter(|steps| steps.is_finite()).fold(0.0, f64::max) / 1.5;
    pairs.into_iter().map(|(a, b, steps)| (a, b, if steps.is_finite() { steps } else { apart })).collect()
}

fn descend(
    count: usize,
    pairs: &mut [(usize, usize, f64)],
    edges: &[(usize, usize)],
    random: &mut Xoshiro256PlusPlus,
) -> Vec<Point> {
    const ROUNDS: i32 = 40;
    const LEAST_GAP: f64 = 0.85;
    let mut points: Vec<Point> = (0..count).map(|_| (random.random(), random.random())).collect();
    let first_step = pairs.iter().map(|pair| pair.2 * pair.2).fold(1.0, f64::max);
    for round in 0..ROUNDS + 20 {
        let step = first_step * (0.02 / first_step).powf(f64::from(round.min(ROUNDS)) / f64::from(ROUNDS));
        pairs.shuffle(random);
        for &(a, b, wanted) in &*pairs {
            let (dx, dy) = (points[a].0 - points[b].0, points[a].1 - points[b].1);
            let length = dx.hypot(dy).max(1e-6);
            let pull = if length < LEAST_GAP && round > ROUNDS / 2 {
                (length - LEAST_GAP) / 2.0
            } else {
                (length - wanted) * (step / (wanted * wanted)).min(1.0)
            } / length
                / 2.0;
            points[a] = (points[a].0 - pull * dx, points[a].1 - pull * dy);
            points[b] = (points[b].0 + pull * dx, points[b].1 + pull * dy);
        }
        // Nodes step off the edges that would run through them.
        for (node, &(a, b)) in
            (0..count).filter(|_| round > ROUNDS - 10).flat_map(|node| edges.iter().map(move |edge| (node, edge)))
        {
            let (dx, dy) = offset(points[node], points[a], points[b]);
            let push = if node == a || node == b { 0.0 } else { (0.35 / dx.hypot(dy).max(1e-3) - 1.0).max(0.0) / 2.0 };
            points[node] = (points[node].0 + push * dx, points[node].1 + push * dy);
        }
    }
    points
}

/// From the nearest point of a segment to `point`.
pub fn offset(point: Point, a: Point, b: Point) -> Point {
    let (dx, dy) = (b.0 - a.0, b.1 - a.1);
    let along = (((point.0 - a.0) * dx + (point.1 - a.1) * dy) / (dx * dx + dy * dy).max(1e-9)).clamp(0.0, 1.0);
    (point.0 - a.0 - along * dx, point.1 - a.1 - along * dy)
}

/// Crossings, and a little for uneven edges.
fn clutter(points: &[Point], edges: &[(usize, usize)]) -> f64 {
    let side = |(a, b): (usize, usize), c: usize| {
        (points[b].0 - points[a].0) * (points[c].1 - points[a].1)
            - (points[b].1 - points[a].1) * (points[c].0 - points[a].0)
    };
    let straddles = |edge: (usize, usize), other: (usize, usize)| side(edge, other.0) * side(edge, other.1) < -1e-12;
    let crossings = |(index, &edge): (usize, &(usize, usize))| {
        edges[..index].iter().filter(|&&other| straddles(edge, other) && straddles(other, edge)).count() as f64
    };
    let strain =
        |&(a, b): &(usize, usize)| ((points[a].0 - points[b].0).hypot(points[a].1 - points[b].1) - 1.0).powi(2);
    edges.iter().enumerate().map(crossings).sum::<f64>() + edges.iter().map(strain).sum::<f64>()
}

/// Turned to lie along its longest axis, with the first node on the left.
fn upright(points: Vec<Point>) -> Vec<Point> {
    let mean = |value: &dyn Fn(&Point) -> f64| points.iter().map(value).sum::<f64>() / points.len() as f64;
    let (x, y) = (mean(&|point| point.0), mean(&|point| point.1));
    let (sin, cos) = (mean(&|point| 2.0 * (point.0 - x) * (point.1 - y))
        .atan2(mean(&|point| (point.0 - x).powi(2) - (point.1 - y).powi(2)))
        / 2.0)
        .sin_cos();
    let turned: Vec<Point> = points
        .iter()
        .map(|point| ((point.0 - x) * cos + (point.1 - y) * sin, (point.1 - y) * cos - (point.0 - x) * sin))
        .collect();
    let flip = if turned.first().is_some_and(|first| first.0 > 0.0) { -1.0 } else { 1.0 };
    let (left, top) =
        turned.iter().fold((0.0_f64, 0.0_f64), |(left, top), point| (left.min(flip * point.0), top.min(point.1)));
    turned.into_iter().map(|point| (flip * point.0 - left, point.1 - top)).collect()
}
