//! Measures against closed forms: their arithmetic, derivatives, proofs, symmetry and fixpoints.

use crate::common::{Folder, number, run, solve};

const MACHINE: &str = "param lambda = 0.5; param mu = 2.0; param horizon = 3.0; place up = 1, down;
    timed fail: up -> down, rate lambda; timed repair: down -> up, rate mu;";

#[test]
fn one_minus_a_probability_near_one_keeps_its_digits() {
    let model = format!(
        "{MACHINE} measure a = 1 - steady(#up); measure b = 1 - average(#up, 1); measure c = 1 - reach(#down == 1, 1e22);"
    );
    run("solve -p lambda=1e-20", &model)
        .gives("a", 5e-21)
        .gives("b", 5e-21 * (1.0 + (-2.0_f64).exp_m1() / 2.0))
        .gives("c", (-100.0_f64).exp());
}

#[test]
fn a_difference_that_may_be_zero_is_no_answer_unless_accepted() {
    let model = format!("{MACHINE} measure m = throughput(fail) - throughput(repair);");
    solve(&model).fails(3, &["--absolute"]);
    assert!(run("solve --absolute 1e-12", &model).value("m").abs() < 1e-12);
}

#[test]
fn an_answer_beyond_the_range_of_a_double_is_not_zero() {
    let queue = "place q; timed a: () -> q, rate 1, inhibit 400 * q; timed s: q -> (), rate 10;";
    for measure in ["steady(#q == 400)", "reach(#q == 400, 1)", "time_to(#q == 400)"] {
        solve(&format!("{queue} measure m = {measure};")).fails(3, &["range"]);
    }
}

#[test]
fn a_reward_until_a_target_needs_no_value_there() {
    solve("place a = 2; timed t: a -> (), rate 1; measure m = cumulative_until(1 / #a, #a == 0);").gives("m", 1.5);
}

#[test]
fn every_kind_of_measure_has_its_derivative() {
    let measures = "measure a = derivative(transient(#down, horizon), mu); measure b = derivative(cumulative(#down, horizon), horizon);
        measure c = derivative(transient(#down, horizon), horizon); measure d = derivative(steady(mu ^ 2 * fires(fail)), mu);
        measure e = derivative(reach(#down == 1, 1 / lambda + horizon), lambda); measure f = derivative(ln(time_to(#down == 1)), lambda);";
    let decay = (-7.5_f64).exp();
    let done = solve(&format!("{MACHINE} {measures}"));
    done.gives("a", -0.08 * (1.0 - decay) + 0.6 * decay).gives("b", 0.2 * (1.0 - decay)).gives("c", 0.5 * decay);
    done.gives("d", 0.5 * (12.0 * 2.5 - 8.0) / 6.25).gives("e", 3.0 * (-2.5_f64).exp()).gives("f", -2.0);
}

#[test]
fn derivatives_pass_through_closed_classes_and_rare_events() {
    let split = "param w = 3.0; place s = 1, x, y, z; immediate a: s -> x; immediate b: s -> y, weight w;
        timed yz: y -> z, rate w; timed zy: z -> y, rate 1; measure m = derivative(steady(#z), w); measure r = derivative(reach(#x == 1), w);";
    solve(split).gives("m", 2.0 * 0.75 / 16.0).gives("r", -1.0 / 16.0);
    let rare = format!(
        "{MACHINE} measure m = derivative(steady(#up), mu); measure t = derivative(transient(#down, 1e15), lambda);"
    );
    run("solve -p lambda=1e-20", &rare).gives("m", 2.5e-21).gives("t", 0.5);
}

#[test]
fn a_derivative_at_a_switch_is_refused() {
    run("solve -p lambda=0", &format!("{MACHINE} measure m = derivative(steady(#up), lambda);"))
        .fails(3, &["switches `fail` on"]);
}

#[test]
fn sensitivity_ranks_by_elasticity() {
    let report = run("solve --sensitivity", &format!("{MACHINE} measure m = throughput(fail);")).json();
    let rows: Vec<_> = report["sensitivity"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| (row["parameter"].as_str().unwrap(), (number(&row["elasticity"]) * 1e9).round() / 1e9))
        .collect();
    assert_eq!(rows, [("lambda", 0.8), ("mu", 0.2), ("horizon", 0.0)]);
}

#[test]
fn certified_bounds_hold_the_truth_tightly() {
    let model = format!(
        "{MACHINE} measure a = steady(#up); measure b = 2 * time_to(#down == 1); measure c = reach(#down == 1, 2);"
    );
    for line in ["solve --certify", "solve --certify --method gauss-seidel"] {
        let done = run(line, &model);
        for (name, truth) in [("a", 0.8), ("b", 4.0), ("c", 1.0 - (-1.0_f64).exp())] {
            let [lower, upper] = ["lower", "upper"].map(|key| number(&done.measure(name)[key]));
            assert!(lower < truth && truth < upper && upper - lower < 1e-7, "{name}: {lower} {upper}");
        }
    }
    let unproved = run("solve --certify --method stiff", &model);
    assert!(unproved.measure("c")["lower"].is_null() && unproved.out.contains("no bounds could be proved for `c`"));
}

#[test]
fn results_repeat_exactly_and_agree_across_threads() {
    let folder = Folder::with(include_str!("../../examples/kanban.srn"));
    let runs =
        [2, 2, 1].map(|threads| folder.run(&format!("solve model.srn -p n=3 --format json --threads {threads}")));
    assert_eq!(runs[0].out, runs[1].out);
    let error: f64 = runs[1..].iter().map(|run| number(&run.measure("output")["error"])).sum();
    assert!((runs[1].value("output") - runs[2].value("output")).abs() <= error);
}

#[test]
fn only_members_that_are_alike_are_lumped() {
    let nodes = |initial: &str, rate: &str, reward: &str| {
        let model = format!(
            "place up[i in 1..4] = {initial}, down[i in 1..4]; timed fail[i in 1..4]: up[i] -> down[i], rate {rate};
            timed fix[i in 1..4]: down[i] -> up[i], rate 2; measure m = steady({reward});"
        );
        let (reduced, plain) = (solve(&model), run("solve --no-reduce", &model));
        reduced.gives("m", plain.value("m"));
        number(&reduced.json()["states"]["tangible"])
    };
    let all = "sum(i in 1..4: #up[i])";
    assert_eq!(nodes("1", "1", all), 5.0);
    assert_eq!(nodes("1", "1", "#up[2]"), 8.0);
    assert_eq!(nodes("1", "1", "fires(fix[1])"), 8.0);
    assert_eq!(nodes("1", "i", all), 16.0);
    assert_eq!(nodes("1", "1 + #up[i % 4 + 1]", all), 16.0);
    assert_eq!(nodes("if i == 1 then 2 else 1", "1", all), 12.0);
}

#[test]
fn fixpoints_settle_when_coupled_swinging_or_creeping() {
    solve("fixpoint x = 10 - 4 * x + y, start 0; fixpoint y = 0.999 * y + 0.005, start 1; measure m = x;")
        .gives("m", 3.0);
    // x = p / (1 + x), so x = 1 and x' = 1 / 3 at p = 2.
    let model = "param p = 2.0; place a = 1, b; timed t: a -> b, rate x; timed u: b -> a, rate 1;
        fixpoint x = p * steady(#a), start 5; measure m = x; measure d = derivative(m, p);";
    solve(model).gives("m", 1.0).gives("d", 1.0 / 3.0);
    assert!(run("solve -v", model).err.contains("graph: kept"));
    solve("fixpoint x = 2 * x + 1, start 0; measure m = x;").fails(3, &["last iterates"]);
}

#[test]
fn a_used_file_gives_its_modules_and_functions() {
    let folder = Folder::with("use \"parts.srn\"; instance a = Wait(twice(2)); measure m = time_to(a.over);");
    folder.write("parts.srn", "let two = 2; fn twice(x: real) = two * x; module Wait(r: real) { place p = 1; timed t: p -> (), rate r; let over = #p == 0; }");
    folder.run("solve model.srn --format json").gives("m", 0.25);
}

#[test]
fn a_method_that_has_failed_gives_no_derivative_of_zero() {
    let model = "param p = 1.0;
        place s0 = 2;
        place s1 = 2;
        place s2 = 2;
        immediate t1: 1 * s0 -> { 0.1: 0 * s1, 0.4: (), 0.5: s0 }, weight 5.2e-1 * #s0, guard #s0 < 2 && #s1 < 2, set s1 = 0;
        immediate t2: 1 * s0 -> { 0.2: 2 * s2, 0.5: (), 0.3: s0 }, weight 6.5e-1 * (1 + #s1) ^ p, guard #s0 < 2 && #s2 < 2, set s1 = 0;
        immediate t3: 1 * s1 -> { 0.1: 0 * s1, 0.4: (), 0.5: s0 }, weight 2.6e0 * p, guard #s0 < 2 && #s1 < 2;
        timed t4: 0 * s0 -> 2 * s2, rate 2.7e0 * p, servers inf, inhibit 2 * s2, guard 0.1 * #s2 + 0.1 * #s0 >= 0.3;
        timed tide0: s0 -> (), rate 7.3e-1;
        timed tide1: () -> s1, inhibit 2 * s1, rate 1.5e0;
        timed tide2: s2 -> (), rate 3.3e-1;
        measure m = derivative(steady(fires(t2) - fires(tide1)), p);";
    let (by_elimination, by_sweeps) = (solve(model).value("m"), run("solve --method gauss-seidel", model));
    assert!(by_elimination > 0.05);
    assert!(by_sweeps.status == 3 || (by_sweeps.value("m") - by_elimination).abs() < 1e-8, "{}", by_sweeps.out);
}
