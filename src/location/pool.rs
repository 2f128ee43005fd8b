//! Makes the pool of HTTP connections to a server or a bucket.

use reqwest::redirect::Policy;
use reqwest::{Certificate, Client};
use url::Url;

use crate::disk;
use crate::error::{Error, Result};
use crate::format::{FormatError, Limit};
use crate::location::Proxies;

/// Where `curl` and `git` are told of further authorities, such as that of a proxy which inspects TLS.
/// `SSL_CERT_FILE` is read with the system's own.
const BUNDLE_VARIABLES: [&str; 2] = ["CURL_CA_BUNDLE", "GIT_SSL_CAINFO"];

/// Which certificate authorities a pool trusts.
#[derive(Clone, Copy)]
pub(super) enum Trust<'p> {
    /// The system's, and any in this PEM.
    SystemAnd(&'p [u8]),
    /// Only those in this PEM.
    Only(&'p [u8]),
}

/// The pool follows no redirect, since reqwest's own way could take a secret to another host.
pub(super) fn connection_pool(server: &Url, trust: Trust<'_>, proxies: &Proxies) -> Result<Client> {
    let builder = || {
        let plain = Client::builder()
            .redirect(Policy::none())
            .user_agent(concat!("packhorse/", env!("CARGO_PKG_VERSION")));
        proxies.apply(plain, server)
    };
    let mut built = match trust {
        Trust::Only(pem) => {
            let authorities = certificates_in(pem);
            if authorities.is_empty() {
                let reason = "it has no certificate in PEM";
                return Err(FormatError::invalid("certificate authority", "...", reason).into());
            }
            builder()?.tls_certs_only(authorities).build()
        }
        Trust::SystemAnd(pem) => {
            let mut authorities = certificates_in(pem);
            for path in BUNDLE_VARIABLES.into_iter().filter_map(std::env::var_os) {
                // A bundle that cannot be read only leaves a server untrusted, and the error says so.
                let pem = disk::read(path.as_ref(), Limit::CONFIG).unwrap_or_default();
                authorities.extend(certificates_in(&pem));
            }
            builder()?.tls_certs_merge(authorities).build()
        }
    };
    // A machine without certificates can still speak plain HTTP.
    if built.is_err() && server.scheme() == "http" {
        built = builder()?.tls_certs_only([]).build();
    }
    built.map_err(|error| Error::remote(server.as_str(), innermost(&error)))
}

/// The outer layers of an error only repeat the URL, so the innermost is the one to show.
pub(super) fn innermost(error: &reqwest::Error) -> &dyn std::error::Error {
    let outer: &dyn std::error::Error = error;
    std::iter::successors(Some(outer), |error| error.source()).last().unwrap_or(outer)
}

fn certificates_in(pem: &[u8]) -> Vec<Certificate> {
    Certificate::from_pem_bundle(pem).unwrap_or_default()
}
