//! Puts the failures of object storage into words, and says which may pass.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use reqwest::header::HeaderValue;

use crate::error::Error;
use crate::location::advice::{self, PROXY_PASSWORD, TOO_LARGE, without_secrets};
use crate::location::retry::{is_transient_status, pause_in};
use crate::location::s3::settings::Settings;

#[derive(Clone)]
pub(super) struct ErrorFormatter {
    pub(super) address: String,
    settings: Arc<Settings>,
    has_answered: Arc<AtomicBool>,
}

impl ErrorFormatter {
    pub(super) fn new(settings: Arc<Settings>) -> Self {
        Self { address: settings.address.clone(), settings, has_answered: Arc::default() }
    }

    pub(super) fn note_answer(&self) {
        self.has_answered.store(true, Ordering::Relaxed);
    }

    pub(super) fn failure(&self, error: &object_store::Error) -> Error {
        match causes(error).find_map(|cause| cause.downcast_ref::<reqwest::Error>()) {
            Some(error) => self.without_reply(error),
            None => self.refusal(&Refusal::of(error)),
        }
    }

    fn without_reply(&self, error: &reqwest::Error) -> Error {
        // A service that has never answered is more likely a wrong address than one that restarts.
        let may_pass = !error.is_connect() || self.has_answered.load(Ordering::Relaxed);
        let Settings { service, proxies, .. } = self.settings.as_ref();
        let mut failure = advice::failure(service.as_str(), error, proxies, may_pass);
        if let Error::Remote { url, .. } = &mut failure {
            url.clone_from(&self.address);
        }
        failure
    }

    fn refusal(&self, refusal: &Refusal) -> Error {
        let headers = self.settings.transport.last_refusal();
        let (status, code) = (refusal.status(), refusal.element("Code"));
        let region = headers.get("x-amz-bucket-region").and_then(|region| region.to_str().ok());
        if let Some(region) = region.or(refusal.element("Region"))
            && region != self.settings.region
            && matches!(status, None | Some(300..=400))
        {
            let reason =
                format!("the bucket is in the region {region}, not {}", self.settings.region);
            return Error::remote(&self.address, reason)
                .with_advice(format!("give --region {region}"));
        }
        if let (Some(300..400), Some(Ok(moved))) =
            (status, headers.get("location").map(HeaderValue::to_str))
        {
            let reason =
                format!("it redirects to {}", without_secrets(&self.settings.service, moved));
            return Error::remote(&self.address, reason)
                .with_advice("a signed request cannot follow, so give that service as --endpoint");
        }
        if status == Some(413) {
            let reason = "an upload was refused for its size, and a bucket is sent files in parts of 8 MiB or more";
            return Error::remote(&self.address, reason).with_advice(TOO_LARGE);
        }
        // The reply to a HEAD has no body in which to say `SlowDown`.
        if code == Some("SlowDown")
            || status == Some(429)
            || (status == Some(503) && !refusal.0.contains('<'))
        {
            let (url, reason) = (self.address.clone(), "SlowDown: too many requests".to_owned());
            return Error::Remote {
                url,
                status: None,
                reason,
                transient: true,
                retry_after: pause_in(&headers),
                advice: None,
            };
        }

        // The rest of the reply may quote a key.
        let mut reason = match code {
            Some(code) => format!("{code}: {}", refusal.element("Message").unwrap_or_default()),
            None => refusal
                .0
                .split('<')
                .next()
                .unwrap_or_default()
                .trim_end_matches([' ', ':'])
                .to_owned(),
        };
        if self.settings.is_anonymous && status == Some(403) {
            reason += " (no AWS credentials were found in the variables or the profile)";
        }
        // S3 can report an internal error even in a reply whose status is a success.
        let may_pass = code == Some("InternalError") || status.is_some_and(is_transient_status);
        let failure = Error::without_status(&self.address, reason, may_pass);
        if status == Some(407) { failure.with_advice(PROXY_PASSWORD) } else { failure }
    }
}

/// The status and the body of a reply, which the library gives only as text.
pub(super) struct Refusal(String);

impl Refusal {
    pub(super) fn of(error: &object_store::Error) -> Self {
        Self(causes(error).last().map(ToString::to_string).unwrap_or_default())
    }

    pub(super) fn status(&self) -> Option<u16> {
        self.0.split_once("status code: ")?.1.get(..3)?.parse().ok()
    }

    fn element(&self, name: &str) -> Option<&str> {
        Some(self.0.split_once(&format!("<{name}>"))?.1.split_once('<')?.0)
    }
}

fn causes(error: &object_store::Error) -> impl Iterator<Item = &(dyn std::error::Error + 'static)> {
    let outer: &(dyn std::error::Error + 'static) = error;
    std::iter::successors(Some(outer), |error| error.source())
}
