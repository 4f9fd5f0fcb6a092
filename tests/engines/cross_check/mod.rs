//! Random nets through every engine that accepts them. All answers must agree within their errors.
//!
//! `nets` writes the models, `witnesses` asks for each answer in every way that there is, and this file compares them.
//! `facts` compares two ways to count the markings.

mod dice;
mod facts;
mod nets;
mod witnesses;

use nets::RandomNet;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};
use witnesses::Testimony;

#[derive(Default)]
struct Tally {
    /// For each witness, how many of its answers another could be compared with.
    answers: BTreeMap<&'static str, usize>,
    times: BTreeMap<&'static str, Duration>,
    /// The measures of the nets, and those that no engine gave to the precision, by the reason.
    measures: usize,
    refusals: BTreeMap<String, usize>,
    invalid_nets: usize,
    conflicts: Vec<String>,
}

/// A net that takes longer is named, since it may show a method that should have given up.
const SLOW: Duration = Duration::from_secs(5);

impl Tally {
    /// Each net has a thread to itself, so that its answers do not depend on the machine.
    fn alone(seed: u64) -> Self {
        let start = Instant::now();
        let tally = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| Self::of(seed));
        if start.elapsed() > SLOW {
            println!("net {seed} took {:.0?}", start.elapsed());
        }
        tally.conflicts.iter().for_each(|conflict| println!("{conflict}"));
        tally
    }

    fn of(seed: u64) -> Self {
        let (net, mut tally) = (RandomNet::new(seed), Self::default());
        match facts::compare(&net.text()) {
            Ok(was_compared) => _ = tally.answers.insert(facts::DIAGRAM, was_compared.into()),
            Err(conflict) => tally.conflicts.push(format!("net {seed}:\n{conflict}\n{}", net.text())),
        }
        let Some(hearing) = witnesses::hear(&net) else { return Self { invalid_nets: 1, ..tally } };
        tally.measures = net.measures.len();
        hearing.refusals.into_iter().for_each(|why| *tally.refusals.entry(why).or_default() += 1);
        hearing.times.into_iter().for_each(|(witness, time)| *tally.times.entry(witness).or_default() += time);
        for (index, own) in hearing.answers.iter().enumerate() {
            let others = || {
                hearing.answers.iter().enumerate().filter(|other| other.0 != index && other.1.quantity == own.quantity)
            };
            *tally.answers.entry(own.witness).or_default() += usize::from(others().next().is_some());
            if let Some((_, other)) = others().find(|other| other.0 > index && !agree(own, other.1)) {
                tally.conflicts.push(format!("net {seed}:\n{own:?}\n{other:?}\n{}", net.text()));
                break;
            }
        }
        tally
    }

    fn joined(mut self, other: Self) -> Self {
        other.answers.into_iter().for_each(|(witness, count)| *self.answers.entry(witness).or_default() += count);
        other.refusals.into_iter().for_each(|(why, count)| *self.refusals.entry(why).or_default() += count);
        other.times.into_iter().for_each(|(witness, time)| *self.times.entry(witness).or_default() += time);
        self.conflicts.extend(other.conflicts);
        Self { measures: self.measures + other.measures, invalid_nets: self.invalid_nets + other.invalid_nets, ..self }
    }
}

fn agree(a: &Testimony, b: &Testimony) -> bool {
    a.range.low <= b.range.high && b.range.low <= a.range.high
}

fn cross_check(seeds: &[u64]) {
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let share = &|first: usize| {
        seeds.iter().copied().skip(first).step_by(threads).map(Tally::alone).fold(Tally::default(), Tally::joined)
    };
    let tally = std::thread::scope(|scope| {
        let shares = Vec::from_iter((0..threads).map(|first| scope.spawn(move || share(first))));
        shares.into_iter().map(|share| share.join().unwrap()).fold(Tally::default(), Tally::joined)
    });
    println!("{} nets, of which {} break a rule of the language", seeds.len(), tally.invalid_nets);
    for (witness, count) in &tally.answers {
        let time = tally.times.get(witness).map_or(String::new(), |time| format!(", in {time:.1?}"));
        println!("{count:>9} answers by {witness}{time}");
    }
    println!("{:>9} measures", tally.measures);
    tally.refusals.iter().for_each(|(why, count)| println!("{count:>9} refused: {why}"));
    assert!(tally.conflicts.is_empty(), "{} nets disagree, and are printed above", tally.conflicts.len());
    for witness in witnesses::all().chain([facts::DIAGRAM]) {
        assert!(tally.answers.get(witness).is_some_and(|&count| count > 0), "{witness} never answered");
    }
}

/// Nets that are quick, and that together reach every witness.
#[test]
fn short_run() {
    cross_check(&[
        0, 1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 14, 16, 18, 20, 21, 22, 23, 24, 25, 26, 47, 33, 34, 35, 61, 62, 63, 64,
    ]);
}

/// `FIRST` and `NETS` in the environment choose the nets. A single one is printed.
#[test]
#[ignore = "takes three hours on two cores"]
fn long_run() {
    let number = |name: &str, usual: u64| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let first = number("FIRST", 1000);
    let nets = number("NETS", 20_000);
    if nets == 1 {
        println!("{}", RandomNet::new(first).text());
    }
    cross_check(&Vec::from_iter(first..first + nets));
}
