//! Times whole runs of `srn`, and prints the tables of `docs/performance.md`.
//!
//! `cargo bench` runs every part, and `cargo bench -- solve cliffs count large simulate sweep` only those named.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

const KANBAN: &str = include_str!("../examples/kanban.srn");
const FMS: &str = include_str!("../examples/fms.srn");
const CLUSTER: &str = include_str!("../examples/cluster.srn");
const TANDEM: &str = include_str!("../examples/tandem.srn");
const POLLING: &str = include_str!("polling.srn");
const PHILOSOPHERS: &str = include_str!("../examples/philosophers.srn");
const SMALL: &str = include_str!("../examples/multiprocessor.srn");
const REPEATS: usize = 3;

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let parts: [(&str, fn()); 6] = [
        ("solve", solve),
        ("cliffs", cliffs),
        ("count", count),
        ("large", large),
        ("simulate", simulate),
        ("sweep", sweep),
    ];
    for (_, part) in parts.into_iter().filter(|part| wanted.is_empty() || wanted.iter().any(|name| name == part.0)) {
        part();
        println!();
    }
}

fn solve() {
    solutions(&[
        ("multiprocessor, ten measures", SMALL, ""),
        ("kanban n=3", KANBAN, "-p n=3"),
        ("kanban n=4", KANBAN, "-p n=4"),
        ("kanban n=5", KANBAN, "-p n=5"),
        ("fms n=6", FMS, "-p n=6"),
        ("cluster n=40", CLUSTER, "-p n=40 --measure premium"),
        ("cluster n=128", CLUSTER, "-p n=128 --measure premium"),
        ("tandem c=255", TANDEM, "-p c=255"),
        ("cluster n=32, outage", CLUSTER, "-p n=32 --measure outage"),
    ]);
}

/// One chain, written in ways that take the explorer off its quickest path.
fn cliffs() {
    let line = |clause: &str, more: &str| {
        let model =
            "place q[i in 1..6]; timed enter: () -> q[1], rate 1, inhibit 9 * q[1]; timed leave: q[6] -> (), rate 1.5;
            measure m = steady(#q[6]);";
        format!("{model} timed pass[i in 1..5]: q[i] -> {clause}; {more}")
    };
    let plain = "q[i + 1], rate 1.5, inhibit 9 * q[i + 1]";
    let guard = "q[i + 1], rate 1.5, guard #q[i + 1] < 9 && sum(j in 1..6: #q[j]) <= 54";
    let via = "via[i], rate 1.5, inhibit 9 * q[i + 1]";
    let choice = "place via[i in 1..5]; immediate on[i in 1..5, way in 1..2]: via[i] -> q[i + 1], weight way;";
    let varying = "q[i + 1], rate 1.5 + (#q[i] + #q[i + 1]) / 1000, inhibit 9 * q[i + 1]";
    solutions(&[
        ("constant arcs", &line(plain, ""), ""),
        ("markings of five words", &line(plain, "place _wide[i in 1..8] = 100_000_000;"), ""),
        ("guards on all places", &line(guard, ""), ""),
        ("a choice of immediates after each firing", &line(via, choice), ""),
        ("marking-dependent rates", &line(varying, ""), ""),
    ]);
}

fn solutions(rows: &[(&str, &str, &str)]) {
    println!("| Model | Markings | Method | Seconds | Peak MiB |\n|---|--:|---|--:|--:|");
    for (name, model, options) in rows {
        let run = Run::quickest(model, &format!("solve --precision 1e-6 --format json {options}"));
        let (markings, method) = (&run.output["states"]["tangible"], run.method());
        println!("| {name} | {markings} | {method} | {:.3} | {} |", run.seconds, run.said("memory:"));
    }
}

fn count() {
    println!("| Model | Markings | Seconds |\n|---|--:|--:|");
    for (name, model, size) in [
        ("kanban", KANBAN, 50),
        ("kanban", KANBAN, 100),
        ("philosophers", PHILOSOPHERS, 100),
        ("polling", POLLING, 100),
        ("cluster", CLUSTER, 2000),
        ("fms", FMS, 12),
    ] {
        let run = Run::quickest(model, &format!("states -p n={size}"));
        println!("| {name} n={size} | {:.1e} | {:.2} |", run.said("diagram:"), run.seconds);
    }
}

/// Each once as it is solved unasked, and once with a method that has the generator stored.
fn large() {
    println!(
        "| Model | Markings | Method | Seconds | Bytes/marking | Stored, s | Bytes/marking |\n|---|--:|---|--:|--:|--:|--:|"
    );
    for (name, model, options) in [
        ("kanban n=6", KANBAN, "-p n=6"),
        ("fms n=9", FMS, "-p n=9"),
        ("polling n=18", POLLING, "-p n=18"),
        ("cluster n=512, 10 hours", CLUSTER, "-p n=512 -p horizon=10 --measure time_below --no-reduce"),
    ] {
        let [own, stored] = ["", "--method krylov"]
            .map(|method| Run::once(model, &format!("solve --precision 1e-6 --format json {options} {method}")));
        let markings = stored.said("graph:");
        let [own_cost, stored_cost] = [&own, &stored]
            .map(|run| format!("{:.1} | {:.0}", run.seconds, run.said("memory:") * 1_048_576.0 / markings));
        println!("| {name} | {markings} | {} | {own_cost} | {stored_cost} |", own.method());
    }
}

fn simulate() {
    println!("| Model | Firings | Million firings/s on one core |\n|---|--:|--:|");
    // A finite horizon, so that every firing is in a run that counts.
    let ring = |size: usize| {
        let net =
            format!("place p[i in 1..{size}] = 1; timed t[i in 1..{size}]: p[i] -> p[i % {size} + 1], rate 1 + i % 3;");
        (format!("a ring of {size} transitions"), format!("{net} measure m = average(#p[1], 150000 / {size});"))
    };
    let kanban = (
        "kanban n=5".into(),
        format!("{} measure m = average(fires(enter), 50000);", KANBAN.replace("param n = 2", "param n = 5")),
    );
    for (name, model) in [kanban, ring(10), ring(100), ring(1000), ring(10_000)] {
        let run = Run::quickest(&model, "simulate --measure m --precision 0.5 --threads 1");
        let firings = run.said("simulation:");
        println!("| {name} | {firings} | {:.1} |", firings / run.seconds / 1e6);
    }
}

fn sweep() {
    println!("| Model | 100 solves, s | One sweep, s | Ratio |\n|---|--:|--:|--:|");
    let kanban = format!("param x = 1.0; {}", KANBAN.replace("work, rate 1;", "work, rate x;"));
    let fms = format!("param x = 1.0; {}", FMS.replace("rate 1 / 60", "rate x / 60"));
    for (name, model, options) in
        [("kanban n=2", &kanban, "-p n=2"), ("kanban n=3", &kanban, "-p n=3"), ("fms n=4", &fms, "-p n=4")]
    {
        let apart: f64 =
            (51..=150).map(|percent| Run::once(model, &format!("solve {options} -p x={percent}/100")).seconds).sum();
        let together = Run::once(model, &format!("sweep {options} -p x=0.51..1.5:0.01")).seconds;
        println!("| {name} | {apart:.2} | {together:.2} | {:.1} |", apart / together);
    }
}

struct Run {
    seconds: f64,
    /// What `--verbose` told.
    log: String,
    /// Null unless it is JSON.
    output: serde_json::Value,
}

impl Run {
    fn quickest(model: &str, line: &str) -> Self {
        (0..REPEATS)
            .map(|_| Self::once(model, line))
            .min_by(|a, b| a.seconds.total_cmp(&b.seconds))
            .expect("a run is made")
    }

    fn once(model: &str, line: &str) -> Self {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("bench.srn");
        std::fs::write(&path, model).expect("the model is written");
        let started = Instant::now();
        let done = Command::new(env!("CARGO_BIN_EXE_srn"))
            .args(line.split_whitespace())
            .arg(path)
            .arg("-v")
            .output()
            .expect("srn starts");
        let (seconds, output) =
            (started.elapsed().as_secs_f64(), serde_json::from_slice(&done.stdout).unwrap_or_default());
        let run = Self { seconds, output, log: String::from_utf8_lossy(&done.stderr).into() };
        assert!(done.status.success(), "srn {line}: {}", run.log);
        run
    }

    fn method(&self) -> &str {
        self.output["measures"][0]["method"].as_str().unwrap_or_default()
    }

    /// The number that follows a topic in the last line that has one. NaN if there is none.
    fn said(&self, topic: &str) -> f64 {
        let read = |line: &str| line.split_once(topic)?.1.split_whitespace().next()?.replace(',', "").parse().ok();
        self.log.lines().rev().find_map(read).unwrap_or(f64::NAN)
    }
}
