//! Counts that have closed forms, and faults that lie too deep to list.

use srn::internals::{Abandoned, Compiled, DiagramEffort, Silent, Summary, summarise_diagram};

fn counted(model: &str) -> Result<Summary, Abandoned> {
    let compiled = Compiled::alone("model.srn", model);
    let net = compiled.lower(&[], &[]).unwrap_or_else(|faults| panic!("{:?}{faults:?}", compiled.diagnostics));
    summarise_diagram(&net, DiagramEffort::Fair, 1 << 30, &Silent)
}

fn tangible(model: &str) -> String {
    counted(model).unwrap().tangible.to_string()
}

fn choose(count: u128, chosen: u128) -> u128 {
    (0..chosen).fold(1, |ways, index| ways * (count - index) / (index + 1))
}

#[test]
fn the_kanban_line_has_its_count_in_any_order_of_declarations() {
    let cell = |i: usize| {
        [
            format!("place card{i} = 30;"),
            format!("place work{i};"),
            format!("place back{i};"),
            format!("place done{i};"),
            format!("timed test{i}: work{i} -> {{ 0.7: done{i}, 0.3: back{i} }}, rate 1;"),
            format!("timed redo{i}: back{i} -> work{i}, rate 1;"),
        ]
    };
    let lines = Vec::from_iter((1..=4).flat_map(cell));
    let joints = "timed enter: card1 -> work1, rate 1; timed leave: done4 -> card4, rate 1;
        timed split: done1 + card2 + card3 -> card1 + work2 + work3, rate 1;
        timed join: done2 + done3 + card4 -> card2 + card3 + work4, rate 1;";
    let exact = choose(33, 3).pow(2) * (0..=30).map(|held| choose(held + 2, 2).pow(2)).sum::<u128>();
    for stride in [1, 5, 7, 13] {
        let shuffled: String = (0..lines.len()).map(|index| &*lines[index * stride % lines.len()]).collect();
        assert_eq!(tangible(&format!("{shuffled}{joints}")), exact.to_string());
    }
}

#[test]
fn a_guard_that_counts_over_many_places_costs_little() {
    let model = "place down[i in 1..60]; timed mend[i in 1..60]: down[i] -> (), rate 1;
        timed fail[i in 1..60]: () -> down[i], rate i, inhibit down[i], guard count(j in 1..60: #down[j] > 0) < 9;";
    let summary = counted(model).unwrap();
    assert_eq!(summary.tangible, (0..=9).map(|down| choose(60, down)).sum::<u128>().into());
    assert_eq!(summary.moves, (0..=9).map(|down| 2 * down * choose(60, down)).sum::<u128>().into());
}

#[test]
fn immediate_transitions_and_priorities_leave_out_what_they_should() {
    // The crew is never idle while a unit waits.
    let crew = "place crew = 1, up[i in 1..20] = 1, waiting[i in 1..20], busy[i in 1..20];
        timed fail[i in 1..20]: up[i] -> waiting[i], rate 1; timed mend[i in 1..20]: busy[i] -> up[i] + crew, rate 1;
        immediate begin[i in 1..20]: waiting[i] + crew -> busy[i], weight i;";
    assert_eq!(tangible(crew), (1 + 20 * (1 << 19)).to_string());
    let ranked = "place on[i in 1..80]; timed lit[i in 1..80]: () -> on[i], rate 1, inhibit on[i], priority 2 - i % 2;
        timed never: on[1] -> (), rate 1, inhibit on[2];";
    let summary = counted(ranked).unwrap();
    assert_eq!((summary.tangible, summary.dead), (((1_u64 << 41) - 1).into(), 1_u8.into()));
    assert_eq!(summary.never_fire, ["never"]);
}

#[test]
fn faults_are_found_however_deep_they_lie() {
    let switches = "place on[i in 1..50]; timed flip[i in 1..50]: () -> (), rate 1, set on[i] = 1 - #on[i];
        let lit = sum(i in 1..50: #on[i]);";
    for (more, words) in [
        ("assert lit < 50;", "assertion does not hold"),
        ("timed odd: () -> (), rate 49 - lit;", "negative"),
        ("immediate spin: () -> (), guard lit == 50;", "timeless trap"),
    ] {
        let found = counted(&format!("{switches}{more}"));
        assert!(matches!(&found, Err(Abandoned::Fault(fault)) if fault.message.contains(words)), "{found:?}");
    }
    assert_eq!(
        tangible(&format!("{switches} assert !dead; timed odd: () -> (), rate 50 - lit;")),
        (1_u64 << 50).to_string()
    );
}

#[test]
fn a_net_with_no_end_is_given_up() {
    let found = counted("place a; timed t: () -> a, rate 1, guard #a % 2 >= 0;");
    assert!(matches!(found, Err(Abandoned::TooLarge | Abandoned::Unsuited(_))), "{found:?}");
}
