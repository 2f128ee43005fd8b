//! The client's side: tokens, TLS and proxies.

use crate::support::proxy::{Answer, Proxy};
use crate::support::{Ran, Sandbox};

#[test]
fn a_token_opens_what_its_scope_allows_and_is_kept_from_sight() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", "a");
    let [read, write] = ["read", "write"].map(|scope| sandbox.token(scope));
    let server = sandbox.serve("lab");
    sandbox.fails(&format!("clone {} copy", server.url), "--token");
    assert!(!sandbox.path("copy").exists());

    let cloned = sandbox.run(&format!("clone -v {} copy --token {read}", server.url)).exits(0);
    sandbox.import("new -r copy", "b");
    sandbox.import("newer -r copy", "c");
    let refused = sandbox.fails("-v -r copy push origin --all", "may read, but not write");
    assert_eq!(refused.stderr.lines().filter(|line| line.starts_with("error")).count(), 1);
    sandbox.run("-r copy location login origin --token ''").exits(2);
    let listed = sandbox.ok("-r copy status --json");
    assert!(![cloned.stderr, refused.stderr, listed].concat().contains(&read));
    let mut holders = sandbox.files("copy");
    holders.retain(|_, bytes| String::from_utf8_lossy(bytes).contains(&read));
    assert_eq!(holders.len(), 1);
    #[cfg(unix)]
    for path in holders.keys() {
        use std::os::unix::fs::MetadataExt;
        assert_eq!(sandbox.path(&format!("copy/{path}")).metadata().unwrap().mode() & 0o777, 0o600);
    }

    sandbox.ok("-r copy location login origin --token '$TEAM_TOKEN'");
    sandbox.ok("-r copy location rename origin team");
    sandbox.fails("-r copy push team new", "$TEAM_TOKEN");
    Ran::of(sandbox.command("-r copy push team new").env("TEAM_TOKEN", &write)).exits(0);
    sandbox.ok("-r copy location remove team");
    assert!(sandbox.files("copy/.outpack/packhorse/secrets").is_empty());
}

#[test]
fn a_token_does_not_follow_redirects_to_another_server() {
    fn redirect(to: &str) -> Answer {
        Answer::Raw(
            format!(
                "HTTP/1.1 307 X\r\nlocation: {to}\r\ncontent-length: 0\r\nconnection: close\r\n\r\n"
            )
            .into_bytes(),
        )
    }
    let sandbox = Sandbox::with_lab("");
    sandbox.import("data", "a");
    let server = sandbox.serve("lab");
    // A second hop stays on the other server, where a careless client sends the token again.
    let other = Proxy::before(&server, |head| {
        head.split(' ').nth(1).unwrap().strip_prefix("/hop").map_or(Answer::Pass, redirect)
    });
    let to = other.url.clone();
    let front = Proxy::before(&server, move |head| {
        redirect(&format!("{to}/hop{}", head.split(' ').nth(1).unwrap()))
    });

    sandbox.ok(&format!("clone {} copy --token ph_secret", front.url));
    assert!(front.requests("GET /file/")[0].contains("ph_secret"));
    assert_eq!(other.requests("GET /file/").len(), 1);
    assert!(!other.requests("").concat().contains("ph_secret"));
}

#[test]
fn a_server_that_repeats_the_token_does_not_get_it_into_an_error() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.serve("lab");
    let echo = Proxy::before(&server, |_| {
        Answer::body(401, "application/json", r#"{"error": {"detail": "ph_secret is wrong"}}"#)
    });
    sandbox.fails(&format!("clone {} copy --token ph_secret", echo.url), "[token] is wrong");
}

#[test]
fn https_works_with_a_private_authority_and_not_without() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write_certificates();
    sandbox.import("data", "a");

    sandbox
        .fails("serve --listen 127.0.0.1:0 --tls-cert key.pem --tls-key key.pem", "no certificate");
    let server = sandbox.start("serve --tls-cert certificate.pem --tls-key key.pem");
    assert!(server.url.starts_with("https://"));
    sandbox.fails(&format!("clone {} copy", server.url), "certificate");
    sandbox.ok(&format!("clone {} copy --ca-cert authority.pem", server.url));
    sandbox.import("new -r copy", "b");
    sandbox.ok("-r copy push origin new");
    assert_eq!(sandbox.packets("copy"), sandbox.packets("lab"));
}

#[test]
fn the_usual_variables_choose_a_proxy() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.serve("lab");
    let proxy = Proxy::before(&server, |_| Answer::Pass);
    for (exceptions, is_used) in [("127.0.0.1", false), ("", true)] {
        let mut clone = sandbox.command(&format!("clone {} copy", server.url));
        Ran::of(
            clone.env("HTTP_PROXY", &proxy.url).env("NO_PROXY", exceptions).env_remove("no_proxy"),
        )
        .exits(0);
        assert_eq!(!proxy.requests(&format!("GET {}", server.url)).is_empty(), is_used);
    }
}
