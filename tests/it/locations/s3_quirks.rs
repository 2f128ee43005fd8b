//! What Amazon's service and other stores do that the test server does not, from a proxy before it.

use std::sync::atomic::{AtomicU32, Ordering};

use crate::support::far::{Bucket, proxy_before, rclone};
use crate::support::proxy::{Answer, Proxy};
use crate::support::{Ran, Sandbox};

fn refusal(status: u16, code: &str) -> Answer {
    let body = format!("<Error><Code>{code}</Code><Message>No.</Message></Error>");
    Answer::body(status, "application/xml", &body)
}

#[test]
#[ignore = "needs an S3 server"]
fn a_push_outlasts_a_slowdown() {
    let (sandbox, bucket) = (Sandbox::with_lab(""), Bucket::new());
    let id = sandbox.import("data", "a");
    // It lasts as long as the attempts that any other fault gets.
    let refused = AtomicU32::new(0);
    let (_proxy, address) = proxy_before(&bucket, move |head| {
        if head.contains("/files/")
            && head.starts_with("PUT")
            && refused.fetch_add(1, Ordering::Relaxed) < 6
        {
            return refusal(503, "SlowDown");
        }
        Answer::Pass
    });
    sandbox.ok(&format!("location add cloud {address}"));
    assert_eq!(sandbox.run("push cloud data").exits(0).says("is busy").stdout.trim(), id);
}

#[test]
fn a_wrong_region_names_the_right_one() {
    let sandbox = Sandbox::new();
    let reply = "HTTP/1.1 301 X\r\nx-amz-bucket-region: eu-west-2\r\ncontent-length: 0\r\n\r\n";
    let service = Proxy::to("unused", |_| Answer::Raw(reply.into()));
    let mut clone = sandbox
        .command(&format!("clone s3://lab copy --endpoint {} --region us-east-1", service.url));
    Ran::of(clone.env("AWS_ACCESS_KEY_ID", "a").env("AWS_SECRET_ACCESS_KEY", "b"))
        .exits(1)
        .says("give --region eu-west-2");
}

#[test]
#[ignore = "needs an S3 server"]
fn a_store_without_conditions_takes_a_push_and_keeps_its_first_metadata() {
    let refuses: fn(&str) -> Answer = |head| {
        if head.contains("if-none-match") { refusal(501, "NotImplemented") } else { Answer::Pass }
    };
    // The header is signed, so the proxy cannot drop it, and answers such a write as if it had been made.
    let ignores: fn(&str) -> Answer = |head| {
        let done =
            "HTTP/1.1 200 X\r\netag: \"1\"\r\ncontent-length: 0\r\nconnection: close\r\n\r\n";
        if head.contains("if-none-match") { Answer::Raw(done.into()) } else { Answer::Pass }
    };
    for store in [refuses, ignores] {
        let (sandbox, bucket) = (Sandbox::with_lab(""), Bucket::new());
        let (_proxy, address) = proxy_before(&bucket, store);
        let id = sandbox.import("data", "a");
        sandbox.ok("clone lab other");
        sandbox.ok("-r other location remove origin");
        crate::bad_locations::forge(&sandbox, "other", &id, |packet| {
            packet["name"] = "forged".into();
        });
        for root in ["lab", "other"] {
            sandbox.ok(&format!("-r {root} location add cloud {address}"));
        }
        sandbox.run("push cloud --all").exits(0).says("If-None-Match");
        sandbox.fails("-r other push cloud --all", "different metadata");
        rclone(&sandbox, &bucket.remote, "synced");
        assert_eq!(sandbox.packets("synced"), sandbox.packets("lab"));
    }
}

#[test]
#[ignore = "needs an S3 server"]
fn a_mistyped_prefix_is_said_to_be_empty() {
    let (sandbox, bucket) = (Sandbox::with_lab(""), Bucket::new());
    let list = format!("token list --backend {}", bucket.address);
    sandbox.run(&list).exits(0).says("is empty");
    sandbox.fails(&format!("gc --backend {}", bucket.address), "no outpack repository");
    sandbox.import("data", "a");
    sandbox.ok(&format!("location add cloud {}", bucket.address));
    sandbox.ok("push cloud data");
    assert!(!sandbox.run(&list).exits(0).stderr.contains("is empty"));
}
