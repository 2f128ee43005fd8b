//! A table that changes a little, over a slow link beside `rsync -z`, and over a fast one.

use std::io::{BufWriter, Write};
use std::time::Duration;

use crate::Bench;
use crate::bench::{Cost, Serving, scaled};
use crate::relay::Relay;

const ROUND_TRIP: Duration = Duration::from_millis(50);
/// In megabytes a second.
const RATE: f64 = 10.0;

pub(crate) fn run(bench: &Bench) {
    assert!(bench.has("rsync"), "this group needs rsync");
    let rows = scaled(2_100_000);
    write_table(bench, "old/cases.csv", rows, 0, 0);
    write_table(bench, "appended/cases.csv", rows + rows / 100, 50, 0);
    write_table(bench, "edited/cases.csv", rows, 0, 200);
    for (change, old, new) in [
        ("the first time", None, "old"),
        ("1% appended and 50 rows inserted", Some("old"), "appended"),
        ("200 rows edited", Some("old"), "edited"),
    ] {
        for direction in ["Pull", "Push"] {
            beside_rsync(bench, &format!("{direction}, {change}"), direction == "Pull", old, new);
        }
    }
    bench.write_random("noise/cases.csv", scaled(100_000_000), 1);
    on_loopback(bench);
}

/// The rows are the same in every version, but for those that are inserted or edited.
pub(crate) fn write_table(bench: &Bench, path: &str, rows: usize, inserted: usize, edited: usize) {
    let (mut file, mut random) = (BufWriter::new(bench.create(path)), fastrand::Rng::with_seed(4));
    let is_one_of = |row: usize, count: usize| count > 0 && row % (rows / count) == 77;
    for row in 0..rows {
        let (month, day, site) = (random.u8(1..13), random.u8(1..29), random.u8(..200));
        let (cases, rate) = (random.u16(..5000) + u16::from(is_one_of(row, edited)), random.f32());
        let kind = ["suspected", "confirmed", "negative"][random.usize(..3)];
        writeln!(file, "{row},2024-{month:02}-{day:02},site{site},{kind},{cases},{rate:.4}")
            .unwrap();
        if is_one_of(row, inserted) {
            writeln!(file, "{row},2024-12-31,site0,late,1,0.5").unwrap();
        }
    }
}

/// Each round has a new server, which has no signature to hand.
fn beside_rsync(bench: &Bench, work: &str, is_pull: bool, old: Option<&str>, new: &str) {
    bench.write("rsyncd.conf", format!(
        "use chroot = no\nreverse lookup = no\n[all]\npath = {}\nread only = no\nuid = {}gid = {}",
        bench.path("").display(), bench.output("id -u"), bench.output("id -g")
    ));
    let daemon = bench.start("exec rsync --daemon --no-detach --config rsyncd.conf --address 127.0.0.1 --port $PORT </dev/null");
    let (sender, receiver) = if is_pull { ("far", "near") } else { ("near", "far") };
    let mut rounds = [Vec::new(), Vec::new()];
    for _ in 0..3 {
        bench.run("rm -rf far near copy; mkdir copy; packhorse init far; packhorse init near");
        if let Some(old) = old {
            bench.run(&format!("packhorse -r {sender} import cases {old}; cp {old}/* copy
                rm -r {receiver}; packhorse clone {sender} {receiver}; packhorse -r {receiver} location remove origin"));
        }
        bench.run(&format!("packhorse -r {sender} import cases {new}"));
        let server = bench.serve("far");
        rounds[0].push(through_the_link(bench, &server, |url| {
            bench.run(&format!("packhorse -r near location add far {url}"));
            format!("packhorse -r near {} cases", if is_pull { "pull" } else { "push far" })
        }));
        rounds[1].push(through_the_link(bench, &daemon, |url| {
            let far = url.replace("http", "rsync") + "/all";
            let (from, to) = if is_pull {
                (format!("{far}/{new}"), "copy".to_owned())
            } else {
                (new.to_owned(), far + "/copy")
            };
            format!("rsync -z --fsync {from}/cases.csv {to}/")
        }));
        bench.run(&format!("cmp {new}/cases.csv copy/cases.csv; packhorse -r {receiver} verify"));
    }
    let [(ours, our_bytes), (theirs, their_bytes)] = rounds.map(|mut rounds| {
        rounds.sort_by_key(|(cost, _)| cost.time);
        rounds[1]
    });
    println!(
        "| {work} | {our_bytes} bytes, {} ms | `rsync -z`, {their_bytes} bytes, {} ms | {:.2} in bytes, {:.2} in time | {} MB |",
        ours.time.as_millis(),
        theirs.time.as_millis(),
        f64::from(our_bytes) / f64::from(their_bytes),
        ours.time.div_duration_f64(theirs.time),
        ours.memory / 1_000_000
    );
}

/// Runs the command that `prepare` gives for the link's URL, and counts its bytes.
fn through_the_link(
    bench: &Bench,
    server: &Serving,
    prepare: impl Fn(&str) -> String,
) -> (Cost, u32) {
    let link = Relay::distant(server, ROUND_TRIP, RATE);
    let command = prepare(&link.url);
    bench.run("sync");
    link.take_bytes();
    (bench.run(&command), link.take_bytes().try_into().unwrap())
}

/// `--whole-files` is the baseline, since it takes the same path as a release without deltas.
fn on_loopback(bench: &Bench) {
    let compare = |work: &str, prepare: &str, command: &str| {
        bench.compare(
            work,
            7,
            prepare,
            command,
            ("Whole files", &format!("{command} --whole-files")),
        );
    };
    for (what, folder) in [("text", "old"), ("noise", "noise")] {
        bench.run(&format!(
            "rm -rf far; packhorse init far; packhorse -r far import cases {folder}"
        ));
        let server = bench.serve("far");
        let relay = Relay::to(&server, Duration::ZERO);
        for (how, url) in
            [("on loopback", &server.url), ("through an unthrottled relay", &relay.url)]
        {
            compare(
                &format!("Clone {what} {how}"),
                "rm -rf near",
                &format!("packhorse clone {url} near"),
            );
        }
        if folder == "old" {
            bench.run(&format!(
                "rm -rf base; packhorse clone {} base; packhorse -r far import cases appended",
                server.url
            ));
            compare(
                "Pull the change on loopback",
                "rm -rf near; cp -r base near",
                "packhorse -r near pull cases",
            );
        }
    }
}
