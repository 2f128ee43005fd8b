//! Importing and verifying, against a plain copy and a plain hash.

use crate::Bench;
use crate::bench::{pyorderly, scaled};

/// Deleting thousands of files slows ext4 down for a while, so what is in the way is moved instead.
pub(crate) const CLEAR: &str = "old=$(mktemp -d old.XXXXXX); mv new copy $old 2> /dev/null || true";

pub(crate) fn run(bench: &Bench) {
    let (files, size) = (scaled(20_000), scaled(256 << 20));
    let mut random = fastrand::Rng::with_seed(1);
    for number in 0..files {
        bench.write_random(
            &format!("small/{}/{number}.dat", number / 200),
            random.usize(1 << 10..=15 << 10),
            number as u64,
        );
    }
    measure(bench, "small", &format!("{files} files of 1 to 15 KiB"), CLEAR);
    for number in 0..4 {
        bench.write_random(&format!("large/{number}.dat"), size, number);
    }
    measure(bench, "large", &format!("4 files of {} MiB", size >> 20), "rm -rf new copy");
}

fn measure(bench: &Bench, folder: &str, what: &str, clear: &str) {
    let import = format!("packhorse -r new import data {folder}");
    let copy = format!("cp -r {folder} copy; sync");
    let ours = bench.compare(
        &format!("Import {what}"),
        5,
        &format!("{clear}; packhorse init new"),
        &import,
        ("`cp -r` and `sync`", &copy),
    );
    if bench.has("restic") {
        let restic = "RESTIC_PASSWORD=bench restic --no-cache --repo new";
        bench.peer(
            "restic",
            ours,
            &format!("{clear}; {restic} init"),
            &format!("{restic} backup {folder}"),
        );
    }
    if let Some(python) = pyorderly() {
        bench.peer(
            "pyorderly",
            ours,
            &format!("{clear}; packhorse init new"),
            &format!("{python} add_folder new data {folder}"),
        );
    }

    let hash = format!("find {folder} -type f -exec openssl dgst -sha256 {{}} +");
    bench.run(&format!("{clear}; packhorse init new; {import}"));
    bench.compare("`verify` them", 5, "", "packhorse -r new verify", ("`openssl dgst`", &hash));
    bench.compare("Import them again", 5, "", &import, ("`openssl dgst`", &hash));
}
