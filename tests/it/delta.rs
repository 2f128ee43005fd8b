//! Only what has changed crosses the network, and that compressed.

use std::fmt::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use packhorse::{Hash, HashAlgorithm};

use crate::support::far::Bucket;
use crate::support::proxy::{Answer, Proxy};
use crate::support::{Sandbox, Serving};

const RANGES: &str = "POST /packhorse/1/ranges/";
const PUT_FILE: &str = "POST /packhorse/1/put-file/";

/// About 1.2 MB in the first week. Each later week adds rows at the end, and one in the middle.
fn table(week: usize) -> String {
    let (mut text, mut random) = (String::new(), fastrand::Rng::with_seed(1));
    for row in 0..50_000 + 300 * week {
        writeln!(text, "{row},region{},{},yes", random.u8(..20), random.u16(..)).unwrap();
        if row % 9000 == 0 && row / 9000 < week {
            text.push_str("a row that came late\n");
        }
    }
    text
}

fn size() -> u64 {
    table(0).len() as u64
}

fn import(sandbox: &Sandbox, root: &str, flags: &str, content: &str) {
    sandbox.write("data/cases.csv", content);
    sandbox.ok(&format!("-r {root} import cases data {flags}"));
}

/// `team` is served, and `lab` reaches it through a proxy.
struct Link {
    sandbox: Sandbox,
    proxy: Proxy,
    server: Serving,
}

impl Link {
    fn new(layout: &str, answer: impl Fn(&str) -> Answer + Send + Sync + 'static) -> Self {
        let sandbox = Sandbox::with_lab(layout);
        sandbox.ok(&format!("init team {layout}"));
        let server = sandbox.serve("team");
        let proxy = Proxy::with_bulk(&server, answer);
        sandbox.ok(&format!("location add team {}", proxy.url));
        Self { sandbox, proxy, server }
    }

    fn plain() -> Self {
        Self::new("", |_| Answer::Pass)
    }

    /// Imports a week at one end, and returns how many bytes it takes to get it to the other.
    fn send(&self, direction: &str, week: usize) -> u64 {
        import(&self.sandbox, if direction == "pull" { "team" } else { "lab" }, "", &table(week));
        self.transfer(direction)
    }

    fn transfer(&self, direction: &str) -> u64 {
        let (command, receiver) =
            if direction == "pull" { ("pull --all", "lab") } else { ("push team --all", "team") };
        let ran = self.sandbox.run(&format!("{command} --json")).exits(0);
        assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
        assert_eq!(self.sandbox.present("lab"), self.sandbox.present("team"));
        self.sandbox.ok(&format!("-r {receiver} verify"));
        self.proxy.take_bytes()
    }
}

#[test]
fn text_is_compressed_and_its_next_version_is_a_delta_in_any_layout() {
    for direction in ["pull", "push"] {
        for layout in ["", "--path-archive archive"] {
            let link = Link::new(layout, |_| Answer::Pass);
            assert!(link.send(direction, 0) < size() / 3, "{direction} {layout}");
            assert!(link.send(direction, 1) < size() / 50, "{direction} {layout}");
        }
    }
}

#[test]
fn versions_that_travel_together_are_deltas_of_each_other() {
    for (direction, root) in [("pull", "team"), ("push", "lab")] {
        let link = Link::plain();
        for week in 0..5 {
            import(&link.sandbox, root, &format!("-p week={week}"), &table(week));
        }
        assert!(link.transfer(direction) < size() * 2 / 5, "{direction}");
    }
}

#[test]
fn the_basis_has_the_same_parameters_where_one_has() {
    let link = Link::plain();
    let countries = |week| {
        for country in ["a", "b", "c", "d", "e"] {
            let content = table(week).replace("region", country);
            import(&link.sandbox, "team", &format!("-p country={country}"), &content);
        }
    };
    countries(0);
    link.transfer("pull");
    countries(1);
    assert!(link.transfer("pull") < 5 * size() / 50);
}

#[test]
fn the_summary_gives_the_bytes_on_the_wire() {
    let link = Link::plain();
    link.send("pull", 0);
    import(&link.sandbox, "team", "", &table(1));
    let report = link.sandbox.run("pull --all --json").exits(0).says("on the wire: ").json();
    let (reported, counted) = (report["wire_bytes"].as_u64().unwrap(), link.proxy.take_bytes());
    assert!(reported < counted && counted < reported + 5000, "{reported} {counted}");
    assert_eq!(report["moved"]["bytes"], table(1).len());
}

#[test]
fn small_files_are_compressed_in_their_packs() {
    for (direction, root) in [("pull", "team"), ("push", "lab")] {
        let link = Link::plain();
        for (number, part) in table(0).as_bytes().chunks(30_000).enumerate() {
            link.sandbox.write(format!("parts/{number}"), part);
        }
        link.sandbox.ok(&format!("-r {root} import parts parts"));
        assert!(link.transfer(direction) < size() / 3, "{direction}");
    }
}

#[test]
fn files_go_whole_if_that_is_asked_or_if_the_server_offers_nothing_else() {
    let link = Link::plain();
    link.send("pull", 0);
    import(&link.sandbox, "team", "", &table(1));
    link.sandbox.ok("pull --all --whole-files");
    assert!(link.proxy.take_bytes() > size());

    let greeting = "HTTP/1.1 200 OK\r\nx-packhorse-bulk: 1\r\ncontent-length: 2\r\n\r\n{}";
    for direction in ["pull", "push"] {
        let link = Link::new("", move |head| {
            assert!(!head.contains("x-packhorse-accept") && !head.contains("signature"));
            if head.starts_with("GET / ") { Answer::Raw(greeting.into()) } else { Answer::Pass }
        });
        assert!(link.send(direction, 0) > size() && link.send(direction, 1) > size());
    }
}

#[test]
fn a_client_that_does_not_ask_gets_the_file_as_it_is() {
    let link = Link::plain();
    import(&link.sandbox, "team", "", &table(0));
    let url = format!("{}/file/{}", link.server.url, hash(&table(0)));
    let reply = Serving::client().get(url).header("accept-encoding", "gzip, zstd").send().unwrap();
    assert_eq!(reply.content_length(), Some(size()));
    assert!(reply.text().unwrap() == table(0));
}

#[test]
fn whatever_goes_wrong_with_a_delta_the_whole_file_comes() {
    let mut bomb = [512_u32 << 10, 9].map(u32::to_le_bytes).concat();
    bomb.extend(b"123456789");
    let head = Answer::head(200, "application/vnd.packhorse.frames", bomb.len());
    let bomb = [head.into_bytes(), bomb].concat();
    for (direction, route) in [
        ("pull", "GET /packhorse/1/signature/"),
        ("pull", RANGES),
        ("push", "GET /packhorse/1/signature/"),
        ("push", PUT_FILE),
    ] {
        for is_refusal in [true, false] {
            let bomb = bomb.clone();
            let link = Link::new("", move |head| match head.starts_with(route) {
                true if is_refusal => Answer::body(403, "text/html", "<html>"),
                true => Answer::Raw(bomb.clone()),
                false => Answer::Pass,
            });
            link.send(direction, 0);
            link.send(direction, 1);
            assert!(!link.proxy.requests(route).is_empty());
        }
    }
}

#[test]
fn a_proxy_that_relabels_frames_or_fails_them_gets_plain_content() {
    let link = Link::new("", |head| {
        if head.starts_with("GET /file/") && head.contains("x-packhorse-accept") {
            Answer::body(200, "application/octet-stream", "frames")
        } else if head.starts_with(PUT_FILE) {
            Answer::body(503, "text/html", "<html>")
        } else {
            Answer::Pass
        }
    });
    assert!(link.send("pull", 0) > size() && link.send("push", 1) > size());
}

#[test]
fn a_server_that_is_only_busy_is_waited_for_beyond_the_usual_attempts() {
    let refusals = std::sync::atomic::AtomicUsize::new(0);
    let link = Link::new("", move |head| {
        let busy = r#"{"errors": [{"detail": "the server is too busy; try again in a moment"}]}"#;
        if head.starts_with(PUT_FILE) && refusals.fetch_add(1, Ordering::Relaxed) < 7 {
            return Answer::body(503, "application/json", busy);
        }
        Answer::Pass
    });
    assert!(link.send("push", 0) < size() / 3);
}

#[test]
fn a_damaged_basis_spoils_nothing() {
    for (direction, receiver) in [("pull", "lab"), ("push", "team")] {
        let link = Link::plain();
        link.send(direction, 0);
        // The server now remembers the signature of the file as it was.
        assert!(
            link.server
                .get(&format!("/packhorse/1/signature/{}", hash(&table(0))))
                .status()
                .is_success()
        );
        let stored = link.sandbox.stored(receiver, table(0));
        std::fs::remove_file(&stored).unwrap();
        std::fs::write(stored, table(0).replacen("region1,", "region2,", 5)).unwrap();

        import(&link.sandbox, if direction == "pull" { "team" } else { "lab" }, "", &table(1));
        link.sandbox.ok(if direction == "pull" { "pull cases" } else { "push team cases" });
        assert!(
            std::fs::read(link.sandbox.stored(receiver, table(1))).unwrap() == table(1).as_bytes()
        );
    }
}

#[test]
fn a_download_that_breaks_off_goes_on_from_there_and_stays_small() {
    for (route, cut, week, most) in
        [("GET /file/", 200_000, 0, size() * 2 / 5), (RANGES, 1500, 1, size() / 40)]
    {
        let has_cut = AtomicBool::new(false);
        let link = Link::new("", move |head| {
            let is_first = head.starts_with(route) && !has_cut.swap(true, Ordering::Relaxed);
            if is_first { Answer::Cut(cut) } else { Answer::Pass }
        });
        let bytes = Vec::from_iter((0..=week).map(|week| link.send("pull", week)));
        assert!(bytes[week] < most, "{route} {bytes:?}");
        assert_eq!(link.proxy.requests(route).len(), 2);
    }
}

#[test]
fn a_location_that_hangs_in_a_delta_is_hedged() {
    for route in ["GET /packhorse/1/signature/", RANGES] {
        let link = Link::plain();
        link.send("pull", 0);
        let has_hung = std::sync::Arc::new(AtomicBool::new(false));
        link.sandbox.ok("location remove team");
        let mirrors = ["a", "b"].map(|name| {
            let has_hung = has_hung.clone();
            let mirror = Proxy::with_bulk(&link.server, move |head| {
                let is_first = head.starts_with(route) && !has_hung.swap(true, Ordering::Relaxed);
                if is_first { Answer::Stall(Vec::new()) } else { Answer::Pass }
            });
            link.sandbox.ok(&format!("location add {name} {}", mirror.url));
            mirror
        });
        import(&link.sandbox, "team", "", &table(1));
        link.sandbox.ok("pull cases --timeout 86400");
        assert!(has_hung.load(Ordering::Relaxed));
        assert!(mirrors.iter().map(Proxy::take_bytes).sum::<u64>() < size() / 30);
    }
}

#[test]
fn the_server_refuses_work_out_of_proportion() {
    let sandbox = Sandbox::with_lab("");
    import(&sandbox, "lab", "", &table(0));
    let server = sandbox.start("serve --max-upload 2000000");
    let (held, new) = (hash(&table(0)), hash("new"));
    let frame = |content: &[u8]| {
        let length = u32::try_from(content.len()).unwrap().to_le_bytes();
        [&length, &length, content].concat()
    };
    for (route, body, status) in [
        (format!("put-file/{new}?size=3"), frame(b"new"), 200),
        (format!("put-file/{new}?size=2"), frame(b"new"), 400),
        (format!("put-file/{new}?size=4"), frame(b"new"), 400),
        (format!("put-file/{new}?size=3"), frame(b"old"), 400),
        (format!("put-file/{new}?size=2000001"), frame(b"new"), 413),
        (format!("put-file/{new}?size=3&basis={held}&delta=99999"), Vec::new(), 400),
        (format!("put-file/{new}?size=3&basis={held}&delta=4"), frame(&[1, 0, 0, 100]), 400),
        (format!("ranges/{held}"), vec![1, 0, 100], 200),
        (format!("ranges/{held}"), vec![2, 0, 100, 0, 100], 400),
        (format!("ranges/{held}"), vec![0xff, 0xff, 0x7f], 400),
        (format!("ranges/{}", hash("absent")), vec![0], 404),
    ] {
        assert_eq!(server.post(&format!("/packhorse/1/{route}"), body).status(), status, "{route}");
    }
}

#[test]
#[ignore = "needs an S3 server"]
fn a_bucket_gives_only_the_new_ranges_itself_and_through_a_server() {
    let (sandbox, bucket) = (Sandbox::with_lab(""), Bucket::new());
    let server = sandbox.start(&format!("serve --backend {}", bucket.address));
    sandbox.ok("init reader");
    for root in ["lab", "reader"] {
        sandbox.ok(&format!("-r {root} location add cloud {}", bucket.address));
        sandbox.ok(&format!("-r {root} location add served {}", server.url));
    }
    let wire_bytes = |command: &str| sandbox.json(command)["wire_bytes"].as_u64().unwrap();
    for (week, to, from) in [
        (0, "cloud", "cloud"),
        (1, "cloud", "cloud"),
        (2, "served", "cloud"),
        (3, "cloud", "served"),
    ] {
        import(&sandbox, "lab", "", &table(week));
        let pushed = wire_bytes(&format!("push {to} cases"));
        let pulled = wire_bytes(&format!("-r reader pull cases --location {from}"));
        assert_eq!([pushed, pulled].map(|bytes| bytes < size() / 30), [to == "served", week > 0]);
    }
    sandbox.ok("-r reader verify");
}

fn hash(content: &str) -> Hash {
    Hash::of(HashAlgorithm::Sha256, content.as_bytes())
}
