//! A pull from three locations, some of them unwell, against one from the healthy ones alone.

use std::time::Duration;

use crate::Bench;
use crate::import::CLEAR;
use crate::relay::Relay;

/// Of a healthy location, in megabytes a second.
const RATE: f64 = 10.0;

pub(crate) fn run(bench: &Bench) {
    for (files, size) in [(60, 1 << 20), (6, 10 << 20), (2000, 30 << 10)] {
        bench.run("rm -rf data lab");
        for number in 0..files {
            bench.write_random(&format!("data/{number}"), size, number);
        }
        bench.run("packhorse init lab; packhorse -r lab import data data");
        let (server, dead) = (bench.serve("lab"), bench.serve("lab").url.clone());
        let well = || Relay::throttled(&server, RATE);
        let hung = |bytes| {
            let relay = well();
            relay.hang_after(bytes);
            relay
        };
        let pull = |relays: &[Relay], other: Option<&String>| -> (Duration, usize) {
            bench.run(&format!("{CLEAR}; packhorse init new"));
            for (number, url) in relays.iter().map(|relay| &relay.url).chain(other).enumerate() {
                bench.run(&format!("packhorse -r new location add mirror{number} {url}; sync"));
            }
            (
                bench.run("packhorse -r new pull --all").time,
                relays.iter().map(Relay::take_bytes).sum(),
            )
        };
        let (one, two) = (pull(&[well()], None), pull(&[well(), well()], None));
        let cases = [
            ("three well", pull(&[well(), well(), well()], None), "One", one),
            ("one dead", pull(&[well(), well()], Some(&dead)), "The two", two),
            ("one hung", pull(&[well(), well(), hung(0)], None), "The two", two),
            ("one that hangs midway", pull(&[well(), well(), hung(1 << 20)], None), "The two", two),
            (
                "one ten times slower",
                pull(&[well(), well(), Relay::throttled(&server, RATE / 10.0)], None),
                "The two",
                two,
            ),
        ];
        for (case, (time, bytes), name, (baseline, _)) in cases {
            println!(
                "| {files} files of {} KiB, {case} | {} ms, {}% extra bytes | {name} alone, {} ms | {:.2} | |",
                size >> 10,
                time.as_millis(),
                bytes.saturating_sub(one.1) * 100 / one.1,
                baseline.as_millis(),
                time.div_duration_f64(baseline)
            );
        }
    }
}
