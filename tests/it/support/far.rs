//! A repository in the sandbox, offered as each type of location.

use std::ops::Deref;

use crate::support::proxy::{Answer, Proxy};
use crate::support::{Ran, Sandbox, Serving};

#[derive(Default)]
pub(crate) struct Far {
    /// With any flags that it needs.
    pub(crate) address: String,
    /// Whether content can be found in an archive there by its hash.
    pub(crate) searches_archive: bool,
    server: Option<Serving>,
    /// The folder, and the bucket that stands for it.
    mirror: Option<(String, Bucket)>,
}

impl Far {
    pub(crate) fn path(_: &Sandbox, root: &str) -> Self {
        Self { address: root.to_owned(), searches_archive: true, ..Self::default() }
    }

    pub(crate) fn http(sandbox: &Sandbox, root: &str) -> Self {
        let server = sandbox.serve(root);
        Self {
            address: server.url.clone(),
            searches_archive: true,
            server: Some(server),
            mirror: None,
        }
    }

    pub(crate) fn packit(sandbox: &Sandbox, root: &str) -> Self {
        let mut far = Self::http(sandbox, root);
        let packit = packit_before(far.server.as_ref().unwrap(), "/packit/api", "secret");
        far.address = format!("{} --type packit --token secret", packit.url);
        far
    }

    pub(crate) fn ssh(sandbox: &Sandbox, root: &str) -> Self {
        assert!(std::env::var_os("TEST_SSH_CONFIG").is_some(), "run this under .ci/services");
        Self { address: format!("ssh://far/{}", sandbox.path(root).display()), ..Self::default() }
    }

    pub(crate) fn s3(_: &Sandbox, root: &str) -> Self {
        let bucket = Bucket::new();
        Self {
            address: bucket.address.clone(),
            mirror: Some((root.to_owned(), bucket)),
            ..Self::default()
        }
    }

    /// The sandbox, for commands that use the location. A bucket is synced from its folder before
    /// them, and back after.
    pub(crate) fn from<'a>(&'a self, sandbox: &'a Sandbox) -> impl Deref<Target = Sandbox> {
        struct Synced<'a>(&'a Sandbox, Option<&'a (String, Bucket)>);
        impl Deref for Synced<'_> {
            type Target = Sandbox;
            fn deref(&self) -> &Sandbox {
                self.0
            }
        }
        impl Drop for Synced<'_> {
            fn drop(&mut self) {
                if let Some((folder, bucket)) = self.1 {
                    rclone(self.0, &bucket.remote, folder);
                }
            }
        }
        if let Some((folder, bucket)) = &self.mirror {
            rclone(sandbox, folder, &bucket.remote);
        }
        Synced(sandbox, self.mirror.as_ref())
    }
}

/// An unused prefix on the S3 server that `.ci/services` runs.
pub(crate) struct Bucket {
    pub(crate) address: String,
    /// As rclone names it.
    pub(crate) remote: String,
}

impl Bucket {
    pub(crate) fn new() -> Self {
        let path = format!("tests/{:x}/a+b", fastrand::u64(..));
        Self {
            address: format!("s3://{path} --endpoint {}", Self::endpoint()),
            remote: format!("s3:{path}"),
        }
    }

    pub(crate) fn endpoint() -> String {
        std::env::var("TEST_S3_ENDPOINT").expect("run this under .ci/services")
    }
}

pub(crate) fn rclone(sandbox: &Sandbox, from: &str, to: &str) {
    Ran::of(sandbox.program("rclone").args(["copy", "--checksum", from, to])).exits(0);
}

/// Stands in for a Packit whose routes are under `api`. Its login is approved on the second poll.
pub(crate) fn packit_before(server: &Serving, api: &'static str, token: &'static str) -> Proxy {
    let polls = std::sync::atomic::AtomicUsize::new(0);
    let json = |status, body: &str| Answer::body(status, "application/json", body);
    Proxy::with_bulk(server, move |head| match head.split(' ').nth(1).unwrap().strip_prefix(api) {
        None => Answer::body(200, "text/html", "<html>Packit</html>"),
        Some("/deviceAuth") => json(
            200,
            r#"{"device_code": "d", "user_code": "ABCD-EFGH", "verification_uri": "/device", "expires_in": 300, "interval": 1}"#,
        ),
        Some("/deviceAuth/token")
            if polls.fetch_add(1, std::sync::atomic::Ordering::Relaxed) == 0 =>
        {
            json(400, r#"{"error": "authorization_pending"}"#)
        }
        Some("/deviceAuth/token") => json(200, &format!(r#"{{"access_token": "{token}"}}"#)),
        Some(_) if !head.contains(&format!("Bearer {token}\r\n")) => json(
            401,
            r#"{"status": "failure", "error": {"error": "UNAUTHORIZED", "detail": "log in"}}"#,
        ),
        Some("/outpack/") => {
            json(200, r#"{"status": "success", "data": {"schema_version": "0.1.1"}}"#)
        }
        Some(_) => Answer::Pass,
    })
}

/// A proxy before the S3 server, and a bucket's address through it.
pub(crate) fn proxy_before(
    bucket: &Bucket,
    answer: impl Fn(&str) -> Answer + Send + Sync + 'static,
) -> (Proxy, String) {
    let proxy = Proxy::to(&Bucket::endpoint(), answer);
    let address = bucket.address.replace(&Bucket::endpoint(), &proxy.url);
    (proxy, address)
}
