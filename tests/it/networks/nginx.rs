//! nginx before a server.

use crate::networks::{Daemon, lab, read_and_write};
use crate::support::proxy::{Answer, Proxy};
use crate::support::{Ran, Sandbox};

/// `rules` are those of its one server. With `tls`, that speaks HTTPS.
fn nginx(sandbox: &Sandbox, tls: bool, rules: &str) -> (Daemon, String) {
    let daemon = Daemon::start(|port| {
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path temp;"));
        let (temporary, ssl) = (temporary.concat(), if tls { "ssl" } else { "" });
        let config = format!(
            "daemon off; master_process off; pid {port}.pid; events {{}}
             http {{ access_log off; {temporary} limit_req_zone $server_port zone=all:1m rate=1r/s;
               server {{ listen 127.0.0.1:{port} {ssl}; ssl_certificate certificate.pem; ssl_certificate_key key.pem;
                 {rules} }} }}"
        );
        sandbox.write(format!("{port}.conf"), config);
        let mut command = sandbox.program("/usr/sbin/nginx");
        command.arg("-p").arg(sandbox.path("")).args([
            "-e",
            "nginx.log",
            "-c",
            &format!("{port}.conf"),
        ]);
        command
    });
    let url = format!("http{}://127.0.0.1:{}", if tls { "s" } else { "" }, daemon.port);
    (daemon, url)
}

fn pass_to(url: &str) -> String {
    format!("client_max_body_size 0; location / {{ proxy_pass {url}; }}")
}

#[test]
#[ignore = "needs nginx"]
fn a_password_comes_from_netrc() {
    let sandbox = lab();
    let server = sandbox.serve("lab");
    sandbox.write("users", "me:{PLAIN}s3cret\n");
    let rules = format!("auth_basic lab; auth_basic_user_file users; {}", pass_to(&server.url));
    let (_nginx, url) = nginx(&sandbox, false, &rules);
    sandbox.fails(&format!("clone {url} copy"), "~/.netrc");
    sandbox.write("home/.netrc", "machine 127.0.0.1 login me password s3cret");
    assert!(!read_and_write(&sandbox, &url, &[]).contains("s3cret"));
}

#[test]
#[ignore = "needs nginx"]
fn reads_and_writes_follow_a_move_and_the_token_goes_up_to_https() {
    let sandbox = lab();
    let token = sandbox.ok("token create me --scope write");
    let server = sandbox.serve("lab");
    let (_secure, secure) = nginx(&sandbox, true, &pass_to(&server.url));
    for status in [301, 308] {
        let moved = format!(
            "client_max_body_size 0; location ~ ^/old(.*) {{ return {status} {secure}$1$is_args$args; }}"
        );
        let (_old, old) = nginx(&sandbox, false, &moved);
        read_and_write(
            &sandbox,
            &format!("{old}/old --token {token} --ca-cert authority.pem"),
            &[],
        );
    }
    sandbox.fails(
        &format!("clone {} other", secure.replace("https", "http")),
        "address with https://",
    );
}

#[test]
#[ignore = "needs nginx"]
fn no_secret_follows_a_redirect_to_another_host_or_down_to_plain_http() {
    let sandbox = lab();
    let server = sandbox.serve("lab");
    let watcher = Proxy::with_bulk(&server, |_| Answer::Pass);
    sandbox.write(
        "home/.netrc",
        "machine 127.0.0.1 login me password s3cret\ndefault login me password s3cret",
    );
    for (tls, target) in
        [(true, watcher.url.clone()), (false, watcher.url.replace("127.0.0.1", "localhost"))]
    {
        let (_nginx, url) = nginx(&sandbox, tls, &format!("return 307 {target}$request_uri;"));
        for (root, flags) in
            [(format!("netrc{tls}"), ""), (format!("token{tls}"), "--token ph_secret")]
        {
            sandbox.ok(&format!("clone {url} {root} --ca-cert authority.pem {flags}"));
            sandbox.import(&format!("new -r {root}"), &root);
            sandbox.run(&format!("-r {root} push origin new")).exits(i32::from(tls));
        }
    }
    let requests = watcher.requests("").concat();
    assert!(requests.contains("POST /") && !requests.to_lowercase().contains("authorization"));
}

#[test]
#[ignore = "needs nginx"]
fn a_rate_limit_is_waited_out_with_a_message() {
    let sandbox = lab();
    let server = sandbox.serve("lab");
    let rules = format!(
        "limit_req zone=all; limit_req_status 429; add_header Retry-After 1 always; {}",
        pass_to(&server.url)
    );
    let (_nginx, url) = nginx(&sandbox, false, &rules);
    sandbox.run(&format!("clone {url} copy")).exits(0).says("is busy; waiting 1 s");
    assert_eq!(sandbox.packets("copy"), sandbox.packets("lab"));
}

#[test]
#[ignore = "needs nginx"]
fn an_upload_that_is_too_large_names_the_limit() {
    let sandbox = lab();
    sandbox.ok("init far");
    let mut noise = vec![0; 30 << 20];
    fastrand::Rng::with_seed(1).fill(&mut noise);
    sandbox.write("large/noise", noise);
    sandbox.ok("import large large");
    let server = sandbox.start("-r far serve --max-upload 5000000");
    let (_nginx, url) =
        nginx(&sandbox, false, &format!("location / {{ proxy_pass {}; }}", server.url));
    for (name, url, limit) in
        [("proxy", &url, "client_max_body_size"), ("direct", &server.url, "5000000 bytes")]
    {
        sandbox.ok(&format!("location add {name} {url}"));
        Ran::of(&mut sandbox.command(&format!("push {name} large")))
            .exits(1)
            .says("31457280 bytes")
            .says(limit);
    }
}

#[test]
#[ignore = "needs nginx"]
fn a_proxy_that_passes_only_reads_serves_a_pull_and_confirms_a_copy() {
    let sandbox = lab();
    let server = sandbox.serve("lab");
    let rules =
        format!("location / {{ limit_except GET {{ deny all; }} proxy_pass {}; }}", server.url);
    let (_nginx, url) = nginx(&sandbox, false, &rules);
    let id = sandbox.ok(&format!("clone {url} copy"));
    assert_eq!(sandbox.ok("-r copy remove data"), id);
}

#[test]
#[ignore = "needs nginx"]
fn an_upload_follows_a_long_chain_of_redirects_that_reads_never_meet() {
    let sandbox = lab();
    let server = sandbox.serve("lab");
    let hop = |number| {
        format!("location ~ ^/{number}(/.*) {{ return 307 /{}$1$is_args$args; }}", number + 1)
    };
    let rules = format!(
        "client_max_body_size 0; {} location /8/ {{ proxy_pass {1}/; }}
         location / {{ if ($request_method = POST) {{ return 307 /1$request_uri; }} proxy_pass {1}; }}",
        (1..8).map(hop).collect::<String>(),
        server.url
    );
    let (_nginx, url) = nginx(&sandbox, false, &rules);
    read_and_write(&sandbox, &url, &[]);
}
