//! Cloning and pushing many small packets, near and far.

use std::time::Duration;

use crate::bench::{pyorderly, scaled};
use crate::import::CLEAR;
use crate::relay::Relay;
use crate::{Bench, packets};

const ROUND_TRIP: Duration = Duration::from_millis(50);
const COPY: (&str, &str) = ("`cp -r` and `sync`", "cp -r lab copy; sync");

pub(crate) fn run(bench: &Bench) {
    let count = scaled(2000);
    packets::write(bench, "lab", count, |number| 5 + usize::from(number % 10 < 3), true);
    let server = bench.serve("lab");
    let clone = |address: &str| format!("packhorse clone {address} new");
    bench.compare(&format!("Clone {count} packets by path"), 5, CLEAR, &clone("lab"), COPY);
    bench.compare("Clone them from our server", 5, CLEAR, &clone(&server.url), COPY);

    let far = Relay::to(&server, ROUND_TRIP);
    round_trips("Clone them from 50 ms away", [&far.url, &server.url], |url| {
        bench.run(&format!("{CLEAR}; sync"));
        bench.run(&clone(url)).time
    });
    round_trips("Push them to 50 ms away", [true, false], |is_far| {
        bench.run(&format!("{CLEAR}; packhorse init new; cp -r lab copy"));
        let server = bench.serve("new");
        let relay = Relay::to(&server, ROUND_TRIP);
        bench.run(&format!(
            "packhorse -r copy location add team {}; sync",
            if is_far { &relay.url } else { &server.url }
        ));
        bench.run("packhorse -r copy push team --all").time
    });

    if let Ok(peer) = std::env::var("OUTPACK_SERVER") {
        let server =
            bench.start(&format!("exec '{peer}' start-server --root lab --listen 127.0.0.1:$PORT"));
        let ours =
            bench.compare("Clone them from outpack_server", 1, CLEAR, &clone(&server.url), COPY);
        if let Some(python) = pyorderly() {
            let ids = "$(ls lab/.outpack/metadata)";
            bench.peer(
                "pyorderly",
                ours,
                CLEAR,
                &format!("{python} init new http {}; {python} pull new {ids}", server.url),
            );
        }
    }
}

/// Prints how many round trips' worth longer the far case takes than the near one.
fn round_trips<T: Copy>(work: &str, far_and_near: [T; 2], time: impl Fn(T) -> Duration) {
    let [far, near] = far_and_near.map(|case| {
        let mut times = [time(case), time(case), time(case)];
        times.sort();
        times[1]
    });
    let extra = far.saturating_sub(near).div_duration_f64(ROUND_TRIP);
    println!(
        "| {work} | {} ms | Nearby, {} ms | {extra:.0} round trips more | |",
        far.as_millis(),
        near.as_millis()
    );
}
