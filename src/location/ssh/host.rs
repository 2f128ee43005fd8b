//! Runs the user's own `ssh`, so that their keys, configuration and known hosts apply.

use std::process::Stdio;
use std::str::FromStr;
use std::time::Duration;

use tokio::process::Command;

use crate::error::{Error, Result};
use crate::format::FormatError;
use crate::location::address::WHAT;

/// An address in pyorderly's form, which takes the path as it is written.
pub(in crate::location) struct Host {
    user: Option<String>,
    name: String,
    port: Option<u16>,
    pub(super) root: String,
}

impl FromStr for Host {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // The text before an `@` may hold a password, so the error leaves it out.
        let invalid = |reason| {
            Error::from(FormatError::invalid(WHAT, text.rsplit('@').next().unwrap_or(text), reason))
        };
        let malformed = || {
            invalid(
                "it must be like ssh://user@host:port/path, where the user and the port may be left out",
            )
        };
        let (authority, root) = text
            .split_once("://")
            .and_then(|(_, rest)| rest.split_once('/'))
            .ok_or_else(malformed)?;
        let (user, address) = authority
            .rsplit_once('@')
            .map_or((None, authority), |(user, address)| (Some(user), address));
        let (name, port) = match address.rsplit_once(':') {
            // The colons of an IPv6 address are inside its brackets.
            Some((name, port)) if !address.ends_with(']') => {
                (name, Some(port.parse().map_err(|_| malformed())?))
            }
            _ => (address, None),
        };
        let name = name.trim_matches(['[', ']']);
        if user.is_some_and(|user| user.contains(':')) {
            return Err(invalid("it may not hold a password"));
        }
        // A configuration of ssh may pass these on to a shell.
        let is_plain = |word: &str| {
            !word.is_empty()
                && !word.starts_with('-')
                && word.chars().all(|c| c.is_alphanumeric() || "-._:@".contains(c))
        };
        if !is_plain(name) || !user.is_none_or(is_plain) {
            return Err(malformed());
        }
        let root = root.strip_prefix("~/").unwrap_or(root);
        let root = if root.is_empty() { "." } else { root.trim_end_matches('/') };
        Ok(Self {
            user: user.map(str::to_owned),
            name: name.to_owned(),
            port,
            root: root.to_owned(),
        })
    }
}

impl Host {
    /// A command that speaks SFTP on its standard streams. It prompts, if at all, on the terminal.
    pub(super) fn command(&self, timeout: Duration) -> Command {
        let words = std::env::var("PACKHORSE_SSH")
            .ok()
            .and_then(|line| shlex::split(&line))
            .unwrap_or_default();
        let mut command = Command::new(words.first().map_or("ssh", String::as_str));
        command
            .args(words.iter().skip(1))
            .arg(format!("-oConnectTimeout={}", timeout.as_secs().max(1)));
        // OpenSSH's own sftp sets these too.
        command.args([
            "-oForwardX11=no",
            "-oClearAllForwardings=yes",
            "-oPermitLocalCommand=no",
            "-oRemoteCommand=none",
            "-T",
        ]);
        command.args(self.port.iter().flat_map(|port| ["-p".to_owned(), port.to_string()]));
        command.args(self.user.iter().flat_map(|user| ["-l", user]));
        command.args(["-s", "--", &self.name, "sftp"]);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .kill_on_drop(true);
        command
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_read_as_in_pyorderly() {
        for (text, user, name, port, root) in [
            ("ssh://host/lab", None, "host", None, "lab"),
            ("ssh://me@host:2222//srv/my lab/", Some("me"), "host", Some(2222), "/srv/my lab"),
            ("ssh://[::1]/", None, "::1", None, "."),
        ] {
            let host: Host = text.parse().unwrap();
            assert_eq!(
                (host.user.as_deref(), host.name.as_str(), host.port, host.root.as_str()),
                (user, name, port, root)
            );
        }
    }

    #[test]
    fn an_address_cannot_be_an_option_or_hold_a_password() {
        for text in [
            "ssh://-oProxyCommand=x/lab",
            "ssh://a;b/lab",
            "ssh://me:secret@host/lab",
            "ssh://host:lab/x",
            "ssh://host",
        ] {
            assert!(!text.parse::<Host>().err().unwrap().to_string().contains("secret"));
        }
    }
}
