//! Forward proxies.

use crate::networks::{Daemon, lab, read_and_write};
use crate::support::far::Bucket;
use crate::support::proxy::{Answer, Proxy};
use crate::support::{Ran, Sandbox};

const TLS: &str = "serve --tls-cert certificate.pem --tls-key key.pem";

fn tinyproxy(sandbox: &Sandbox) -> Daemon {
    Daemon::start(|port| {
        sandbox.write(
            "tinyproxy.conf",
            format!("Port {port}\nListen 127.0.0.1\nBasicAuth me s3cret\n"),
        );
        let mut command = sandbox.program("tinyproxy");
        command.args(["-d", "-c", "tinyproxy.conf"]);
        command
    })
}

fn microsocks(sandbox: &Sandbox) -> Daemon {
    Daemon::start(|port| {
        let mut command = sandbox.program("microsocks");
        command
            .args(["-i", "127.0.0.1", "-p", &port.to_string(), "-u", "me", "-P", "s3cret"])
            .stderr(std::process::Stdio::null());
        command
    })
}

#[test]
#[ignore = "needs tinyproxy and microsocks"]
fn each_kind_of_proxy_carries_reads_and_writes_and_its_password_is_never_printed() {
    let sandbox = lab();
    let (http, socks) = (tinyproxy(&sandbox), microsocks(&sandbox));
    for server in [sandbox.serve("lab"), sandbox.start(TLS)] {
        for (scheme, port) in [("http", http.port), ("socks5h", socks.port)] {
            let through = |password: &str| format!("{scheme}://me:{password}@127.0.0.1:{port}");
            let (right, wrong) = (through("s3cret"), through("mistaken"));
            let variables = |proxy| {
                [("all_proxy", proxy), ("NO_PROXY", ""), ("CURL_CA_BUNDLE", "authority.pem")]
            };
            assert!(
                !read_and_write(&sandbox, &server.url, &variables(right.as_str()))
                    .contains("s3cret")
            );

            let refused =
                Ran::of(sandbox.command("-v -r copy fetch").envs(variables(wrong.as_str())));
            assert!(!refused.exits(1).says("proxy").stderr.contains("mistaken"));
        }
    }
}

#[test]
#[ignore = "needs tinyproxy"]
fn a_proxy_that_asks_for_a_password_gets_a_hint() {
    let sandbox = lab();
    let proxy = tinyproxy(&sandbox);
    for server in [sandbox.serve("lab"), sandbox.start(TLS)] {
        let mut clone = sandbox.command(&format!("clone {} copy", server.url));
        clone.env("all_proxy", format!("127.0.0.1:{}", proxy.port));
        Ran::of(clone.env("NO_PROXY", ""))
            .exits(1)
            .says("hint: give the proxy's user and password");
        Ran::of(clone.env("NO_PROXY", "*").env("GIT_SSL_CAINFO", "authority.pem")).exits(0);
        std::fs::remove_dir_all(sandbox.path("copy")).unwrap();
    }
}

#[test]
#[ignore = "needs microsocks and an S3 server"]
fn a_bucket_is_reached_through_a_proxy_too() {
    let (sandbox, bucket) = (lab(), Bucket::new());
    let socks = microsocks(&sandbox);
    sandbox.ok(&format!("location add cloud {}", bucket.address));
    for (password, code) in [("mistaken", 1), ("s3cret", 0)] {
        let proxy = format!("socks5://me:{password}@127.0.0.1:{}", socks.port);
        Ran::of(sandbox.command("push cloud data").env("all_proxy", proxy).env("NO_PROXY", ""))
            .exits(code);
    }
}

#[test]
fn mixing_up_http_and_https_gets_a_hint() {
    let sandbox = lab();
    let (plain, encrypted) = (sandbox.serve("lab"), sandbox.start(TLS));
    sandbox.fails(
        &format!("clone {} copy", plain.url.replace("http:", "https:")),
        "address with http://",
    );
    sandbox.fails(
        &format!("clone {} copy", encrypted.url.replace("https:", "http:")),
        "address with https://",
    );
}

#[test]
fn a_token_may_be_the_password_in_netrc_however_that_was_saved() {
    let sandbox = lab();
    let token = sandbox.ok("token create me --scope write");
    let server = sandbox.serve("lab");
    let text = format!("\u{feff}machine 127.0.0.1\r\n  login me\r\n  password {token}\r\n");
    sandbox.write("home/.netrc", Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)));
    assert!(!read_and_write(&sandbox, &server.url, &[]).contains(&token));
}

#[test]
fn no_part_of_a_secret_that_a_reply_repeats_is_printed() {
    let sandbox = lab();
    let server = sandbox.serve("lab");
    let detail = format!("{} ph_0123456789abcdef", "x".repeat(490));
    let echo = Proxy::before(&server, move |_| {
        Answer::body(400, "application/json", &format!(r#"{{"error": "{detail}"}}"#))
    });
    assert!(
        !sandbox
            .fails(&format!("clone {} copy --token ph_0123456789abcdef", echo.url), "xxx")
            .stderr
            .contains("ph_0")
    );

    let moved = "HTTP/1.1 302 X\r\nlocation: http://me:s3cret@127.0.0.1:1/login?s3cret\r\ncontent-length: 0\r\n\r\n";
    let login = Proxy::before(&server, |_| Answer::Raw(moved.into()));
    sandbox.ok(&format!("location add login {}", login.url));
    assert!(!sandbox.fails("push login data", "127.0.0.1:1/login").stderr.contains("s3cret"));
}
