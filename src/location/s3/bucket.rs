//! Where in object storage a repository is.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::format::{FormatError, PacketPath};
use crate::location::address::{WHAT, parse_url};

/// A bucket, or a prefix in one. Credentials come from the usual AWS variables and profile files.
///
/// ```
/// let bucket: packhorse::Bucket = "s3://lab/packets".parse()?;
/// let bucket = bucket.endpoint("http://127.0.0.1:9000")?.region("eu-west-2");
/// # Ok::<(), packhorse::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Bucket {
    pub(super) name: String,
    pub(super) prefix: String,
    pub(in crate::location) endpoint: Option<String>,
    pub(in crate::location) region: Option<String>,
}

impl Bucket {
    /// The URL of a service other than Amazon's.
    pub fn endpoint(mut self, url: &str) -> Result<Self> {
        self.endpoint = Some(parse_url(url)?.as_str().trim_end_matches('/').to_owned());
        Ok(self)
    }

    /// The region, if not that of the variables or the profile.
    #[must_use]
    pub fn region(mut self, region: impl Into<String>) -> Self {
        self.region = Some(region.into());
        self
    }
}

impl FromStr for Bucket {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // The text before an `@` may be a secret, so the error leaves it out.
        let invalid =
            |reason| FormatError::invalid(WHAT, text.rsplit('@').next().unwrap_or(text), reason);
        let (_, rest) = text
            .split_once("://")
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("s3"))
            .ok_or_else(|| invalid("it must start with s3://"))?;
        let (name, prefix) = rest
            .split_once('/')
            .map_or((rest, ""), |(name, prefix)| (name, prefix.trim_end_matches('/')));
        if !name.starts_with(|c: char| c.is_ascii_alphanumeric())
            || !name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
        {
            return Err(invalid(
                "a bucket's name has only letters, digits, dots, dashes and underscores",
            )
            .into());
        }
        let prefix = if prefix.is_empty() {
            String::new()
        } else {
            prefix.parse::<PacketPath>()?.to_string()
        };
        Ok(Self { name: name.to_owned(), prefix, endpoint: None, region: None })
    }
}

impl fmt::Display for Bucket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(format!("s3://{}/{}", self.name, self.prefix).trim_end_matches('/'))
    }
}
