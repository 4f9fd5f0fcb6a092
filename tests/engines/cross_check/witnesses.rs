//! Every way to an answer on one net.

use super::dice::Dice;
use super::nets::{Period, RandomMeasure, RandomNet};
use crate::solving::solve_with;
use srn::internals::{
    Answer, Choice, Compiled, ENGINES, Interval, Kind, Limits, Method, Options, Simulation, Solution,
    performance_bounds, simulate,
};
use std::time::{Duration, Instant};

/// That a quantity lies in a range.
#[derive(Debug)]
pub struct Testimony {
    pub witness: &'static str,
    pub quantity: String,
    pub range: Interval,
}

#[derive(Default)]
pub struct Hearing {
    pub answers: Vec<Testimony>,
    /// Why the router left a measure without a precise answer.
    pub refusals: Vec<String>,
    /// What each witness took.
    pub times: Vec<(&'static str, Duration)>,
}

const ROUTER: &str = "the router";
const PROOF: &str = "proved bounds";
const UNREDUCED: &str = "no reduction";
const OTHER_UNIT: &str = "another unit of time";
const REORDERED: &str = "reordered declarations";
const WITH_STRANGER: &str = "an unrelated part";
const OTHER_LAW: &str = "the same delay by another name";
const CAPPED: &str = "a far limit on the queue";
const LINEAR_BOUNDS: &str = "linear bounds";
const SIMULATION: &str = "simulation";

/// Enough for every bounded net here, and so few that a hopeless truncation ends soon.
const MOST_STATES: usize = 2500;
/// A second try takes seconds for each measure on more.
const MOST_STATES_AGAIN: usize = 30;
/// Time steps on general delays are slow to reach more.
const CLOCKED_PRECISION: f64 = 1e-4;
/// A limit on the queue changes nothing if it is reached with less than this chance.
const NEVER: f64 = 1e-30;
/// Spares the second tries, which are slow on so many markings.
const CAPPED_ABSOLUTE: f64 = 1e-6;
/// The precision of a simulation, and how many of its half-widths it may be off. That is far more than 95% needs, so
/// that a million of them do not fail by chance.
const SIMULATED_PRECISION: f64 = 0.02;
const HALF_WIDTHS: f64 = 4.0;
/// Most simulations end within the first. For a value of 0, one would search until its time is up.
const SIMULATION_TIME: Duration = Duration::from_millis(600);
const SEARCH_TIME: Duration = Duration::from_millis(50);
/// A longer passage takes long to simulate.
const LONGEST_SIMULATED: f64 = 50.0;

pub fn all() -> impl Iterator<Item = &'static str> {
    let others =
        [ROUTER, PROOF, UNREDUCED, OTHER_UNIT, REORDERED, WITH_STRANGER, OTHER_LAW, CAPPED, LINEAR_BOUNDS, SIMULATION];
    ENGINES.iter().map(|engine| engine.name()).chain(Method::ALL.map(Method::name)).chain(others)
}

/// `None` if the net breaks a rule, as one with a timeless trap does.
pub fn hear(net: &RandomNet) -> Option<Hearing> {
    let (text, mut dice, mut hearing) = (net.text(), Dice::new(!net.seed), Hearing::default());
    let precision = if net.has_clocks { CLOCKED_PRECISION } else { dice.pick(&[1e-3, 1e-8, 1e-8, 1e-11]) };
    let options = Options {
        precision,
        limits: Limits { max_states: Some(MOST_STATES), ..Limits::default() },
        ..Options::default()
    };
    let routed = hearing.timed(ROUTER, || solve_with(&text, &options));
    // A fault of the net leaves no answer standing, and one in the arithmetic of a measure leaves the others.
    if routed.answers.is_empty() && routed.diagnostics.iter().any(|said| said.kind == Kind::Model) {
        return None;
    }
    hearing.take(ROUTER, &routed);
    hearing.note_refusals(net, &routed);
    // A fixed point would repeat the slowest second tries a dozen times.
    for engine in ENGINES.iter().filter(|engine| !(engine.is_second_try() && net.has_fixpoint && net.orders > 4.0)) {
        let most = if engine.is_second_try() { MOST_STATES_AGAIN } else { MOST_STATES };
        let limits = Limits { max_states: Some(most), ..options.limits };
        hearing.ask(engine.name(), &text, &Options { engine: Some(engine.name()), limits, ..options });
    }
    let method = dice.pick(&Method::ALL);
    let is_quick = net.orders <= 4.0
        || matches!(method, Method::Gth | Method::Direct | Method::Multilevel | Method::Stiff | Method::Krylov);
    if is_quick && (!net.has_clocks || dice.chance(0.3)) {
        hearing.ask(method.name(), &text, &Options { method: Some(method), ..options });
    }
    if !net.is_open && (net.is_assembly || (net.orders <= 4.0 && !net.has_clocks)) {
        let certify = net.orders <= 4.0 && !net.has_clocks;
        hearing.ask(UNREDUCED, &text, &Options { certify, reduce: false, ..options });
    }
    let mut variants = variants(net, &mut dice);
    if routed.answers.iter().any(|answer| answer.method.contains("regenerative-steps")) {
        // Time steps are slow, so the variants take turns.
        variants = vec![dice.pick(&variants)];
    }
    for (witness, variant) in variants {
        hearing.ask(witness, &variant, &options);
    }
    // The regenerative method would take a minute on so many markings, and has answered only where the queue is not read.
    let is_regenerative = routed.answers.iter().any(|answer| answer.method.contains("regenerative"));
    if text.contains("/*cap*/") && !routed.answers.is_empty() && !is_regenerative {
        hearing.with_cap(net, &Options { limits: Limits::default(), absolute: CAPPED_ABSOLUTE, ..options });
    }
    hearing.with_bounds(&text);
    if net.orders == 1.0 && !net.has_fixpoint {
        hearing.with_simulation(net, &routed);
    }
    Some(hearing)
}

/// Other texts for the same numbers.
fn variants(net: &RandomNet, dice: &mut Dice) -> Vec<(&'static str, String)> {
    let text = net.text();
    let mut lines: Vec<&str> = text.lines().collect();
    dice.shuffle(&mut lines);
    let unit = dice.pick(&["param unit = 3600.0;", "param unit = 1e-7;"]);
    let mut variants = vec![(OTHER_UNIT, text.replace("param unit = 1.0;", unit)), (REORDERED, lines.join("\n"))];
    if net.is_tolerant {
        let timing = dice.pick(&["rate 0.7 * unit", "delay erlang(2, unit)"]);
        let stranger =
            format!("place odd; timed on: () -> odd, inhibit odd, {timing}; immediate off: odd -> (), weight 3;");
        // Its firings would make a clock start afresh.
        variants.extend((!text.contains("resample")).then(|| (WITH_STRANGER, format!("{text}{stranger}"))));
    }
    if text.contains("erlang(") {
        variants.push((OTHER_LAW, text.replace("erlang(", "gamma(")));
    }
    variants
}

impl Hearing {
    fn timed<T>(&mut self, witness: &'static str, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.times.push((witness, start.elapsed()));
        result
    }

    fn ask(&mut self, witness: &'static str, text: &str, options: &Options) {
        let solution = self.timed(witness, || solve_with(text, options));
        self.take(witness, &solution);
    }

    /// An answer that misses the precision must be honest too.
    fn take(&mut self, witness: &'static str, solution: &Solution) {
        for answer in &solution.answers {
            // A constant is rounded once, and has no error.
            self.add(witness, &answer.name, Interval::around(answer.value, answer.error).widened(1));
            answer.proved.into_iter().for_each(|(low, high)| self.add(PROOF, &answer.name, Interval { low, high }));
        }
    }

    fn add(&mut self, witness: &'static str, name: &str, range: Interval) {
        self.answers.push(Testimony { witness, quantity: name.split('_').next().unwrap_or(name).into(), range });
    }

    fn note_refusals(&mut self, net: &RandomNet, routed: &Solution) {
        for RandomMeasure { name, .. } in &net.measures {
            let answer = routed.answers.iter().find(|answer| answer.name == *name);
            let quoted = format!("`{name}`");
            let errors = || routed.diagnostics.iter().filter(|said| said.is_error());
            let own = errors()
                .find(|said| said.message.contains(&quoted) || said.notes.iter().any(|note| note.contains(&quoted)));
            let Some(fault) = own.or(errors().next()).filter(|_| answer.is_none_or(|answer| !answer.precise)) else {
                continue;
            };
            let why = match answer {
                Some(answer) if answer.error >= answer.value.abs() => "it may be 0",
                Some(_) => fault.notes.first().map_or("digits cancel", String::as_str),
                None => &fault.message,
            };
            // Without the names.
            self.refusals.push(
                why.split('`').step_by(2).collect::<Vec<_>>().join("…").replace("… and …", "…").replace("…, …", "…"),
            );
        }
    }

    /// The queue with a limit that it all but never reaches is a finite net with the same answers.
    fn with_cap(&mut self, net: &RandomNet, options: &Options) {
        let spill = format!("measure spill = steady(#q >= 120) + reach(#q >= 120, {} / unit);", net.horizon);
        let text = net.text().replace("/*cap*/", ", inhibit 120 * q") + &spill;
        let mut capped = self.timed(CAPPED, || solve_with(&text, options));
        if capped.answers.iter().any(|answer| answer.name == "spill" && answer.value + answer.error < NEVER) {
            let is_bounded = |measure: &RandomMeasure| matches!(measure.period, Period::LongRun | Period::Horizon);
            capped
                .answers
                .retain(|answer| net.measures.iter().any(|measure| measure.name == answer.name && is_bounded(measure)));
            capped
                .answers
                .iter_mut()
                .for_each(|answer| (answer.error, answer.proved) = (answer.error + NEVER.sqrt(), None));
            self.take(CAPPED, &capped);
        }
    }

    fn with_bounds(&mut self, text: &str) {
        let net = Compiled::alone("model.srn", text).lower(&[], &[]).unwrap();
        let Ok(bounds) = performance_bounds(&net) else { return };
        let first = net.transitions.iter().position(|transition| transition.name == "t0").unwrap();
        for (name, (low, high)) in [("tokens", bounds.tokens[0]), ("firings", bounds.throughputs[first])] {
            self.add(LINEAR_BOUNDS, name, Interval { low, high });
        }
    }

    fn with_simulation(&mut self, net: &RandomNet, routed: &Solution) {
        let (mut zeros, mut others) = (Choice::default(), Choice::default());
        for measure in net.measures.iter().filter(|measure| measure.is_plain) {
            let known = routed.answers.iter().find(|answer| answer.name == measure.name && answer.precise);
            let Some(known) = known else { continue };
            let is_quick = match measure.period {
                Period::LongRun | Period::Horizon => true,
                Period::PassageTime => known.value < LONGEST_SIMULATED,
                Period::Passage | Period::None => false,
            };
            if is_quick {
                let choice = if known.value == 0.0 { &mut zeros } else { &mut others };
                choice.measures.push(measure.name.clone());
            }
        }
        for (choice, max_time) in [(zeros, SEARCH_TIME), (others, SIMULATION_TIME)] {
            if choice.measures.is_empty() {
                continue;
            }
            let simulation = Simulation { seed: net.seed, stream: 0, shards: 1, max_time };
            for (name, range) in self.timed(SIMULATION, || simulated(&net.text(), &choice, simulation)) {
                self.add(SIMULATION, &name, range);
            }
        }
    }
}

fn simulated(text: &str, choice: &Choice, simulation: Simulation) -> Vec<(String, Interval)> {
    let compiled = Compiled::alone("model.srn", text);
    let options = Options { precision: SIMULATED_PRECISION, absolute: SIMULATED_PRECISION, ..Options::default() };
    let answers = simulate(&|unknowns| compiled.build(choice, unknowns), &options, simulation).answers;
    let range = |answer: Answer| {
        let doubt = HALF_WIDTHS * answer.error + SIMULATED_PRECISION * answer.value.abs().max(1.0) / 2.0;
        (answer.name, Interval::around(answer.value, doubt))
    };
    answers.into_iter().filter(|answer| answer.precise).map(range).collect()
}
