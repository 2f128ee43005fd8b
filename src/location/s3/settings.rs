//! Finds credentials, the region and the endpoint where the AWS command line does.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey, AwsCredential};
use object_store::{Certificate, ClientOptions, RetryConfig, StaticCredentialProvider};

use crate::disk::{self, if_exists};
use crate::error::{Error, Result};
use crate::format::{FormatError, Limit, decode_text};
use crate::location::Bucket;
use crate::location::address::parse_url;

/// Set to 1, this lets the machine's own role be asked for, at the instance metadata service.
const INSTANCE_ROLE: &str = "PACKHORSE_AWS_INSTANCE_ROLE";

pub(super) struct Settings {
    pub(super) builder: AmazonS3Builder,
    pub(super) endpoint: Option<String>,
    pub(super) is_anonymous: bool,
}

impl Settings {
    pub(super) fn find(bucket: &Bucket) -> Result<Self> {
        let profile = read_profile()?;
        let setting = |variables: &[&str], key: &str| {
            variables.iter().find_map(|name| variable(name)).or_else(|| profile.get(key).cloned())
        };
        let endpoint = bucket.endpoint.clone().or_else(|| {
            setting(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"], "endpoint_url")
        });
        let endpoint = match endpoint {
            Some(url) => Some(parse_url(&url)?.as_str().trim_end_matches('/').to_owned()),
            None => None,
        };
        let region = bucket
            .region
            .clone()
            .or_else(|| setting(&["AWS_REGION", "AWS_DEFAULT_REGION"], "region"))
            .unwrap_or_else(|| "us-east-1".to_owned());
        if !region.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c)) {
            return Err(FormatError::invalid(
                "region",
                &region,
                "it has only letters, digits and dashes",
            )
            .into());
        }

        let is_plain = endpoint.as_ref().is_some_and(|url| url.starts_with("http:"));
        let mut client = ClientOptions::new()
            .with_allow_http(is_plain)
            .with_timeout_disabled()
            .with_connect_timeout_disabled();
        if !is_plain && let Some(path) = setting(&["AWS_CA_BUNDLE"], "ca_bundle") {
            let certificates =
                Certificate::from_pem_bundle(&disk::read(path.as_ref(), Limit::CONFIG)?)
                    .map_err(|error| Error::remote(&path, error))?;
            for certificate in certificates {
                client = client.with_root_certificate(certificate);
            }
        }
        // `Retrying` repeats requests for every type of location, so the library must not as well.
        let retry = RetryConfig { max_retries: 0, ..RetryConfig::default() };

        // The variables also choose such things as encryption.
        let mut builder = AmazonS3Builder::from_env()
            .with_bucket_name(&bucket.name)
            .with_region(region)
            .with_retry(retry)
            .with_disable_bulk_delete(true);
        if let Some(url) = &endpoint {
            builder = builder.with_config(AmazonS3ConfigKey::S3Endpoint, url);
        }
        let credential = credential(variable)
            .or_else(|| credential(|name| profile.get(&name.to_lowercase()).cloned()));
        if credential.is_none() && has_role() {
            return Ok(Self {
                builder: builder.with_client_options(client),
                endpoint,
                is_anonymous: false,
            });
        }
        // Once it has a credential, even an empty one, `object_store` never asks the instance
        // metadata service.
        let is_anonymous = credential.is_none();
        let credential = credential.unwrap_or(AwsCredential {
            key_id: String::new(),
            secret_key: String::new(),
            token: None,
        });
        let builder = builder
            .with_client_options(client.with_no_system_certificates(is_plain))
            .with_credentials(Arc::new(StaticCredentialProvider::new(credential)))
            .with_skip_signature(is_anonymous);
        Ok(Self { builder, endpoint, is_anonymous })
    }
}

fn credential(lookup: impl Fn(&str) -> Option<String>) -> Option<AwsCredential> {
    // The library panics on a character that cannot be in a header.
    let lookup =
        |name| lookup(name).map(|value| value.replace(|c: char| !c.is_ascii_graphic(), ""));
    Some(AwsCredential {
        key_id: lookup("AWS_ACCESS_KEY_ID")?,
        secret_key: lookup("AWS_SECRET_ACCESS_KEY")?,
        token: lookup("AWS_SESSION_TOKEN"),
    })
}

/// Whether the variables name a role to take on, as in a container, or allow the machine's.
fn has_role() -> bool {
    let ways: [&[&str]; 3] = [
        &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"],
        &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"],
        &["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"],
    ];
    ways.iter().any(|names| names.iter().all(|name| variable(name).is_some()))
        || variable(INSTANCE_ROLE).is_some_and(|value| value == "1")
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The chosen profile's settings, from `config` and then from `credentials`.
fn read_profile() -> Result<HashMap<String, String>> {
    let chosen = variable("AWS_PROFILE");
    let name = chosen.as_deref().unwrap_or("default");
    let mut settings = HashMap::new();
    for (path, file) in
        [("AWS_CONFIG_FILE", "config"), ("AWS_SHARED_CREDENTIALS_FILE", "credentials")]
    {
        let path = variable(path)
            .map(PathBuf::from)
            .or_else(|| Some(std::env::home_dir()?.join(".aws").join(file)));
        if let Some(path) = path
            && let Some(bytes) = if_exists(disk::read(&path, Limit::CONFIG))?
        {
            settings.extend(section(&decode_text(&bytes), name));
        }
    }
    match chosen {
        Some(name) if settings.is_empty() => {
            Err(FormatError::invalid("AWS_PROFILE", &name, "no profile has that name").into())
        }
        _ => Ok(settings),
    }
}

fn section(text: &str, name: &str) -> HashMap<String, String> {
    let (mut is_within, mut settings) = (false, HashMap::new());
    for line in text.lines().map(str::trim).filter(|line| !line.starts_with(['#', ';'])) {
        if let Some((heading, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            is_within = heading.trim().trim_start_matches("profile ").trim() == name;
        } else if let Some((key, value)) =
            line.split_once('=').filter(|(_, value)| is_within && !value.trim().is_empty())
        {
            settings.insert(key.trim().to_lowercase(), value.trim().to_owned());
        }
    }
    settings
}
