use crate::engines::testing::solve;

/// A part that is up for the delay, unless a shock at rate 1 ends that sooner, and is mended at rate 1.
fn shocked(delay: &str) -> String {
    format!(
        "place up = 1, down; timed wear: up -> down, delay {delay}; timed shock: up -> down, rate 1; timed mend: down -> up, rate 1;"
    )
}

#[test]
fn each_distribution_races_as_its_laplace_transform_says() {
    let e = |x: f64| (-x).exp();
    for (delay, transform) in [
        ("det(2)", e(2.0)),
        ("uniform(1, 3)", (e(1.0) - e(3.0)) / 2.0),
        ("erlang(3, 2)", 8.0 / 27.0),
        ("hypoexp([1, 3])", 0.5 * 0.75),
        ("hyperexp([0.25, 0.75], [1, 3])", 0.25 * 0.5 + 0.75 * 0.75),
        ("phase_type([1, 0], [[-2, 1], [0, -3]])", (1.0 + 0.75) / 3.0),
        ("gamma(0.5, 3)", 0.75_f64.sqrt()),
        ("weibull(1, 2)", 1.0 / 3.0),
    ] {
        let done =
            solve(&format!("{} measure life = time_to(#down == 1); measure worn = throughput(wear);", shocked(delay)));
        done.gives("life", 1.0 - transform).gives("worn", transform / (2.0 - transform));
    }
}

#[test]
fn a_transient_measure_sees_the_jump_of_a_fixed_delay() {
    let model = "place up = 1, down; timed wear: up -> down, delay det(1); timed mend: down -> (), rate 2; measure m = transient(#down, 1.5);";
    solve(model).gives("m", (-1_f64).exp());
}

#[test]
fn a_fixed_service_time_obeys_pollaczek_and_khinchine() {
    let model = "place queue; timed arrive: () -> queue, rate 1, inhibit 300 * queue; timed serve: queue -> (), delay det(0.5); measure m = steady(#queue);";
    solve(model).gives("m", 0.75);
}
