use crate::solving::{Verdicts, solve, solve_by};
use srn::internals::PartsEngine;

/// Unit i fails at the rate p i and is mended at the rate 1.
fn units(count: usize, measures: &str) -> String {
    format!(
        "param p = 0.01; place down[i in 1..{count}]; timed fail[i in 1..{count}]: () -> down[i], inhibit down[i], rate p * i;
        timed mend[i in 1..{count}]: down[i] -> (), rate 1; let d[i in 1..{count}] = #down[i] == 1; {measures}"
    )
}

fn down(unit: u32) -> f64 {
    f64::from(unit) / (100.0 + f64::from(unit))
}

#[test]
fn counts_and_trees_with_repeated_units_have_their_closed_forms() {
    let solved = solve(&units(
        70,
        "measure many = steady(count(i in 1..70: d[i]) >= 50); measure sum = steady(2 * sum(i in 1..70: #down[i]) - 1);
        measure pairs = steady(any(i in 1..69: d[i] && d[i + 1])); measure tenths = steady(sum(i in 1..70: 0.1 * #down[i]) >= 5);",
    ));
    let mut counts = vec![1.0];
    // The chances of no two neighbours down so far, with the last unit up and down.
    let (mut ends_up, mut ends_down) = (1.0, 0.0);
    for chance in (1..=70).map(down) {
        counts = (0..=counts.len())
            .map(|k| {
                counts.get(k).unwrap_or(&0.0) * (1.0 - chance) + k.checked_sub(1).map_or(0.0, |k| counts[k] * chance)
            })
            .collect();
        (ends_up, ends_down) = ((ends_up + ends_down) * (1.0 - chance), ends_up * chance);
    }
    let many = counts[50..].iter().sum();
    solved.gives("many", many).gives("tenths", many).gives("pairs", 1.0 - ends_up - ends_down);
    solved.gives("sum", 2.0 * (1..=70).map(down).sum::<f64>() - 1.0);
}

#[test]
fn times_integrals_targets_and_derivatives_have_their_closed_forms() {
    let measures = "measure at = transient(d[1] && d[2], 2); measure over = cumulative(d[1] && d[2], 2);
        measure first = reach(d[1] || d[2], 2); measure by_time = derivative(cumulative(d[1] && d[2], 200 * p), p) - derivative(over, p);
        measure slope = derivative(steady(if d[1] && d[2] then p else 0), p); measure hits = steady(#down[2] * fires(fail[1]));";
    let at = down(1) * down(2) * (1.0 - (-2.02_f64).exp()) * (1.0 - (-2.04_f64).exp());
    let decayed = |rate: f64| (1.0 - (-2.0 * rate).exp()) / rate;
    let solved = solve_by(PartsEngine, &units(2, measures));
    solved.gives("at", at).gives("by_time", 200.0 * at).gives("first", -(-0.06_f64).exp_m1());
    solved.gives("over", down(1) * down(2) * (2.0 - decayed(1.01) - decayed(1.02) + decayed(2.03)));
    solved.gives("slope", down(1) * down(2) * (3.0 - down(1) - down(2))).gives("hits", down(2) * down(1));
}

#[test]
fn an_integral_does_not_step_over_a_brief_start() {
    let model = "place a = 1, b = 1; timed x: a -> (), rate 1e6; timed y: b -> (), rate 3e6; measure m = cumulative(#a + #b == 1, 1e4);";
    solve_by(PartsEngine, model).gives("m", 1e-6 + 1e-6 / 3.0 - 2.0 / 4e6);
}

#[test]
fn each_part_takes_its_own_engine() {
    let model = "place up[i in 1..3] = 1, down[i in 1..3], q[i in 1..2];
        timed fail[i in 1..3]: up[i] -> down[i], rate 1; timed mend[i in 1..3]: down[i] -> up[i], delay det(i);
        timed come[i in 1..2]: () -> q[i], rate 1; timed go[i in 1..2]: q[i] -> (), rate 2;
        measure none = steady(all(i in 1..3: #down[i] == 1)); measure product = steady(#q[1] * #q[2] * #up[1]);
        measure short = steady(#q[1] + #q[2] + #down[1] < 2);";
    solve(model).gives("none", 0.25).gives("product", 0.5).gives("short", 0.375);
}

#[test]
fn parts_that_keep_in_step_are_not_multiplied() {
    let lights = "place green[i in 1..2] = 1, red[i in 1..2];
        timed stop[i in 1..2]: green[i] -> red[i], delay det(1); timed go[i in 1..2]: red[i] -> green[i], delay det(1);
        measure both = steady(#red[1] * #red[2]); measure each = steady(#red[1] + #red[2]);";
    solve(lights).gives("each", 1.0).refuses("both", &["keep in step"]);
}

#[test]
fn parts_that_share_no_place_may_yet_be_tied() {
    for tie in [
        "timed t: () -> (), rate 1, set down[1] = #down[2];",
        "timed t: down[1] -> (), rate 1 + #down[2];",
        "timed t: down[1] -> (), rate 1, guard d[2];",
        "timed t: down[1] -> (), rate 1, guard enabled(mend[2]);",
        "timed t: down[1] -> (), rate 1, priority 2;",
        "immediate t: down[1] -> (), weight #down[2];",
        "timed t: down[1] -> (), delay det(1), memory resample;",
    ] {
        let model = units(2, &format!("{tie} measure m = steady(d[1] && d[2]);"));
        solve_by(PartsEngine, &model).refuses("m", &["depend on each other"]);
    }
}
