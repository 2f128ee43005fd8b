//! Many clients at once, round after round: the server's memory must level off.

use crate::Bench;

const CLIENTS: usize = 64;

pub(crate) fn run(bench: &Bench) {
    bench.run("packhorse init lab; packhorse -r lab token create crowd --scope write > token");
    let server = bench.serve("lab");
    let everyone = |script: &str| {
        bench.run(&format!(
            "for n in $(seq {CLIENTS}); do ({script}) & jobs=\"$jobs $!\"; done; for job in $jobs; do wait $job; done"
        ))
    };
    everyone(&format!("packhorse clone {} client$n --token $(cat token)", server.url));
    for round in 1..=8 {
        for (client, file) in
            (1..=CLIENTS).flat_map(|client| (0..10).map(move |file| (client, file)))
        {
            let size = if file == 0 { 1 << 20 } else { 4 << 10 };
            bench.write_random(
                &format!("data{client}/{file}"),
                size,
                (round * 10_000 + client * 10 + file) as u64,
            );
        }
        let cost = everyone(
            "cd client$n; packhorse import work ../data$n; packhorse push origin --all; packhorse pull work",
        );
        if round.is_power_of_two() {
            println!(
                "| {CLIENTS} clients push and pull, round {round} | {} ms | | | The server, {} MB |",
                cost.time.as_millis(),
                server.peak_memory() / 1_000_000
            );
        }
    }
    bench.run("packhorse -r lab verify");
}
