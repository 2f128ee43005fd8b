//! `gc` on a bucket, against a real S3 server.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use serde_json::json;

use crate::support::far::{Bucket, proxy_before, rclone};
use crate::support::proxy::Answer;
use crate::support::{Ran, Sandbox};

/// The bucket `cloud` has three versions of `data`, and a report that was made from the first.
fn pushed() -> (Sandbox, Bucket, [String; 3]) {
    let (sandbox, bucket) = (Sandbox::with_lab(""), Bucket::new());
    let first = sandbox.import("data", "one");
    sandbox.import("report --depends data", "report");
    let ids = [first, sandbox.import("data", "two"), sandbox.import("data", "three")];
    sandbox.ok(&format!("location add cloud {}", bucket.address));
    sandbox.ok("push cloud --all");
    (sandbox, bucket, ids)
}

/// Clones the bucket, which fails unless every packet is whole, and counts the packets.
#[track_caller]
fn whole_packets(sandbox: &Sandbox, bucket: &Bucket) -> usize {
    sandbox.lines(&format!("clone {} copy{}", bucket.address, fastrand::u32(..))).len()
}

#[test]
#[ignore = "needs an S3 server"]
fn what_no_rule_keeps_and_nothing_needs_goes_after_its_grace() {
    let (sandbox, bucket, [_, second, _]) = pushed();
    let foreseen = sandbox.json("gc --location cloud --keep-last 1 --dry-run");
    assert_eq!(whole_packets(&sandbox, &bucket), 4);
    assert_eq!(sandbox.json("gc --location cloud --keep-last 1"), foreseen);
    assert_eq!(
        (&foreseen["packets"], &foreseen["trashed"]["bytes"]),
        (&json!([second]), &json!(3))
    );
    assert_eq!((whole_packets(&sandbox, &bucket), sandbox.present("lab").len()), (3, 4));

    assert_eq!(sandbox.json("gc --location cloud")["freed"]["files"], 0);
    assert_eq!(sandbox.json("gc --location cloud --grace 0s")["freed"]["files"], 1);
    assert_eq!(sandbox.ok("push cloud --all"), second);
    assert_eq!(whole_packets(&sandbox, &bucket), 4);
}

#[test]
#[ignore = "needs an S3 server"]
fn an_only_copy_and_a_packet_that_lost_its_record_go_only_by_force() {
    let (sandbox, bucket, [_, second, third]) = pushed();
    sandbox.write(sandbox.stored("lab", "two"), "bad");
    let gc = format!("gc --backend {} --grace 0s", bucket.address);
    assert_eq!(sandbox.json(&format!("{gc} --keep-last 1"))["only_copies"], json!([second]));

    let record = format!("{}/.outpack/location/local/{third}", bucket.remote);
    Ran::of(sandbox.program("rclone").args(["deletefile", &record])).exits(0);
    assert_eq!(sandbox.json(&gc)["kept"][0]["id"], third);
    rclone(&sandbox, &bucket.remote, "synced");
    assert!(sandbox.stored("synced", "three").exists());
    assert_eq!(sandbox.json(&format!("{gc} --force"))["freed"]["bytes"], 5);
}

#[test]
#[ignore = "needs an S3 server"]
fn a_push_sends_again_what_was_thinned_after_it_had_seen_it() {
    let (sandbox, bucket, _) = pushed();
    let sandbox = Arc::new(sandbox);
    let (shared, freed, is_first) =
        (Arc::clone(&sandbox), Arc::new(Mutex::new(json!(0))), AtomicBool::new(true));
    let noted = Arc::clone(&freed);
    let (_proxy, address) = proxy_before(&bucket, move |head| {
        if head.starts_with("PUT")
            && head.contains("/metadata/")
            && is_first.swap(false, Ordering::Relaxed)
        {
            *noted.lock().unwrap() =
                shared.json("gc --location cloud --keep-last 1 --grace 0s")["freed"]["files"]
                    .take();
        }
        Answer::Pass
    });
    sandbox.ok(&format!("location add slow {address}"));
    let id = sandbox.import("again", "two");
    assert_eq!(sandbox.ok("push slow again"), id);
    assert_eq!(*freed.lock().unwrap(), 1);
    assert_eq!(whole_packets(&sandbox, &bucket), 4);
}

#[test]
#[ignore = "needs an S3 server"]
fn what_a_push_comes_to_need_meanwhile_is_put_back() {
    for (moment, flags, packets) in
        [("PUT /thinned/files/", "", 4), ("DELETE /location/local/", "--depends", 5)]
    {
        let (sandbox, bucket, [_, second, _]) = pushed();
        let flags = if flags.is_empty() { String::new() } else { format!("{flags} {second}") };
        sandbox.import(&format!("again {flags}"), "two");
        let sandbox = Arc::new(sandbox);
        let (shared, is_first) = (Arc::clone(&sandbox), AtomicBool::new(true));
        let (_proxy, address) = proxy_before(&bucket, move |head| {
            if moment.split(' ').all(|part| head.contains(part))
                && is_first.swap(false, Ordering::Relaxed)
            {
                shared.ok("push cloud again");
            }
            Answer::Pass
        });
        sandbox.ok(&format!("gc --backend {address} --keep-last 1 --grace 0s"));
        assert_eq!(whole_packets(&sandbox, &bucket), packets);
    }
}

#[test]
#[ignore = "needs an S3 server"]
fn a_run_that_overlaps_another_and_a_push_loses_nothing() {
    let (sandbox, bucket, _) = pushed();
    sandbox.import("again", "two");
    let sandbox = Arc::new(sandbox);
    let (shared, is_first) = (Arc::clone(&sandbox), AtomicBool::new(true));
    let (_proxy, address) = proxy_before(&bucket, move |head| {
        if head.starts_with("DELETE")
            && head.contains("/files/")
            && is_first.swap(false, Ordering::Relaxed)
        {
            shared.ok("push cloud again");
            shared.ok("gc --location cloud");
        }
        Answer::Pass
    });
    sandbox.ok(&format!("gc --backend {address} --keep-last 1"));
    assert_eq!(whole_packets(&sandbox, &bucket), 4);
}

#[test]
#[ignore = "needs an S3 server"]
fn a_damaged_file_in_the_trash_never_replaces_a_good_one() {
    let (sandbox, bucket, _) = pushed();
    sandbox.write(sandbox.stored("damage", "two"), "t");
    rclone(&sandbox, "damage", &bucket.remote);
    for command in ["gc --location cloud --keep-last 1", "push cloud --all", "gc --location cloud"]
    {
        sandbox.ok(command);
    }
    assert_eq!(whole_packets(&sandbox, &bucket), 4);
}
