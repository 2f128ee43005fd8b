//! The variables and the `ecl.ini` that `ecl` reads.

use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig};

use crate::cluster::{ADD_TUESDAY, Site, StandIn};
use crate::support::Ran;

const LOGIN: &str = "Basic b3BzOmh1bnRlcjI=";

/// A site whose cluster speaks only TLS, and needs a client certificate and a password.
fn secure() -> Site {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.distinguished_name.push(DnType::CommonName, "authority");
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let names = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
    let certificate = names.signed_by(&key, &authority).unwrap();

    let mut roots = RootCertStore::empty();
    roots.add(authority.der().clone()).unwrap();
    let provider = Arc::new(aws_lc_rs::default_provider());
    let verifier = WebPkiClientVerifier::builder_with_provider(Arc::new(roots), provider.clone());
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(verifier.build().unwrap())
        .with_single_cert(vec![certificate.der().clone()], key.serialize_der().try_into().unwrap());
    let site = Site { cluster: StandIn::start_with_tls(config.unwrap()), ..Site::new() };
    site.cluster.state().authorization = Some(LOGIN);
    site.sandbox.write("ca.pem", authority.pem());
    site.sandbox.write("cert.pem", certificate.pem());
    site.sandbox.write("key.pem", key.serialize_pem());
    site
}

fn port(cluster: &StandIn) -> &str {
    cluster.url.rsplit(':').next().unwrap()
}

/// Unless a flag or a setting says otherwise, the port is that of another, empty cluster.
fn list_files(site: &Site, flags: &str, variables: &[(&str, &str)]) -> Ran {
    let other = StandIn::start();
    let mut command = site.sandbox.command(&format!("packagemap unused {flags}"));
    Ran::of(command.env("ECL_WATCH_PORT", port(&other)).envs(variables.iter().copied()))
}

#[test]
fn the_variables_reach_a_cluster_that_needs_them_all() {
    let site = secure();
    let variables = [
        ("ECL_WATCH_PORT", port(&site.cluster)),
        ("ECL_SSL", "TRUE"),
        ("ECL_USER_NAME", "ops"),
        ("ECL_PASSWORD", "hunter2"),
        ("ECL_CLIENT_CERT", "cert.pem"),
        ("ECL_CLIENT_PRIVATE_KEY", "key.pem"),
        ("ECL_CA_CERT", "ca.pem"),
    ];
    list_files(&site, "-s 127.0.0.1", &variables).exits(0);
    list_files(&site, "-s 127.0.0.1 --key key.pem", &variables).exits(0);
    list_files(&site, "-s 127.0.0.1", &variables[..6]).exits(1).says("certificate");
    let trusting = [&variables[..6], &[("ECL_ACCEPT_SELF_SIGNED", "1")]].concat();
    list_files(&site, "-s 127.0.0.1", &trusting).exits(0);
    list_files(&site, "-s 127.0.0.1 --accept-self-signed=0", &trusting).exits(1);
}

#[test]
fn ecl_ini_does_the_same_however_it_is_saved() {
    let site = secure();
    let text = format!(
        "# production\n[ecl]\neclWatchPort = {}\nECLSSL=1 # always\neclUserName=ops\neclPassword=hunter2\n\
        eclClientCert=cert.pem\neclClientPrivateKey=key.pem\neclCACert=ca.pem\nresultLimit=10",
        port(&site.cluster)
    );
    let windows =
        format!("\u{feff}{}", text.replace("# production\n[ecl]\n", "").replace('\n', "\r\n"));
    let utf16 = Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes));
    for saved in [text.as_bytes(), windows.as_bytes(), &utf16] {
        site.sandbox.write("home/ecl.ini", saved);
        // As with `ecl`, the file comes before the variables, and a flag before both.
        list_files(&site, "-s 127.0.0.1", &[("ECL_PASSWORD", "stale")]).exits(0);
    }
    list_files(&site, "-s 127.0.0.1 -pw other", &[]).exits(1).says("401");
    site.sandbox.write("ecl.ini", text.replace("hunter2", "other"));
    list_files(&site, "-s 127.0.0.1", &[]).exits(1).says("401");
}

#[test]
fn a_password_never_goes_out_in_clear_when_a_setting_asks_for_tls() {
    let site = Site::new();
    let host =
        format!("-s 127.0.0.1 --port {} -u ops -pw hunter2 --wait-read 1", port(&site.cluster));
    let url = format!("-s {} -u ops -pw hunter2", site.cluster.url);
    list_files(&site, &host, &[("ECL_SSL", "1")]).exits(1).says("https://");
    list_files(&site, &url, &[("ECL_SSL", "1")]).exits(2).says("ECL_SSL");
    list_files(&site, &host, &[("ECL_SSL", "yes")]).exits(2).says("ECL_SSL");
    site.sandbox.write("ecl.ini", "eclSSL=");
    list_files(&site, &url, &[("ECL_SSL", "1")]).exits(2).says("ECL_SSL");
    assert!(site.cluster.state().requests.is_empty());
    list_files(&site, &format!("{url} --ssl=false"), &[("ECL_SSL", "1")]).exits(0);
    list_files(&site, &host, &[("ECL_SSL", "0"), ("ECL_CA_CERT", "absent.pem")]).exits(0);
}

#[test]
fn a_cluster_in_ecl_ini_is_never_contacted_unasked_and_never_silently_left_out() {
    let site = Site::new();
    site.sandbox
        .write("ecl.ini", format!("eclWatchIP=127.0.0.1\neclWatchPort={}", port(&site.cluster)));
    site.sandbox.fails(&format!("packagemap {ADD_TUESDAY}"), "eclWatchIP");
    assert!(site.cluster.state().requests.is_empty());
}
