use crate::solving::{Verdicts, solve_by};
use srn::internals::{CtmcEngine, ProductFormEngine};

#[track_caller]
fn agrees_with_the_graph(model: &str) {
    let (by_form, by_graph) = (solve_by(ProductFormEngine, model), solve_by(CtmcEngine, model));
    assert!(!by_graph.answers.is_empty());
    for expected in &by_graph.answers {
        let found = by_form.answer(&expected.name);
        assert!(
            expected.precise && (found.value - expected.value).abs() <= found.error + expected.error,
            "{found:?} {expected:?}"
        );
    }
}

#[test]
fn a_product_form_agrees_with_the_graph_and_its_near_misses_are_not_taken() {
    let model = |clause: &str| {
        format!(
            "place a = 12, b, c, d; timed ab: a -> b, rate 2; timed ac: a -> c, rate 1; timed bc: b -> c, rate 2.5{clause};
            timed cd: c -> d, rate 3; timed da: d -> a, rate 3.5; measure m = steady(#c);"
        )
    };
    for clause in ["", ", servers 3", ", servers inf"] {
        agrees_with_the_graph(&model(clause));
    }
    for clause in [", inhibit 5 * c", ", guard #d < 9", ", priority 2", " + #c / 100"] {
        solve_by(ProductFormEngine, &model(clause)).refuses("m", &["no network of stations"]);
    }
}

#[test]
fn rewards_on_several_places_agree_with_the_graph() {
    agrees_with_the_graph(
        "place a = 12, b, c, d; timed ab: a -> b, rate 0.1, servers inf; timed bc: b -> c, rate 2.5, servers 2;
        timed cd: c -> { 0.5: d, 0.5: b }, rate 6; timed da: d -> a, rate 2.6;
        measure both = steady(#b > 3 && #c == 0 && #b < 9); measure either = steady(#a == 0 || !(#c > 1 && #d > 0));
        measure moment = steady((#a + 2 * #b) * (#c - #d) / 3); measure never = steady(#b > 7 && #d > 7);",
    );
}

#[test]
fn the_stations_of_an_open_network_are_independent() {
    let open = "place a, b; timed x: () -> a, rate 1; timed y: a -> b, rate 2; timed z: b -> (), rate 4;
        measure m = steady(#a * #b); measure idle = steady(#a == 0 && #b == 0);";
    solve_by(ProductFormEngine, open).gives("m", 1.0 / 3.0).gives("idle", 0.375);
}

#[test]
fn classes_that_share_a_server_agree_with_the_graph_and_their_near_misses_are_not_taken() {
    let model = |first: &str, second: &str| {
        format!(
            "place home[c in 1..2] = 2 + 2 * c, cpu[c in 1..2], disk[c in 1..2]; let n = #cpu[1] + #cpu[2];
            timed ask[c in 1..2]: home[c] -> cpu[c], rate 0.3 * c, servers inf;
            timed one: cpu[1] -> {{ 0.5: home[1], 0.5: disk[1] }}, rate {first}; timed two: cpu[2] -> disk[2], rate {second};
            timed read[c in 1..2]: disk[c] -> home[c], rate c / (#disk[1] + #disk[2]), servers inf;
            measure m = steady(#cpu[1]); measure flow = throughput(two); measure met = steady(#cpu[1] * fires(ask[2]) + n * fires(one)); measure mixed = steady(n > #disk[2] && #home[1] * #disk[1] != 2);"
        )
    };
    agrees_with_the_graph(&model("3 * #cpu[1] / n", "#cpu[2] / n * 2"));
    agrees_with_the_graph(&model("3 * #cpu[1] * min(1, 2 / n)", "#cpu[2] * min(1, 2 / n)"));
    for (first, second) in [
        ("3 * #cpu[1] / n", "#cpu[2] * min(1, 2 / n)"),
        ("3 * #cpu[1] / n", "2"),
        ("3 / n", "2 / n"),
        ("#cpu[1] / (n + #cpu[1])", "#cpu[2] / (n + #cpu[1])"),
    ] {
        solve_by(ProductFormEngine, &model(first, second)).refuses("m", &["product form does not apply"]);
    }
}

#[test]
fn rewards_that_do_not_split_agree_with_the_graph() {
    agrees_with_the_graph(
        "place at[i in 1..5] = if i == 1 then 9 else 0; timed serve[i in 1..5]: at[i] -> at[i % 5 + 1], rate 1 + i / 4, servers 1 + i % 2;
        measure half = steady(#at[1] + #at[2] + #at[4] > 4); measure most = steady(max(i in 1..5: #at[i]));
        measure busy = steady(count(i in 1..5: #at[i] > 1) >= 3); measure again = steady((#at[1] + #at[2]) * #at[2] % 4 - 0.5 * #at[3]);",
    );
}

#[test]
fn open_and_mixed_networks_with_a_shared_server_have_their_closed_forms() {
    let model = "place a, b, idle = 1, c; let n = #a + #b + #c;
        timed x: () -> a, rate 0.2; timed y: () -> b, rate 0.6; timed z: idle -> c, rate 1;
        timed p: a -> (), rate #a / n; timed q: b -> (), rate 2 * #b / n; timed r: c -> idle, rate 2 * #c / n;
        measure thinking = steady(#idle); measure first = steady(#a); measure long = steady(#a + #b > 200 && #c == 0);";
    // The open jobs leave the closed one half of the server.
    solve_by(ProductFormEngine, model).gives("thinking", 0.5).gives("first", 0.6).gives("long", 0.5_f64.powi(202));
}
