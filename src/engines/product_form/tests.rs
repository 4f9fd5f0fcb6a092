use super::ProductFormEngine;
use crate::engines::ctmc::CtmcEngine;
use crate::engines::testing::solve_by;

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
