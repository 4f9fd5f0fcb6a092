//! `srn sweep`, shards and `srn merge`.

use crate::common::{Folder, number};

const QUEUE: &str = "param k = 3; param load = 0.5; param open = true; place queue;
timed arrive: () -> queue, rate load, inhibit k * queue, guard open; timed serve: queue -> (), rate 1;
measure idle = steady(#queue == 0);";
const GRID: &str = "sweep model.srn -p k=1..3 -p load=0..1:0.25";

fn column(csv: &str, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let index = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
    reader.records().map(|row| row.unwrap()[index].into()).collect()
}

fn numbers(csv: &str, name: &str) -> Vec<f64> {
    column(csv, name).iter().map(|cell| cell.parse().unwrap()).collect()
}

#[test]
fn rows_come_in_grid_order_with_the_closed_form_also_where_a_rate_becomes_zero() {
    let csv = Folder::with(QUEUE).run("sweep model.srn -p load=0.5,0,2,0 -p k=1..2 --format csv --threads 1").ok();
    assert!(csv.starts_with("load,k,idle,idle_error,status,message\n0.5,1,"), "{csv}");
    let expected = [2.0 / 3.0, 4.0 / 7.0, 1.0, 1.0, 1.0 / 3.0, 1.0 / 7.0, 1.0, 1.0];
    assert!(
        numbers(&csv, "idle").iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-14),
        "{csv}"
    );
    assert_eq!(numbers(&csv, "k"), [1.0, 2.0].repeat(4));
}

#[test]
fn ranges_have_round_values_and_wrong_ones_are_refused() {
    let folder = Folder::with(QUEUE);
    let values = |range: &str| {
        column(&folder.run(&format!("sweep model.srn --format csv -p {range}")).ok(), range.split('=').next().unwrap())
            .join(" ")
    };
    assert_eq!(values("load=0.1..0.4:0.1"), "0.1 0.2 0.3 0.4");
    assert_eq!(values("load=1e-3..1:log4"), "0.001 0.01 0.1 1");
    assert_eq!(values("k=5..1:-2,7,1..16:log3"), "5 3 1 7 1 4 16");
    for (range, word) in [
        ("k=3..1", "empty"),
        ("load=0.1..1", "step"),
        ("load=0..1:0", "step of 0"),
        ("load=0..1:log3", "above 0"),
        ("k=1,2.5", "2.5"),
        ("lod=1", "`load`"),
        ("k=1..9999999999", "at most"),
        ("k=1 --measure idel", "`idle`"),
    ] {
        folder.run(&format!("sweep model.srn -p {range}")).fails(2, &[word]);
    }
}

#[test]
fn a_point_that_fails_is_a_row_that_says_why() {
    let folder = Folder::with(QUEUE);
    let done = folder.run("sweep model.srn -p load=1,-1,1 --format csv");
    done.fails(1, &["1 of 3 points failed"]);
    assert_eq!(column(&done.out, "status"), ["ok", "failed", "ok"]);
    assert!(column(&done.out, "message")[1].contains("negative") && column(&done.out, "idle")[1].is_empty());

    folder.run("sweep model.srn -p k=1,50 --max-states 10 --method gth --out results").fails(3, &[]);
    folder.run("sweep model.srn -p k=1,50 --method gth --out results").ok();
}

#[test]
fn points_are_read_as_spreadsheets_save_them() {
    let folder = Folder::with(QUEUE);
    let sweep = |points: &[u8]| {
        folder.write("points.csv", points);
        folder.run("sweep model.srn --points points.csv --format csv")
    };
    let plain = sweep(b"k,load,open\n2,0.5,true\n3,1.125,false\n").ok();
    let wide: Vec<u8> = "\u{feff}k\tload\topen\r\n2\t5.0E-01\tTRUE\r\n3\t1.125\tFALSE"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for saved in [
        "\u{feff}k;load;open;\r\n2,00;0,5;TRUE;\r\n;;;\r\n3;1,125;FALSE;\r\n".as_bytes(),
        b"sep=,\n\"k\", load ,open\n\n2.0,50%,True\n3,9/8,False",
        b"k,load,open\r2,\"0,5\",true\r3,\"1,125\",false\r",
        &wide,
    ] {
        assert_eq!(sweep(saved).ok(), plain);
    }
    assert_eq!(column(&sweep(b"load\n0,5\n").ok(), "load"), ["0.5"]);
    sweep(b"k,load\n\n1,0.5\n\"1,000\",0.5\n").fails(2, &["thousands", "line 4, column 1"]);
    sweep(b"k;load\n1.000;0,5\n").fails(2, &["thousands"]);
    sweep(b"k,load\n1,0,5\n").fails(2, &["under no name"]);
    sweep(b"k,load\n1,2026-1-5\n").fails(2, &["not a plain number"]);
    sweep(b"k,load\n1\n").fails(2, &["no value for `load`"]);
}

#[test]
fn shards_merge_to_what_one_run_prints() {
    let folder = Folder::with(QUEUE);
    for shard in [3, 1] {
        folder.run(&format!("{GRID} --format csv --out results --shard {shard}/3")).ok();
    }
    folder.run("merge results").fails(3, &["lacks 5 of 15 points", "point 2 is missing: k=1, load=0.25"]);
    folder.run(&format!("{GRID} --out results --shard 2/3 --threads 1")).ok();
    assert_eq!(folder.run("merge results").ok(), folder.run(&format!("{GRID} --format csv")).ok());
    for format in ["text", "json"] {
        assert_eq!(
            folder.run(&format!("merge results --format {format} --plot a.svg")).ok(),
            folder.run(&format!("{GRID} --format {format} --plot b.svg")).ok()
        );
    }
    assert!(folder.read("a.svg") == folder.read("b.svg") && folder.read("a.svg").contains("k = 3"));
}

#[test]
fn a_run_resumes_and_another_study_is_refused() {
    let folder = Folder::with(QUEUE);
    let whole = folder.run(&format!("{GRID} --out results")).ok();
    std::fs::remove_file(folder.path("results/point-000004.json")).unwrap();
    folder.write("results/point-000009.json", "{\"format\": 1, \"fing");
    folder.write("model.srn", format!("// A comment changes nothing.\n{QUEUE}"));
    let resumed = folder.run(&format!("{GRID} --out results -v"));
    assert!(resumed.err.contains("2 points to do") && resumed.out == whole, "{}", resumed.err);

    let stored = folder.read("results/point-000002.json");
    folder.run(&format!("{GRID} --out results --precision 1e-3")).fails(2, &["another model"]);
    folder.write("model.srn", QUEUE.replace("rate 1", "rate 2"));
    folder.run(&format!("{GRID} --out results")).fails(2, &["another model"]);
    std::fs::remove_file(folder.path("results/study.json")).unwrap();
    folder.run(&format!("{GRID} --out results")).fails(2, &["another model"]);
    assert_eq!(folder.read("results/point-000002.json"), stored);
}

/// The folder was written by the first release. It must always merge, and resume.
#[test]
fn a_folder_of_format_1_opens() {
    let folder = Folder::with(QUEUE);
    std::fs::create_dir(folder.path("results")).unwrap();
    for (name, text) in crate::common::files("tests/stored/sweep-1", ".json") {
        folder.write(&format!("results/{name}.json"), text);
    }
    folder.run("merge results").fails(3, &["1,0.66666666666666", "k=2"]);
    assert!(folder.run("sweep model.srn -p k=1,2 --out results -v").err.contains("1 point to do"));
    folder.write("results/study.json", "{\"format\": 2}");
    folder.run("merge results").fails(2, &["newer"]);
}

#[test]
fn simulations_are_swept_and_sharded() {
    let folder = Folder::with(QUEUE);
    let csv = folder.run("sweep model.srn -p k=1,2 --simulate --precision 0.05 --format csv").ok();
    assert!((numbers(&csv, "idle")[1] - 4.0 / 7.0).abs() < 2.5 * numbers(&csv, "idle_error")[1]);

    let shard = |part: usize| {
        folder
            .run(&format!("simulate model.srn --precision 0.003 --out runs --shard {part}/4 --format json"))
            .value("idle")
    };
    let parts: Vec<f64> = (1..=3).map(shard).collect();
    assert!(parts[0] != parts[1] && parts[1] != parts[2]);
    folder.run("merge runs").fails(3, &["shard 4/4"]);
    shard(4);
    let merged = folder.run("merge runs").measure("idle");
    let (value, error) = (number(&merged["value"]), number(&merged["error"]));
    assert!((value - 8.0 / 15.0).abs() < 2.5 * error && error <= 0.003 * value, "{merged}");
    folder.run("simulate model.srn --shard 1/2").fails(2, &["--out"]);
}

#[test]
#[ignore = "needs a Slurm cluster; `.ci/slurm` starts one"]
fn slurm_shares_out_a_sweep_and_a_simulation() {
    let folder = Folder::with(include_str!("../../examples/multiprocessor.srn"));
    folder.write("multiprocessor.srn", folder.read("model.srn"));
    folder.write("sweep.sbatch", include_str!("../../examples/sweep.sbatch"));
    let binary = std::path::Path::new(env!("CARGO_BIN_EXE_srn"));
    let path = format!("{}:{}", binary.parent().unwrap().display(), std::env::var("PATH").unwrap());
    let submit = |line: &str| {
        let mut shell = std::process::Command::new("sh");
        assert!(
            shell.args(["-c", line]).current_dir(folder.path("")).env("PATH", &path).status().unwrap().success(),
            "{line}"
        );
    };
    let grid = "sweep multiprocessor.srn -p n=2..6 -p coverage=0.9,0.99 --format csv";
    submit("sbatch --wait sweep.sbatch");
    submit(&format!("srun --ntasks 2 --overcommit srn {grid} --out tasks --shard slurm > /dev/null"));
    let local = folder.run(grid).ok();
    assert_eq!([folder.run("merge results").ok(), folder.run("merge tasks").ok()], [local.clone(), local]);

    folder.write("model.srn", QUEUE);
    submit("srun --ntasks 2 --overcommit srn simulate model.srn --out runs --shard slurm > /dev/null");
    assert!((folder.run("merge runs --format json").value("idle") - 8.0 / 15.0).abs() < 0.015);
}

#[test]
fn a_point_has_the_same_digits_whether_or_not_an_earlier_one_has_left_its_graph() {
    let folder = Folder::with(
        "param p = 1.0; place a, b; timed x: () -> a, rate p, inhibit 2 * a; timed y: a -> (), rate 3;
        timed up: () -> b, rate #a, inhibit 7000 * b; timed down: b -> (), rate 5; measure first = steady(#a); measure both = steady(#b);",
    );
    let last_line = |values: &str| {
        let done = folder.run(&format!("sweep model.srn -p p={values} --format csv --threads 1"));
        assert_eq!(done.status, 0, "{}", done.err);
        done.out.lines().filter(|line| line.starts_with('2')).collect::<String>()
    };
    assert!(!last_line("2,3").is_empty());
    assert_eq!(last_line("1,2"), last_line("2,3"));
}
