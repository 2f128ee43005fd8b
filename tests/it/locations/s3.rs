//! Buckets, against a real S3 server.

use crate::peers::pyorderly;
use crate::support::far::{Bucket, rclone};
use crate::support::{Ran, Sandbox};

#[test]
#[ignore = "needs an S3 server and pyorderly"]
fn pyorderly_opens_both_the_repository_and_a_copy_of_its_bucket() {
    let (sandbox, bucket) = (Sandbox::with_lab(""), Bucket::new());
    let id = sandbox.import("data", "a");
    sandbox.fails(&format!("clone {} copy", bucket.address), "no outpack repository there");
    sandbox.ok(&format!("location add cloud {}", bucket.address));
    sandbox.ok("push cloud data");
    sandbox.ok("location rename cloud sky");
    assert_eq!(sandbox.json("list")[0]["locations"][1], "sky");
    assert!(
        !sandbox.read("lab/.outpack/config.json").contains("s3")
            && !sandbox.path("lab/.outpack/location/sky").exists()
    );

    rclone(&sandbox, &bucket.remote, "synced");
    for root in ["lab", "synced"] {
        assert_eq!(pyorderly(&sandbox, &format!("find {root} 'latest()'"))[0], id);
    }
    sandbox.ok("location remove sky");
    assert!(sandbox.files("lab/.outpack/packhorse/locations").is_empty());
}

#[test]
#[ignore = "needs an S3 server"]
fn of_pushers_that_race_with_one_id_exactly_one_wins() {
    let (sandbox, bucket) = (Sandbox::with_lab(""), Bucket::new());
    let id = sandbox.import("data", "a");
    let roots = ["a", "b", "c", "d", "e", "f"];
    for root in roots {
        sandbox.ok(&format!("clone lab {root}"));
        sandbox.ok(&format!("-r {root} location remove origin"));
        crate::bad_locations::forge(&sandbox, root, &id, |packet| packet["name"] = root.into());
        sandbox.ok(&format!("-r {root} location add cloud {}", bucket.address));
    }
    let sandbox = &sandbox;
    let pushes = std::thread::scope(|scope| {
        roots
            .map(|root| scope.spawn(move || sandbox.run(&format!("-r {root} push cloud --all"))))
            .map(|push| push.join().unwrap())
    });
    let winners = Vec::from_iter(
        roots.iter().zip(pushes).filter(|(_, push)| !push.stderr.contains("different metadata")),
    );
    assert_eq!(winners.len(), 1);
    sandbox.ok(&format!("clone {} copy", bucket.address));
    assert_eq!(sandbox.packets("copy"), sandbox.packets(winners[0].0));
}

#[test]
#[ignore = "needs an S3 server"]
fn a_list_goes_on_past_its_first_page() {
    let (sandbox, bucket) = (Sandbox::with_lab(""), Bucket::new());
    let id = sandbox.import("data", "a");
    for number in 0..1005 {
        sandbox.write(format!("lab/.outpack/location/local/.stray{number}"), "");
    }
    rclone(&sandbox, "lab", &bucket.remote);
    assert_eq!(sandbox.ok(&format!("clone {} copy", bucket.address)), id);
}

#[test]
#[ignore = "needs an S3 server"]
fn a_damaged_file_is_never_completed_in_the_bucket() {
    let (sandbox, bucket) = (Sandbox::with_lab(""), Bucket::new());
    sandbox.ok(&format!("location add cloud {}", bucket.address));
    for size in [10, 9 << 20] {
        sandbox.import("data", &"a".repeat(size));
        sandbox.write(sandbox.stored("lab", "a".repeat(size)), "b".repeat(size));
        sandbox.fails("push cloud data", "hash");
    }
    rclone(&sandbox, &bucket.remote, "synced");
    assert_eq!(
        Vec::from_iter(sandbox.files("synced").into_keys()),
        [".outpack/config.json", ".outpack/packhorse/probe"]
    );
}

#[test]
#[ignore = "needs an S3 server"]
fn credentials_come_from_a_profile_and_their_absence_is_named() {
    let sandbox = Sandbox::with_lab("");
    let [key, secret] =
        ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"].map(|name| std::env::var(name).unwrap());
    sandbox.write("aws/config", format!("[default]\nendpoint_url={0}\n[profile lab]\nendpoint_url = {0}\n[profile wrong]\nendpoint_url = {0}", Bucket::endpoint()));
    sandbox.write("aws/credentials", format!("\u{feff}[lab]\r\naws_access_key_id = {key}\r\n# rotated\r\naws_secret_access_key = {secret}\r\n[wrong]\r\naws_access_key_id={key}\r\naws_secret_access_key=mistaken\r\n"));
    sandbox.ok("location add cloud s3://tests/profile");
    let fetch = |profile| {
        Ran::of(
            sandbox
                .command("fetch")
                .env_remove("AWS_ACCESS_KEY_ID")
                .env_remove("AWS_SECRET_ACCESS_KEY")
                .env("AWS_PROFILE", profile),
        )
    };
    fetch("lab").exits(0);
    fetch("default").exits(1).says("no AWS credentials");
    fetch("absent").exits(1).says("no profile has that name");
    assert!(!fetch("wrong").exits(1).says("SignatureDoesNotMatch").stderr.contains("mistaken"));
    sandbox.fails(
        &format!("clone s3://absent --endpoint {} copy", Bucket::endpoint()),
        "NoSuchBucket",
    );
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs an S3 server"]
fn a_large_bucket_is_listed_again_only_once_it_has_changed() {
    use crate::fresh_index::add;
    use crate::support::far::proxy_before;
    use crate::support::proxy::Answer;

    let (sandbox, bucket) = (Sandbox::with_lab(""), Bucket::new());
    for number in 10..2100 {
        add(&sandbox, number, "local");
    }
    sandbox.ok(&format!("location add cloud {}", bucket.address));
    sandbox.ok("push cloud --all");
    let (proxy, address) = proxy_before(&bucket, |_| Answer::Pass);
    sandbox.ok(&format!("clone {address} reader --metadata-only"));
    let fetch = |flags: &str| {
        let before = proxy.requests("").len();
        let new = sandbox.json(&format!("-r reader fetch {flags}"))["locations"][0]["new"].clone();
        (new.as_u64().unwrap(), proxy.requests("").len() - before)
    };
    assert_eq!(fetch(""), (0, 3));

    add(&sandbox, 1, "local");
    sandbox.ok("push cloud --all");
    assert_eq!([fetch("").0, fetch("").0], [1, 0]);

    // Another program adds one packet with a new id, and then one with an old id.
    let add_by_rclone = |number| {
        let other = Sandbox::with_lab("");
        add(&other, number, "local");
        let (from, to) = ("lab/.outpack", format!("{}/.outpack", bucket.remote));
        Ran::of(other.program("rclone").args(["copy", from, &to, "--include", "2024*"])).exits(0);
    };
    for (number, seen) in [(5000, [1, 0]), (2, [0, 1])] {
        add_by_rclone(number);
        assert_eq!([fetch("").0, fetch("--full").0], seen);
    }

    // What is unused must not rest on an old listing.
    add_by_rclone(3);
    sandbox.ok("-r reader packagemap unused");
    assert_eq!(fetch("--full").0, 0);
}
