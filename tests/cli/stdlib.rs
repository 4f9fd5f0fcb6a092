//! Each part of the standard library against a closed form.

use crate::common::{Folder, solve};

#[track_caller]
fn check(model: &str, measure: &str, expected: f64) {
    solve(&format!("use std::queueing; use std::dependability; use std::concurrency; {model} measure m = {measure};"))
        .gives("m", expected);
}

#[test]
fn sources_feed_stations() {
    let served = "place q; instance s = LastStation(q, 2);";
    check(&format!("{served} instance a = PoissonSource(q, 1, 2);"), "steady(a.full)", 1.0 / 7.0);
    // The weights of 0, 1 and 2 jobs are 1, 1/2 and 1/2.
    check(&format!("{served} instance a = BatchSource(q, 1, 2, 2);"), "steady(#q)", 0.75);
    check("place q; instance a = OnOffSource(q, 3, 1, 2); immediate drop: q -> ();", "throughput(a.arrive)", 1.0);
    // Erlang's loss formula.
    check("instance q = MMcK(2, 1, 3, 3);", "steady(q.full)", 4.0 / 19.0);
}

#[test]
fn closed_networks() {
    // The machine repairman's weights are 1, 2 and 2.
    check("place a = 2, b; instance d = Delay(a, b, 1); instance s = Station(b, a, 1);", "steady(s.busy)", 0.8);
    let forked = "place j = 1, a, b, c, d; instance f = Fork(j, [a, b]); instance x = Delay(a, c, 1); instance y = Delay(b, d, 1); instance g = Join([c, d], j);";
    check(forked, "throughput(g.meet)", 1.0 / 1.5);
    check(
        "place j = 1, a, b; instance r = Router(j, [a, b], [1, 3]); instance x = Delay(a, j, 1); instance y = Delay(b, j, 2);",
        "steady(#a)",
        1.0 / 7.0,
    );
    check("place q = 1; instance s = BreakdownStation(q, q, 5, 1, 4);", "throughput(s.serve)", 4.0);
}

#[test]
fn repairable_parts() {
    check(
        "place crew = 1; instance a = Pool(1, 1, 1, crew); instance b = Pool(1, 1, 1, crew);",
        "steady(a.alive && b.alive)",
        0.2,
    );
    check("place crew = 3; instance a = KOfN(2, 3, 1, 9, crew);", "steady(a.alive)", 0.972);
    // (2λ + δ + μ) / (λ (λ + δ)) for a dormant rate δ.
    check("place crew = 1; instance a = Standby(1, 1, 5, crew);", "time_to(!a.alive)", 7.0);
    check("place crew = 1; instance a = Standby(1, 1, 5, crew, 0.5);", "time_to(!a.alive)", 5.0);
    // (λ + μ + 2cλ) / (2λ (λ + (1 - c) μ))
    check("place crew = 1; instance a = CoveredPool(2, 1, 10, crew, 0.9, 1);", "time_to(!a.alive)", 3.2);
    check(
        "place crew; instance a = Pool(2, 1, 1, crew); instance c = CommonCause([a.up], [a.down], 1);",
        "time_to(!a.alive)",
        2.0 / 3.0,
    );
}

#[test]
fn concurrent_parts() {
    check(
        "place a = 2, b, lock = 1; instance d = Delay(a, b, 1); instance x = Mutex(b, a, lock, 1);",
        "steady(#x.inside)",
        0.8,
    );
    let users = "place a = 1, b = 1, c, d; instance s = Delay(a, c, 1); instance t = Delay(b, d, 1);";
    check(&format!("{users} instance x = ReadersWriters(c, d, a, b, 1, 1);"), "steady(#x.writing)", 0.4);
    // The lead of the producer walks evenly over -1 to size + 1.
    check(&format!("{users} instance x = BoundedBuffer(2, c, a, d, b);"), "throughput(x.put)", 0.8);
    check(
        "instance k = KanbanCell(1, 2, 1, 4); immediate in: k.card -> k.work; immediate out: k.done -> k.card;",
        "throughput(out)",
        1.6,
    );
}

#[test]
fn the_listing_has_each_part_with_its_comment() {
    let listing = Folder::with("").run("std").out;
    assert!(listing.contains("  module Fork(jobs: place, branches: [place])\n      Splits each job"), "{listing}");
}
