//! Models with closed forms. A value may be 2.5 half-widths off, which an honest interval is once in a million.

use crate::solving::Verdicts;
use srn::internals::{self, Choice, Compiled, Monitor, Options, Simulation, Solution};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

const SPARES: &str = "place up = 4, down; timed fail: up -> down, rate #up / 1000;";
/// Of those with a repair rate of 1, by birth and death.
const ALL_DOWN: f64 = 2.390_409_619_18e-11;
const TIME_TO_ALL_DOWN: f64 = 41_875_752_083.3;

/// Interrupts after the round that passes so much work.
struct Patience(u64, AtomicBool);

impl Monitor for Patience {
    fn progress(&self, _activity: &str, work: u64, _total: Option<u64>) {
        self.1.store(work > self.0, Ordering::Relaxed);
    }

    fn is_interrupted(&self) -> bool {
        self.1.load(Ordering::Relaxed)
    }
}

fn simulate_with(model: &str, precision: f64, seed: u64, most_work: u64) -> Solution {
    let compiled = Compiled::alone("model.srn", model);
    assert!(!compiled.has_errors(), "{:?}\n{model}", compiled.diagnostics);
    let simulation = Simulation { seed, stream: 0, shards: 1, max_time: Duration::from_secs(600) };
    let options = Options { precision, monitor: &Patience(most_work, AtomicBool::new(false)), ..Options::default() };
    internals::simulate(&|unknowns| compiled.build(&Choice::default(), unknowns), &options, simulation)
}

fn simulate(model: &str, precision: f64) -> Solution {
    simulate_with(model, precision, 1, u64::MAX)
}

fn briefly(model: &str) -> Solution {
    simulate_with(model, 0.01, 1, 1_000_000)
}

trait Intervals {
    fn estimates(&self, name: &str, expected: f64) -> &Self;
    fn splits(&self, name: &str, expected: f64) -> &Self;
}

impl Intervals for Solution {
    #[track_caller]
    fn estimates(&self, name: &str, expected: f64) -> &Self {
        let answer = self.answer(name);
        assert!(
            answer.value == expected || (answer.value - expected).abs() <= 2.5 * answer.error,
            "{answer:?}, not {expected:e}"
        );
        self
    }

    #[track_caller]
    fn splits(&self, name: &str, expected: f64) -> &Self {
        assert_eq!(self.estimates(name, expected).answer(name).method, "simulation, splitting");
        self
    }
}

fn binomial_tail(count: i32, least: i32, chance: f64) -> f64 {
    let ways = |chosen: i32| (0..chosen).map(|index| f64::from(count - index) / f64::from(index + 1)).product::<f64>();
    (least..=count).map(|chosen| ways(chosen) * chance.powi(chosen) * (1.0 - chance).powi(count - chosen)).sum()
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn intervals_hold_the_truth_at_least_95_times_in_100() {
    const SEEDS: u64 = 12;
    let queue = "place q; timed come: () -> q, rate 0.7; timed go: q -> (), rate 1;";
    let light = "place green = 1, red; timed stop: green -> red, delay det(7); timed go: red -> green, delay det(3);";
    let branch = "place sent = 1, lost; timed reply: sent -> { 0.999: (), 0.001: lost }, delay uniform(0.9, 1.1);
        timed retry: lost -> (), delay det(1000);";
    let spares = format!("{SPARES} timed mend: down -> up, rate 1;");
    let (mut misses, mut beyond_half) = (0, 0);
    for (net, measure, precision, exact) in [
        (queue, "steady(#q)", 0.1, 7.0 / 3.0),
        (light, "steady(#red)", 0.002, 0.3),
        (branch, "time_to(dead)", 0.05, 2.0),
        (&spares, "steady(#up == 0)", 0.1, ALL_DOWN),
        (&spares, "time_to(#up == 0)", 0.1, TIME_TO_ALL_DOWN),
    ] {
        let half_widths_off = |seed| {
            let solution = simulate_with(&format!("{net} measure m = {measure};"), precision, seed, u64::MAX);
            (solution.answer("m").value - exact).abs() / solution.answer("m").error
        };
        let off: Vec<f64> = (1..=SEEDS).map(half_widths_off).collect();
        let own_misses = off.iter().filter(|&&off| off > 1.0).count();
        assert!(own_misses <= 3, "{measure}: {off:?}");
        (misses, beyond_half) = (misses + own_misses, beyond_half + off.iter().filter(|&&off| off > 0.5).count());
    }
    // Exact intervals would give 3 and 20. Far fewer would show that they are too wide.
    assert!(misses <= 7 && beyond_half >= 6, "{misses}, {beyond_half}");
}

#[test]
fn a_long_run_waits_for_queues_to_fill_stocks_to_drain_and_clocks_to_turn_over() {
    let overloaded = "place q; timed come: () -> q, rate 1.5, inhibit 1000 * q; timed go: q -> (), rate 1;";
    simulate(&format!("{overloaded} measure m = throughput(come);"), 0.02).estimates("m", 1.0);
    let stock = "place stock = 3000, idle = 1, busy; timed take: idle + stock -> busy, rate 1; timed done: busy -> idle, rate 1;";
    simulate(&format!("{stock} measure m = steady(#idle);"), 0.02).estimates("m", 1.0);
    let wearing = "place up = 1, down; timed serve: up -> up, rate 5;
        timed wear: up -> down, delay weibull(2, 100); timed mend: down -> up, delay det(50);";
    let life = 100.0 * libm::tgamma(1.5);
    simulate(&format!("{wearing} measure m = throughput(serve);"), 0.05).estimates("m", 5.0 * life / (life + 50.0));
}

#[test]
fn a_queue_that_grows_for_ever_is_harmless_unless_it_is_measured() {
    let model = "place q, served; timed come: () -> q, rate 1.2; timed go: q -> served, rate 1;";
    simulate(&format!("{model} measure m = throughput(go);"), 0.02).estimates("m", 1.0);
    briefly(&format!("{model} measure m = steady(#q);")).refuses("m", &["`q` has not settled"]);
}

#[test]
fn runs_that_end_in_different_classes_are_weighted() {
    let model = "place a = 1, b, c, d; timed left: a -> b, rate 1; timed right: a -> c, rate 3;
        timed on: c -> d, rate 1; timed off: d -> c, rate 1; measure m = steady(#d);";
    simulate(model, 0.05).estimates("m", 0.375);
    let rarely = "place s = 1, a, b; immediate first: s -> { 0.99: a, 0.01: () };
        timed on: a -> b, rate 1; timed off: b -> a, rate 1; measure m = steady(#a + #b);";
    simulate(rarely, 0.005).estimates("m", 0.99);
}

#[test]
fn an_unlikely_class_behind_common_firings_is_not_missed() {
    // If `fill` fires twice before `drain` does, with the chance 1 / 49, nothing empties `a` any more.
    let model = "place a, b = 1; timed fill: () -> a, rate 1, inhibit 2 * a; timed drain: b -> (), rate 6;
        timed empty: a -> (), rate 1, guard #a == 1 && #b == 0, priority 2; measure m = steady(#a);";
    (1..=2).for_each(|seed| _ = simulate_with(model, 0.05, seed, u64::MAX).estimates("m", 0.5 + 1.5 / 49.0));
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn runs_are_not_as_short_as_one_that_has_died_at_once() {
    let model = "place a = 1; timed die: a -> (), rate 1; measure m = 2 - steady(#a);";
    (1..=40).for_each(|seed| _ = simulate_with(model, 0.1, seed, u64::MAX).estimates("m", 2.0));
}

#[test]
fn what_is_hardly_seen_and_matters_is_found_or_named() {
    let spares = format!("{SPARES} timed mend: down -> up, rate 1;");
    simulate(&format!("{spares} measure m = steady(1 + (if #up == 0 then 1e11 else 0));"), 0.1)
        .splits("m", 1.0 + 1e11 * ALL_DOWN);
    let costly = "place a = 1; timed job: a -> a, rate 1; timed accident: a -> a, rate 1e-12;
        measure m = cumulative(fires(job) + 1e12 * fires(accident), 10);";
    simulate(costly, 0.05).splits("m", 20.0);
    let fatal = format!("{SPARES} timed mend: down -> up, rate 1, guard #up > 0; measure m = steady(#up);");
    briefly(&fatal).refuses("m", &["once `fail` fires"]);
    let slow_branch =
        "place a = 1; timed t: a -> (), delay hyperexp([0.999, 0.001], [1, 0.001]); measure m = time_to(dead);";
    simulate(slow_branch, 0.3).estimates("m", 1.999);
    simulate(&slow_branch.replace("time_to(dead)", "cumulative(#a, 1e5)"), 0.3).estimates("m", 1.999);
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn a_heavy_tail_widens_the_interval_or_is_refused() {
    simulate("place a = 1; timed t: a -> (), delay pareto(1.5, 1); measure m = time_to(dead);", 0.1)
        .estimates("m", 3.0);
    let queue =
        "place q; timed come: () -> q, rate 0.5; timed go: q -> (), delay pareto(2.1, 0.5); measure m = steady(#q);";
    simulate(queue, 0.01).refuses("m", &["heavy tail of index 1.1, from the delay of `go`"]);
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn a_measure_that_does_not_vary_ends_at_once_and_a_bound_needs_a_ceiling() {
    let cycle = "place a = 5, b; timed on: a -> b, rate 1; timed off: b -> a, delay det(1);";
    simulate(&format!("{cycle} measure all = steady(#a + #b); measure never = reach(#a == 7);"), 1e-9)
        .gives("all", 5.0)
        .gives("never", 0.0);
    let spares = format!("{SPARES} timed mend: down -> up, rate 1; measure m = steady(#up > 0);");
    assert_eq!(simulate(&spares, 1e-9).estimates("m", 1.0 - ALL_DOWN).answer("m").method, "simulation");

    // The timeout always comes too late, which the graph does not show.
    let race =
        "place a = 1, ok, late, q; timed done: a -> ok, delay uniform(0, 1); timed timeout: a -> late, delay det(2);
        timed charge: () -> q, rate #late;";
    let unseen =
        |reward: &str| simulate_with(&format!("{race} measure m = cumulative({reward}, 10);"), 0.01, 1, 3_000_000);
    let (chance, cost) = (unseen("#late > 0").answers.swap_remove(0), unseen("1e6 * #late").answers.swap_remove(0));
    assert!(chance.method.contains("never seen") && cost.error > 1e4 * chance.error, "{chance:?}, {cost:?}");
    unseen("#q").refuses("m", &["no known ceiling"]);
}

#[test]
fn conditioned_and_chosen_delays_are_drawn_as_they_are_defined() {
    // Each with a time, and the chance that it is past.
    for (delay, time, chance) in [
        ("triangular(1, 2, 6)", 3.0, 0.55),
        ("discrete([0.25, 0.75], [1, 3])", 2.0, 0.25),
        ("normal(0, 2)", 2.0, 0.682_689_492_137),
        ("truncated(exponential(1), 50, inf)", 51.0, -(-1_f64).exp_m1()),
        ("truncated(discrete([0.997, 0.001, 0.002], [1, 2, 3]), 2, 3)", 2.5, 1.0 / 3.0),
        ("truncated(hypoexp([1, 2]), 0, 1)", 0.5, ((-0.5_f64).exp_m1() / (-1_f64).exp_m1()).powi(2)),
    ] {
        let model = format!("place a = 1; timed t: a -> (), delay {delay}; measure m = reach(#a == 0, {time});");
        simulate(&model, 0.05).estimates("m", chance);
    }
}

#[test]
fn a_rare_choice_of_a_time_is_not_taken_for_none() {
    let model = "place a = 1, late; timed t: a -> a, delay discrete([1 - 1e-9, 1e-9], [1, 3]);
        timed timeout: a -> late, delay det(2), memory resample; measure m = transient(#a + 1e9 * #late, 10);";
    briefly(model).refuses("m", &["`t`", "hardly been seen"]);
}

#[test]
fn fixed_delays_add_up_exactly() {
    let model = "place ticks; timed tick: () -> ticks, delay det(0.1);
        measure due = reach(#ticks == 10000, 1000); measure early = reach(#ticks == 10000, 999.9999999999);";
    simulate(model, 1e-9).gives("due", 1.0).gives("early", 0.0);
}

#[test]
fn levels_cross_thresholds_at_the_exact_time_beside_a_slow_one() {
    let model = "fluid lake = 1e6; fluid tank = 1, capacity 5; fluid other = 3; place alarm;
        flow seep: lake -> (), rate 1e-6, guard #lake <= 1e6; flow fill: () -> tank, rate 3; flow leak: tank -> (), rate 1;
        flow rise: () -> other, rate 0.4; immediate ring: () -> alarm, guard #tank >= 4, inhibit alarm;
        measure rings = time_to(#alarm == 1); measure held = cumulative(#tank, 3); measure passes = time_to(#tank > #other);";
    simulate(model, 1e-9).gives("rings", 1.5).gives("held", 11.0).gives("passes", 1.25);
    // Each of its steps is below its rounding.
    let slow = "fluid lake = 1e6; flow seep: lake -> (), rate 1e-8; timed tick: () -> (), delay det(0.001);
        measure m = transient(1e6 - #lake, 10);";
    assert!((simulate(slow, 0.01).answer("m").value / 1e-7 - 1.0).abs() < 2e-3);
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn rare_events_are_found_with_no_importance_function() {
    let model = format!(
        "{SPARES} timed mend: down -> up, rate 1; measure down_for = 1 - steady(#up > 0);
        measure by_then = reach(#up == 0, 1000); measure later = transient(#up == 0, 100);"
    );
    // The mean delay until the chance begins to grow is three repairs.
    simulate(&model, 0.1)
        .splits("down_for", ALL_DOWN)
        .splits("by_then", 997.0 / TIME_TO_ALL_DOWN)
        .splits("later", ALL_DOWN);
    let ruin = "place q = 1; timed come: () -> q, rate 1; timed go: q -> (), rate 2; measure m = reach_before(#q == 30, #q == 0);";
    simulate(ruin, 0.1).splits("m", 1.0 / (2_f64.powi(30) - 1.0));
    let lasting = "place up = 1; timed fail: up -> (), rate 1; measure m = 1 - reach(#up == 0, 30);";
    simulate(lasting, 0.1).splits("m", (-30_f64).exp());
}

#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn rare_events_are_found_behind_clocks() {
    let parts = |life: &str, measure: &str| {
        format!(
            "place down[i in 1..5]; timed fail[i in 1..5]: () -> down[i], inhibit down[i], {life};
            timed mend[i in 1..5]: down[i] -> (), delay det(10); let lost = sum(i in 1..5: #down[i]); measure m = {measure};"
        )
    };
    let share_down = 10.0 / (10.0 + 1e5 * libm::tgamma(1.5));
    simulate(&parts("delay weibull(2, 1e5)", "steady(lost >= 3)"), 0.1).splits("m", binomial_tail(5, 3, share_down));
    simulate(&parts("delay weibull(2, 1e3)", "reach(lost >= 3, 9)"), 0.1)
        .splits("m", binomial_tail(5, 3, -(-8.1e-5_f64).exp_m1()));
    let timeout = "place a = 1, late; timed reply: a -> (), rate 1; timed timeout: a -> late, delay det(20); measure m = reach(#late == 1);";
    simulate(timeout, 0.2).splits("m", (-20_f64).exp());
}

#[test]
fn a_way_through_many_likely_failures_is_not_starved_by_one_through_few() {
    let model = "place a[i in 1..2], c[i in 1..5];
        timed fail_a[i in 1..2]: () -> a[i], rate 1e-5, inhibit a[i]; timed mend_a[i in 1..2]: a[i] -> (), rate 1;
        timed fail_c[i in 1..5]: () -> c[i], rate 1e-2, inhibit c[i]; timed mend_c[i in 1..5]: c[i] -> (), rate 1;
        measure m = steady(all(i in 1..2: #a[i] == 1) || all(i in 1..5: #c[i] == 1));";
    simulate(model, 0.1).splits("m", 1.0 / 100_001_f64.powi(2) + 101_f64.powi(-5));
}

#[test]
fn a_large_net_and_its_long_sums_give_their_closed_forms() {
    let model = "place down[i in 1..300]; timed fail[i in 1..300]: () -> down[i], inhibit down[i], rate 1 + i % 3;
        timed mend[i in 1..300]: down[i] -> (), rate 3 * (1 + i % 3);
        measure many = transient(count(i in 1..300: #down[i] == 1), 0.1);
        measure some = transient(any(i in 1..40: #down[i] + #down[3] == 2), 0.1);";
    let left = (1..=3).map(|speed| (-0.4 * f64::from(speed)).exp()).sum::<f64>();
    simulate(model, 0.1).estimates("many", 25.0 * (3.0 - left)).estimates("some", 0.25 * (1.0 - (-0.4_f64).exp()));
}

#[test]
fn a_counter_is_not_harmless_while_it_has_a_threshold_ahead() {
    let model = "place up = 1, count, down; timed job: up -> up + count, rate 100;
        immediate service: up + 3000 * count -> down; timed back: down -> up, rate 0.1; measure m = steady(#up);";
    simulate(model, 0.1).estimates("m", 0.75);
    let saturated =
        "place q; timed come: () -> q, rate 2; timed go: q -> (), rate 0.5 * min(#q, 3); measure m = throughput(go);";
    simulate(saturated, 0.05).estimates("m", 1.5);
}

#[test]
fn a_clock_that_is_put_aside_for_good_holds_nothing_up() {
    let model = "place on = 1, job = 1, done; timed work: job -> done, delay det(1), guard #on == 1, memory age;
        timed die: on -> (), rate 0.5; measure m = steady(#done);";
    simulate(model, 0.1).estimates("m", (-0.5_f64).exp());
}

#[test]
fn a_step_in_the_arithmetic_waits_until_its_side_is_known() {
    let model = "place a = 1; timed t: a -> (), rate 1; measure m = ceil(1.02 * time_to(dead));";
    (1..=8).for_each(|seed| _ = simulate_with(model, 0.1, seed, u64::MAX).gives("m", 2.0));
}

#[test]
fn levels_slide_together_and_loops_make_no_fluid() {
    let tanks = "fluid x; fluid y; flow a: () -> x, rate 2, guard #x < 5; flow b: () -> y, rate 4, guard #y < 5;
        flow c: x -> (), rate 1; flow d: y -> (), rate 1; measure x_held = transient(#x, 20); measure y_held = transient(#y, 20);";
    simulate(tanks, 1e-9).gives("x_held", 5.0).gives("y_held", 5.0);
    let recycled = "fluid x; fluid y; fluid out; flow source: () -> x, rate 0.01; flow on: x -> y, rate 100;
        flow back: y -> x, rate 99; flow off: y -> out, rate 1; measure m = transient(#x + #y + #out, 1000);";
    assert!((simulate(recycled, 1e-9).answer("m").value - 10.0).abs() < 1e-7);
    let passing = "fluid x; place on = 1, seen; flow up: () -> x, rate 1, guard #on == 1; timed stop: on -> (), delay det(5);
        immediate note: () -> seen, guard #x == 3, inhibit seen; measure noted = transient(#seen, 9); measure above = reach(#x > 5, 9);";
    simulate(passing, 1e-9).gives("noted", 1.0).gives("above", 0.0);
}

/// The tail of this source's buffer is 2/3 e^-x (Anick, Mitra and Sondhi, 1982).
#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn a_rare_level_is_found_although_a_few_rounds_get_no_higher() {
    let model = "place on, off = 1; fluid buffer; timed start: off -> on, rate 1; timed stop: on -> off, rate 2;
        flow fill: () -> buffer, rate 2, guard #on == 1; flow drain: buffer -> (), rate 1; measure m = steady(#buffer > 20);";
    simulate(model, 0.9).splits("m", 2.0 / 3.0 * (-20.0_f64).exp());
}

/// From time 1 on each is held at its threshold, which no double meets exactly.
#[test]
fn levels_that_slide_along_a_threshold_are_neither_above_nor_below_it() {
    for (held, limit) in [("#x + #y", 2.1), ("#x + #y", 0.7), ("3 * #x + 3 * #y", 1.0)] {
        let model = format!(
            "fluid x; fluid y; flow fill: () -> x, rate 2.8, guard {held} < {limit}; flow on: x -> y, rate 1; flow off: y -> (), rate 0.7;
            measure above = cumulative({held} > {limit}, 9); measure below = transient({held} < {limit}, 9);
            measure level = cumulative({held} == {limit}, 9) - cumulative({held} == {limit}, 2);"
        );
        simulate(&model, 1e-9).gives("above", 0.0).gives("below", 0.0).gives("level", 7.0);
    }
}

#[test]
fn a_target_that_main_runs_reach_now_and_then_still_has_its_mean_time() {
    for rate in [1e-3, 1e-4] {
        let model = format!(
            "place up = 2, down; timed fail: up -> down, rate #up * {rate}; timed mend: down -> up, rate 1; measure m = time_to(#up == 0);"
        );
        simulate(&model, 0.05).estimates("m", (3.0 * rate + 1.0) / (2.0 * rate * rate));
    }
}

/// Each beside a direct cause, which is all that would show if the clock were overlooked.
#[test]
#[ignore = "takes seconds, so only `.ci/run` includes it"]
fn a_rare_end_of_any_kind_of_clock_is_found() {
    let of_phases = 1.0 - (2.0 * (-1e-5_f64).exp() - (-2e-5_f64).exp());
    for (net, chance) in [
        ("timed wear: a -> lost, delay hypoexp([1e-6, 2e-6]);", of_phases),
        ("timed wear: a -> lost, delay weibull(2, 1e6), memory identical;", 1e-10),
        (
            "place dark; timed cut: a -> dark, rate 1e-6; timed back: dark -> (), rate 2; timed flat: dark -> lost, delay det(5);",
            5e-6 * (-10_f64).exp(),
        ),
    ] {
        let model =
            format!("place a = 1, lost; {net} timed shock: () -> lost, rate 1e-12; measure m = reach(#lost > 0, 10);");
        simulate(&model, 0.15).splits("m", chance + 1e-11);
    }
}

#[test]
fn a_rare_cost_is_found_in_long_finite_runs() {
    let model = format!(
        "{SPARES} timed mend: down -> up, rate 1; timed tick: up -> up, rate 1;
        measure m = average(fires(tick) + (if #up == 0 then 1e11 else 0), 3000);"
    );
    simulate(&model, 0.2).splits("m", 1.0 + 1e11 * ALL_DOWN);
}
