use crate::solving::{Verdicts, solve, solve_by, solve_with};
use srn::internals::{CountingEngine, Options};

#[test]
fn thousands_of_members_with_one_repairer_are_a_birth_death_chain() {
    let model = "place crew = 1; module Disk(crew: place) { place up = 1, waiting, fixing; timed fail: up -> waiting, rate 0.0004;
        immediate start: waiting + crew -> fixing; timed mend: fixing -> up + crew, rate 1; }
        instance disk[i in 1..2000] = Disk(crew = crew); measure idle = steady(#crew);";
    let weights = (0..2000).scan(1.0, |weight, down| {
        *weight *= f64::from(2000 - down) * 0.0004;
        Some(*weight)
    });
    assert_eq!(solve(model).gives("idle", 1.0 / (1.0 + weights.sum::<f64>())).tangible, Some(2001));
}

#[test]
fn counts_give_what_named_members_do() {
    let model = "param p = 0.7; place tool = 2, ill[i in 1..4], rest[i in 1..4];
        let others[i in 1..4] = sum(j in 1..4 where j != i: #ill[j]);
        timed catch[i in 1..4]: () -> ill[i], rate p * (0.1 + others[i]), inhibit 2 * ill[i] + rest[i], guard !all(j in 1..4: #ill[j] > 0);
        timed cure[i in 1..4]: ill[i] + tool -> { 0.5: tool, 0.5: tool + rest[i] }, rate 1 / max(j in 1..4: #ill[j]), servers inf, inhibit rest[i];
        timed wake[i in 1..4]: rest[i] -> (), rate 2;
        assert all(i in 1..4: #ill[i] <= 2);
        measure worst = steady(max(i in 1..4: #ill[i]) - min(i in 1..4: #ill[i] + #rest[i]));
        measure cures = cumulative(sum(i in 1..4: #ill[i] * fires(cure[i])), 3);
        measure first = time_to(count(i in 1..4: enabled(cure[i])) >= 3);
        measure slope = derivative(steady(any(i in 1..4: #rest[i] > 0)), p);
        measure one = steady(#ill[1] * sum(i in 1..4: #rest[i]));";
    let (counted, named) =
        (solve_by(CountingEngine, model), solve_with(model, &Options { reduce: false, ..Options::default() }));
    assert_eq!(named.answers.len(), 5);
    for expected in &named.answers {
        let found = counted.answer(&expected.name);
        assert!((found.value - expected.value).abs() <= found.error + expected.error, "{found:?} {expected:?}");
    }
}

#[test]
fn members_that_act_in_pairs_are_not_counted() {
    let model = "place a[i in 1..3] = 1; timed pass[i in 1..3, j in 1..3 where i != j]: a[i] -> a[j], rate 1;
        measure m = steady(max(i in 1..3: #a[i]));";
    solve_by(CountingEngine, model).refuses("m", &["tells the members of each family apart"]);
}

#[test]
fn families_of_places_that_go_together_are_counted_however_large() {
    let model = "place up[i in 1..300] = 1, down[i in 1..300]; let broken = sum(i in 1..300: #down[i]);
        timed fail[i in 1..300]: up[i] -> down[i], rate 0.001; timed mend[i in 1..300]: down[i] -> up[i], rate 1 / broken;
        measure m = steady(broken);";
    assert_eq!(solve(model).tangible, Some(301));
}
