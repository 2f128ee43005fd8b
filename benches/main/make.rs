//! `make`, beside Snakemake and DVC on the same pipeline: a trivial job for each of many files, and a gather.

use std::fmt::Write;

use crate::bench::{Bench, scaled};

const OURS: &str = r#"
[step.raw]
import = "raw/{n}.txt"

[step.upper]
for = "raw"
use = [{ step = "raw", files = { "in.txt" = "{n}.txt" } }]
command = "tr a-z A-Z < in.txt > out.txt"
outputs = ["out.txt"]

[step.all]
use = [{ step = "upper", files = { "out/{n}.txt" = "out.txt" } }]
command = "cat out/* > all.txt"
outputs = ["all.txt"]
"#;

const SNAKEFILE: &str = r#"
rule all:
    input: expand("out/{n}.txt", n=glob_wildcards("raw/{n}.txt").n)
    output: "all.txt"
    shell: "cat out/* > all.txt"

rule upper:
    input: "raw/{n}.txt"
    output: "out/{n}.txt"
    shell: "tr a-z A-Z < {input} > {output}"
"#;

/// The same commands two at a time, with nothing recorded.
const BARE: &str = "mkdir -p out && ls raw | xargs -P 2 -n 1 sh -c 'tr a-z A-Z < raw/$0 > out/$0' && cat out/* > all.txt";

const MAKE: &str = "packhorse make -j 2";

pub(crate) fn run(bench: &Bench) {
    beside_peers(bench, scaled(200));
    with_many_jobs(bench);
    with_a_large_source(bench, scaled(10 << 30));
}

/// A tool that runs the pipeline in a folder of its name.
struct Peer {
    name: &'static str,
    /// Makes it forget all that it has done.
    reset: &'static str,
    command: &'static str,
}

const PEERS: [Peer; 2] = [
    Peer {
        name: "snakemake",
        reset: "rm -rf .snakemake out all.txt",
        command: "snakemake --cores 2 --quiet",
    },
    Peer {
        name: "dvc",
        reset: "rm -rf .dvc dvc.lock out all.txt; mkdir out; dvc init --quiet --no-scm --force",
        command: "dvc repro --quiet",
    },
];

fn beside_peers(bench: &Bench, jobs: usize) {
    for folder in ["ours", "bare", "snakemake", "dvc"] {
        write_project(bench, folder, jobs);
    }
    bench.write("snakemake/Snakefile", SNAKEFILE);
    bench.write("dvc/dvc.yaml", dvc_stages(jobs));

    let change = "date +%N >> raw/0.txt";
    for (work, is_first, prepare) in [
        ("First run", true, ":"),
        ("Nothing to do", false, ":"),
        ("One input changed", false, change),
    ] {
        let reset = if is_first { "rm -rf .outpack; packhorse init" } else { ":" };
        let ours = bench.compare(
            &format!("{work}, with {jobs} jobs"),
            5,
            &format!("(cd ours; {reset}; {prepare}); sleep 0.1"),
            &format!("cd ours; {MAKE}"),
            ("all the commands alone", &format!("cd bare; {BARE}")),
        );
        for Peer { name, reset, command } in PEERS.iter().filter(|peer| bench.has(peer.name)) {
            // DVC would otherwise report its use to its makers.
            let enter = format!("export DVC_NO_ANALYTICS=1; cd {name}");
            let reset = if is_first { reset } else { ":" };
            bench.peer(
                name,
                ours,
                &format!("{enter}; {reset}; {prepare}"),
                &format!("{enter}; {command}"),
            );
        }
    }
}

fn with_many_jobs(bench: &Bench) {
    let (few, many) = (scaled(1000), scaled(10_000));
    for (folder, jobs) in [("few", few), ("many", many)] {
        write_project(bench, folder, jobs);
        bench.run(&format!("cd {folder}; packhorse init; {MAKE}; sleep 0.1; {MAKE}"));
    }
    let baseline = (&*format!("the same with {few}"), &*format!("cd few; {MAKE}"));
    bench.compare(
        &format!("Nothing to do, with {many} jobs"),
        5,
        ":",
        &format!("cd many; {MAKE}"),
        baseline,
    );
}

fn with_a_large_source(bench: &Bench, size: usize) {
    bench.write("large/packhorse.toml", "[step.raw]\nimport = 'source'");
    bench.create("large/source").set_len(size as u64).unwrap();
    bench.run(&format!("cd large; packhorse init; {MAKE}"));
    let work = format!("Nothing to do, with a source of {} MiB", size >> 20);
    bench.compare(&work, 3, ":", &format!("cd large; {MAKE}"), ("reading it", "cat large/source"));
}

fn write_project(bench: &Bench, folder: &str, jobs: usize) {
    bench.write(&format!("{folder}/packhorse.toml"), OURS);
    for job in 0..jobs {
        bench.write(&format!("{folder}/raw/{job}.txt"), format!("line {job}\n"));
    }
}

fn dvc_stages(jobs: usize) -> String {
    let mut stages = format!(
        "stages:\n  upper:\n    foreach: {:?}\n    do:\n      \
         cmd: tr a-z A-Z < raw/${{item}}.txt > out/${{item}}.txt\n      \
         deps: ['raw/${{item}}.txt']\n      outs: ['out/${{item}}.txt']\n  \
         all:\n    cmd: cat out/* > all.txt\n    outs: [all.txt]\n    deps:\n",
        Vec::from_iter(0..jobs)
    );
    for job in 0..jobs {
        writeln!(stages, "      - out/{job}.txt").unwrap();
    }
    stages
}
