//! Finds credentials, the region and the endpoint where the AWS command line does.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey, AwsCredential};
use object_store::{RetryConfig, StaticCredentialProvider};
use url::Url;

use crate::disk::{self, if_exists};
use crate::error::Result;
use crate::format::{FormatError, Limit, decode_text};
use crate::location::address::parse_url;
use crate::location::pool::{Trust, connection_pool};
use crate::location::s3::transport::Transport;
use crate::location::{Bucket, Proxies};

/// Set to 1, this lets the machine's own role be asked for, at the instance metadata service.
const INSTANCE_ROLE: &str = "PACKHORSE_AWS_INSTANCE_ROLE";

pub(super) struct Settings {
    pub(super) builder: AmazonS3Builder,
    /// The bucket and any endpoint, for people.
    pub(super) address: String,
    pub(super) service: Url,
    pub(super) region: String,
    pub(super) proxies: Proxies,
    pub(super) transport: Transport,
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

        let service =
            parse_url(endpoint.as_ref().unwrap_or(&format!("https://s3.{region}.amazonaws.com")))?;
        let authorities = match setting(&["AWS_CA_BUNDLE"], "ca_bundle") {
            Some(path) if service.scheme() == "https" => disk::read(path.as_ref(), Limit::CONFIG)?,
            _ => Vec::new(),
        };
        let proxies = Proxies::from_environment();
        let transport =
            Transport::new(connection_pool(&service, Trust::SystemAnd(&authorities), &proxies)?);
        // `Retrying` repeats requests for every type of location, so the library must not as well.
        let retry = RetryConfig { max_retries: 0, ..RetryConfig::default() };

        // The variables also choose such things as encryption.
        let mut builder = AmazonS3Builder::from_env()
            .with_bucket_name(&bucket.name)
            .with_region(&region)
            .with_http_connector(transport.clone())
            .with_retry(retry)
            .with_disable_bulk_delete(true);
        if let Some(url) = &endpoint {
            builder = builder.with_config(AmazonS3ConfigKey::S3Endpoint, url);
        }
        let credential = credential(variable)
            .or_else(|| credential(|name| profile.get(&name.to_lowercase()).cloned()));
        let is_anonymous = credential.is_none() && !has_role();
        if credential.is_some() || is_anonymous {
            // Once it has a credential, even an empty one, `object_store` never asks the instance
            // metadata service.
            let none =
                AwsCredential { key_id: String::new(), secret_key: String::new(), token: None };
            builder = builder
                .with_credentials(Arc::new(StaticCredentialProvider::new(
                    credential.unwrap_or(none),
                )))
                .with_skip_signature(is_anonymous);
        }
        let address = match endpoint {
            Some(endpoint) => format!("{bucket} at {endpoint}"),
            None => bucket.to_string(),
        };
        Ok(Self { builder, address, service, region, proxies, transport, is_anonymous })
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
