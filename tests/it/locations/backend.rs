//! Several servers before one bucket.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::support::far::Bucket;
use crate::support::{Sandbox, Serving, project, wait_until};

fn two_servers(sandbox: &Sandbox, bucket: &Bucket) -> [Serving; 2] {
    ["one", "two"]
        .map(|cache| sandbox.start(&format!("serve --backend {} --cache {cache}", bucket.address)))
}

#[test]
#[ignore = "needs an S3 server"]
fn what_is_pushed_through_one_is_pulled_and_shown_through_the_other() {
    let (sandbox, bucket) = (Sandbox::with_lab(""), Bucket::new());
    let [one, two] = two_servers(&sandbox, &bucket);
    let large = "0123456789".repeat(200_000);
    sandbox.import("survey", &large);
    let id = sandbox.import("report --depends survey", "findings");
    sandbox.write("people.pkg", std::fs::read(project("examples/data/people.pkg")).unwrap());
    let map = sandbox.ok("packagemap add roxie people.pkg --activate");
    let text = sandbox.read(&format!("lab/.outpack/metadata/{id}"));
    let hash = packhorse::Hash::of(packhorse::HashAlgorithm::Sha256, text.as_bytes());
    assert_eq!(one.post(&format!("/packet/{hash}"), text).status(), 400);
    sandbox.ok(&format!("location add team {}", one.url));
    sandbox.ok("push team --all");

    let pages = [
        (format!("/ui/file?id={id}&path=data.txt"), "findings"),
        (format!("/ui/packet?id={id}"), "survey"),
        (format!("/ui/zip?id={id}"), "findings"),
        ("/ui/".to_owned(), "4 packets"),
        ("/ui/maps".to_owned(), "Active"),
        (format!("/ui/version?id={map}"), "key::people::monday"),
        ("/metrics".to_owned(), "outpack_server_packets_total 4"),
    ];
    for (page, expected) in pages {
        assert!(two.get(&page).text().unwrap().contains(expected), "{page}");
    }
    sandbox.ok(&format!("clone {} copy", two.url));
    assert!(sandbox.packets("copy") == sandbox.packets("lab"));
    assert!(sandbox.files("two").values().all(|bytes| bytes.len() < large.len()));
}

#[test]
#[ignore = "needs an S3 server"]
fn tokens_in_the_bucket_govern_every_server() {
    let (sandbox, bucket) = (Sandbox::new(), Bucket::new());
    let servers = two_servers(&sandbox, &bucket);
    let statuses = |token: &str| {
        servers.each_ref().map(|server| {
            Serving::client().get(&server.url).bearer_auth(token).send().unwrap().status()
        })
    };
    assert_eq!(statuses("anything"), [200; 2]);
    let token = sandbox.ok(&format!("token create team --scope read --backend {}", bucket.address));
    assert_eq!([statuses("anything"), statuses(&token)], [[401; 2], [200; 2]]);
    sandbox.ok(&format!("token revoke team --backend {}", bucket.address));
    assert_eq!(statuses(&token), [401; 2]);
}

#[test]
#[ignore = "needs an S3 server"]
fn nothing_that_was_acknowledged_is_lost_when_a_server_is_killed() {
    let (sandbox, bucket) = (Sandbox::new(), Bucket::new());
    let [doomed, survivor] = two_servers(&sandbox, &bucket);
    let urls = [doomed.url.clone(), survivor.url.clone()];
    let pushes = AtomicUsize::new(0);
    let client = |number: usize| {
        let (root, mut acknowledged) = (format!("client{number}"), Vec::new());
        sandbox.ok(&format!("init {root}"));
        sandbox.ok(&format!("-r {root} location add team {}", urls[number % 2]));
        for round in 0..6 {
            sandbox.write(format!("data{number}/own"), format!("{number} {round}").repeat(100_000));
            sandbox.write(format!("data{number}/common"), round.to_string());
            sandbox.ok(&format!("-r {root} import work data{number}"));
            let push = sandbox.run(&format!("-r {root} push team work"));
            assert!(push.code == Some(0) || number.is_multiple_of(2), "{}", push.stderr);
            acknowledged.extend(push.stdout.lines().map(str::to_owned));
            pushes.fetch_add(1, Ordering::Relaxed);
        }
        acknowledged
    };
    let acknowledged = std::thread::scope(|scope| {
        let clients = [0, 1, 2, 3, 4, 5].map(|number| scope.spawn(move || client(number)));
        wait_until(|| pushes.load(Ordering::Relaxed) >= 10);
        drop(doomed);
        clients.map(|client| client.join().unwrap()).concat()
    });

    let present = sandbox.lines(&format!("clone {} copy", survivor.url));
    assert!(
        (19..36).contains(&acknowledged.len())
            && acknowledged.iter().all(|id| present.contains(id))
    );
    sandbox.ok("-r copy verify");
}
