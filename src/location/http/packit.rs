//! What a Packit adds to the protocol: a prefix to find, and a way to log in.

use std::time::{Duration, Instant};

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::format::FormatError;
use crate::location::address::parse_url;
use crate::location::http::Service;
use crate::location::http::client::Client;
use crate::location::retry::RetryPolicy;
use crate::location::{Connector, Credentials, credentials};
use crate::repository::Local;

/// Where deployments have their routes, the current way first.
const APIS: [&str; 2] = ["api", "packit/api"];

/// What someone must do to approve a login.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct LoginPrompt {
    /// The page to open in a browser.
    pub verification_uri: String,
    /// The code to type there.
    pub user_code: String,
}

#[derive(Deserialize)]
struct Request {
    #[serde(flatten)]
    prompt: LoginPrompt,
    device_code: String,
    expires_in: Option<u32>,
    interval: Option<u32>,
}

#[derive(Deserialize)]
struct Grant {
    access_token: String,
}

/// Logs in to a Packit by the OAuth device flow, and keeps the token.
pub(crate) fn log_in(
    local: &Local,
    connector: &Connector,
    location: &str,
    show: impl FnOnce(&LoginPrompt),
) -> Result<()> {
    let entry = local.config.remote(location)?;
    let ("packit", Some(url)) = (entry.kind.as_str(), entry.arg("url")) else {
        let reason = "only a Packit has a login; give a token";
        return Err(FormatError::invalid("location to log in to", location, reason).into());
    };
    // The old token is left out, since one that has expired would get the login refused.
    let mut anonymous = Credentials::new();
    anonymous.authority = credentials::read(local, &entry)?.authority;
    let client = Client::new(&parse_url(url)?, Service::Packit, &anonymous, connector.runtime()?)?;
    let token = client.log_in(&connector.retry_policy(url), show)?;
    credentials::set(local, location, &Credentials::new().token(token))
}

impl Client {
    /// The address under which a Packit has its routes. Any other server has none.
    pub(super) fn packit_api(&self) -> Result<Option<String>> {
        let Some(found) = &self.server.api else { return Ok(None) };
        let address = |api| format!("{}/{api}", self.server.base);
        let mut guarded = None;
        for api in APIS {
            if found.get().is_some() {
                break;
            }

            match self.get_url(address(api) + "/outpack/", 0, 0).and_then(|mut reply| reply.text())
            {
                Ok(_) => drop(found.set(api)),
                Err(Error::Remote { status: Some(401 | 403), .. }) => {
                    guarded = guarded.or(Some(api));
                }
                Err(error) if error.is_transient() => return Err(error),
                // Packit answers an address that it does not know with its front page.
                Err(Error::Remote { status: Some(..500), .. }) => {}
                Err(error) => return Err(error),
            }
        }
        let absent =
            || Error::remote(&self.server.base, "no Packit answers under /api or /packit/api");
        Ok(Some(address(found.get().copied().or(guarded).ok_or_else(absent)?)))
    }

    fn log_in(&self, retries: &RetryPolicy, show: impl FnOnce(&LoginPrompt)) -> Result<String> {
        const CLIENT: (&str, &str) = ("client_id", "packhorse");
        let url = self.packit_api()?.unwrap_or_default() + "/deviceAuth";
        let request: Request = retries.run(|| self.submit(&url, &[CLIENT]))?;
        show(&request.prompt);

        let seconds = |number: u32| Duration::from_secs(number.into());
        let (start, mut interval) =
            (Instant::now(), seconds(request.interval.unwrap_or(5).clamp(1, 60)));
        let fields = [
            CLIENT,
            ("grant_type", "urn:ietf:params:oauth:grant-type:device_code"),
            ("device_code", &request.device_code),
        ];
        while start.elapsed() < seconds(request.expires_in.unwrap_or(900)) {
            match retries.run(|| self.submit::<Grant>(&format!("{url}/token"), &fields)) {
                Err(Error::Remote { reason, .. }) if reason.ends_with("authorization_pending") => {}
                Err(Error::Remote { reason, .. }) if reason.ends_with("slow_down") => {
                    interval += seconds(5);
                }
                outcome => return outcome.map(|grant| grant.access_token),
            }
            self.runtime.pause(interval)?;
        }
        Err(Error::remote(&url, "the login was not approved in time"))
    }

    fn submit<T: DeserializeOwned>(&self, url: &str, fields: &[(&str, &str)]) -> Result<T> {
        let reply = self.post_form(url.to_owned(), fields)?.text()?;
        // A parser's own message might quote a token.
        serde_json::from_slice(&reply)
            .map_err(|_| Error::remote(url, "the reply is not what a login gives"))
    }
}
