//! Random small nets against a naive dense reference, which shares no code with the solver.

use crate::common::{run, seeded, solve};
use proptest::prelude::*;

const PLACES: usize = 3;

/// Moves `count` tokens. An immediate one has a weight in place of a rate.
#[derive(Clone, Debug)]
struct Move {
    from: usize,
    to: usize,
    count: u8,
    rate: f64,
    per_token: bool,
    immediate: bool,
    priority: u8,
    inhibitor: Option<usize>,
}

type Marking = [u8; PLACES];
type Matrix = Vec<Vec<f64>>;

fn moves() -> impl Strategy<Value = Vec<Move>> {
    let (place, rarely) = (|| 0..PLACES, || prop::bool::weighted(0.25));
    let parts =
        (place(), place(), rarely(), 1..9_u8, any::<bool>(), rarely(), rarely(), prop::option::weighted(0.3, place()));
    let one = parts.prop_map(|(from, to, two, rate, per_token, immediate, urgent, inhibitor)| Move {
        from,
        to,
        count: 1 + u8::from(two),
        rate: f64::from(rate) / 2.0,
        per_token,
        immediate,
        priority: u8::from(urgent),
        inhibitor,
    });
    prop::collection::vec(one, 3..9)
}

fn text(moves: &[Move]) -> String {
    let line = |(index, Move { from, to, count, rate, per_token, immediate, priority, inhibitor }): (usize, &Move)| {
        let (kind, clause) = if *immediate { ("immediate", "weight") } else { ("timed", "rate") };
        let factor = if *per_token { format!(" * #p{from}") } else { String::new() };
        let inhibit = inhibitor.map_or(String::new(), |place| format!(", inhibit 2 * p{place}"));
        format!(
            "{kind} t{index}: {count} * p{from} -> {count} * p{to}, {clause} {rate:?}{factor}, priority {priority}{inhibit};\n"
        )
    };
    format!("place p0 = 3, p1, p2;\n{}", moves.iter().enumerate().map(line).collect::<String>())
}

/// The moves that may fire, each with its rate and where it leads.
fn firings(moves: &[Move], marking: Marking) -> Vec<(usize, f64, Marking)> {
    let enabled = || {
        moves
            .iter()
            .enumerate()
            .filter(|(_, m)| marking[m.from] >= m.count && m.inhibitor.is_none_or(|place| marking[place] < 2))
    };
    let highest = enabled().map(|(_, m)| (m.immediate, m.priority)).max();
    let fire = |(index, m): (usize, &Move)| {
        let mut next = marking;
        next[m.from] -= m.count;
        next[m.to] += m.count;
        (index, m.rate * if m.per_token { marking[m.from].into() } else { 1.0 }, next)
    };
    enabled().filter(|(_, m)| Some((m.immediate, m.priority)) == highest).map(fire).collect()
}

fn product(a: &Matrix, b: &Matrix) -> Matrix {
    a.iter()
        .map(|row| (0..b[0].len()).map(|column| row.iter().zip(b).map(|(x, other)| x * other[column]).sum()).collect())
        .collect()
}

/// For a matrix whose first `states` columns sum to 1 in each of as many rows.
fn squared(mut matrix: Matrix, states: usize, times: usize) -> Matrix {
    for _ in 0..times {
        matrix = product(&matrix, &matrix);
        for row in &mut matrix[..states] {
            let total: f64 = row[..states].iter().sum();
            row[..states].iter_mut().for_each(|entry| *entry /= total);
        }
    }
    matrix
}

/// The long-run mean of `#p1`, its mean at time 0.5, and the firings of `t0` by then. `None` for a timeless trap.
fn reference(moves: &[Move]) -> Option<[f64; 3]> {
    let mut markings = vec![[3, 0, 0]];
    for index in 0.. {
        let Some(&marking) = markings.get(index) else { break };
        firings(moves, marking)
            .iter()
            .for_each(|firing| markings.extend(Some(firing.2).filter(|next| !markings.contains(next))));
    }
    // One more column counts the firings.
    let size = markings.len();
    let identity: Matrix = (0..=size).map(|i| (0..=size).map(|j| f64::from(u8::from(i == j))).collect()).collect();
    let (mut instant, mut step) = (identity.clone(), identity);
    let short = 0.5 / 2_f64.powi(40);
    let mut vanishing = Vec::new();
    for (source, &marking) in markings.iter().enumerate() {
        let firings = firings(moves, marking);
        let total: f64 = firings.iter().map(|firing| firing.1).sum();
        let is_vanishing = firings.first().is_some_and(|firing| moves[firing.0].immediate);
        vanishing.extend(is_vanishing.then_some(source));
        let (row, scale) = if is_vanishing { (&mut instant[source], 1.0 / total) } else { (&mut step[source], short) };
        row[source] -= total * scale;
        for (index, rate, next) in firings {
            row[markings.iter().position(|&known| known == next).unwrap()] += rate * scale;
            row[size] += if index == 0 { rate * scale } else { 0.0 };
        }
    }
    let settle = squared(instant, size, 30);
    if settle[..size].iter().any(|row| vanishing.iter().any(|&marking| row[marking] > 1e-9)) {
        return None;
    }
    let by_then = squared(product(&step, &settle), size, 40);
    let [soon, late] =
        [by_then.clone(), squared(by_then, size, 30)].map(|matrix| product(&settle, &matrix).swap_remove(0));
    let mean = |row: &[f64]| markings.iter().zip(row).map(|(marking, chance)| f64::from(marking[1]) * chance).sum();
    Some([mean(&late), mean(&soon), soon[size]])
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn random_nets_agree_with_the_reference(moves in moves()) {
        let done = solve(&(text(&moves) + "measure a = steady(#p1); measure b = transient(#p1, 0.5); measure c = cumulative(fires(t0), 0.5);"));
        match reference(&moves) {
            None => done.fails(1, &["timeless trap"]),
            Some(expected) => for (name, expected) in ["a", "b", "c"].into_iter().zip(expected) {
                prop_assert!((done.value(name) - expected).abs() <= 1e-8 * (1.0 + expected), "{name} is not {expected}: {}", done.out);
            },
        }
    }
}

proptest! {
    #![proptest_config(seeded(25))]

    #[test]
    fn lumping_replicas_changes_no_measure(moves in moves(), share in 0..3_usize) {
        let part = text(&moves).replace("p0 = 3", "p0 = 2");
        let model = format!("place lock = 1; module Part() {{ {part} place held; timed grab: p{share} + lock -> held, rate 1; timed drop: held -> p0 + lock, rate 2; }}
            instance part[i in 1..3] = Part(); let all = sum(i in 1..3: #part[i].p1);
            measure a = steady(all + sum(i in 1..3: fires(part[i].t0))); measure b = transient(all * #lock, 1);");
        let (reduced, plain) = (solve(&model), run("solve --no-reduce", &model));
        prop_assert_eq!(reduced.status, plain.status);
        if plain.status != 0 {
            plain.fails(1, &["timeless trap"]);
        }
        for name in ["a", "b"].into_iter().filter(|_| plain.status == 0) {
            prop_assert!((reduced.value(name) - plain.value(name)).abs() <= 2e-8 * plain.value(name));
        }
    }
}
