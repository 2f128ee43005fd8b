//! Times whole processes beside a baseline in the same run, with flushing on, and prints tables.
//!
//! `cargo bench` runs every group, and `cargo bench -- NAME...` some. Data is made from fixed seeds
//! under the system's temporary folder. `BENCH_PERCENT` scales it. Peers are measured if they
//! are there: restic, nginx, wrk, snakemake and dvc on the path, `PYORDERLY_PYTHON` and `OUTPACK_SERVER`. The group
//! `delta` needs rsync.

#![allow(
    clippy::print_stdout,
    clippy::unwrap_used,
    clippy::panic,
    reason = "a benchmark prints, and stops on any trouble"
)]

mod bench;
mod bucket;
mod crowd;
mod delta;
mod growth;
mod import;
mod make;
mod maps;
mod memory;
mod packets;
mod relay;
mod search;
mod serve;
mod sharing;
mod transfer;

use bench::Bench;

type Group = (&'static str, fn(&Bench));

const GROUPS: [Group; 15] = [
    ("import", import::run),
    ("search", search::run),
    ("million", search::among_a_million),
    ("growth", growth::run),
    ("transfer", transfer::run),
    ("delta", delta::run),
    ("serve", serve::run),
    ("crowd", crowd::run),
    ("sharing", sharing::run),
    ("bucket", bucket::run),
    ("make", make::run),
    ("maps", maps::run),
    ("memory", memory::run),
    ("huge", memory::with_a_huge_table),
    ("files", memory::with_very_many_files),
];

fn main() {
    let chosen: Vec<_> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for name in &chosen {
        assert!(
            GROUPS.iter().any(|(group, _)| group == name),
            "the groups are {:?}",
            GROUPS.map(|group| group.0)
        );
    }
    for (name, run) in GROUPS
        .into_iter()
        .filter(|(name, _)| chosen.is_empty() || chosen.contains(&(*name).to_owned()))
    {
        println!(
            "\n## {name}\n\n| Work | packhorse | Baseline | Ratio | Peak memory |\n|---|---|---|---|---|"
        );
        run(&Bench::new());
    }
}
