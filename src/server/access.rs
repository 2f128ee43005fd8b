//! Decides who may do what. Every route passes through here, but for the health check.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{FromRef, Request, State};
use axum::http::header::{AUTHORIZATION, COOKIE, HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::error::{Error, Result};
use crate::format::PacketId;
use crate::repository::Repository;
use crate::server::reply::Refusal;
use crate::server::tokens::{digest, random_bytes};
use crate::server::{ServerOptions, Token, TokenScope};

/// A repository, and the rules for reaching it.
#[derive(Clone)]
pub(super) struct Gate(Arc<Rules>);

pub(super) struct Rules {
    pub(super) repository: Repository,
    pub(super) options: ServerOptions,
    /// Cookies do not tell ports apart, so each repository has a name of its own for one.
    pub(super) cookie: String,
    /// Signs tickets, for as long as this process runs.
    signer: Hmac<Sha256>,
}

/// Who is let in.
#[derive(Clone, Default)]
pub(super) struct Visitor {
    /// The token that they showed, and the name of its file.
    pub(super) token: Option<(Token, String)>,
}

impl Gate {
    pub(super) fn new(repository: &Repository, options: &ServerOptions) -> Result<Self> {
        if is_exposed(options) && !repository.is_guarded() {
            return Err(Error::Exposed(options.listen));
        }
        let cookie = format!("packhorse-{}", &digest(&repository.root().to_string_lossy())[..8]);
        let signer = Hmac::new_from_slice(&random_bytes()?)
            .map_err(|_| std::io::Error::other("the key has the wrong length"))?;
        Ok(Self(Arc::new(Rules {
            repository: repository.clone(),
            options: options.clone(),
            cookie,
            signer,
        })))
    }
}

impl Rules {
    /// `pass` is from a cookie, which the pages alone take.
    pub(super) fn admit(
        &self,
        request: &Request,
        need: TokenScope,
        pass: Option<&str>,
    ) -> Result<Visitor, Refusal> {
        let headers = request.headers();
        let is_guarded = self.is_guarded();
        let bearer = header(headers, AUTHORIZATION).filter(|_| is_guarded).map(|value| match value
            .split_once(' ')
        {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => digest(token.trim()),
            _ => String::new(),
        });
        let token = bearer
            .as_deref()
            .or(pass)
            .map(digest)
            .and_then(|key| Some((self.repository.token(&key)?, key)));
        if token.is_none() || bearer.is_none() {
            refuse_other_sites(request)?;
        }
        match &token {
            Some((token, _)) if token.scope < need => {
                return Err(Refusal::new(
                    StatusCode::FORBIDDEN,
                    "this token may read, but not write",
                ));
            }
            Some(_) => {}
            None if bearer.is_some() => {
                return Err(Refusal::new(
                    StatusCode::UNAUTHORIZED,
                    "this token is wrong, or has been revoked",
                ));
            }
            None if is_guarded && !(self.options.public_read && need == TokenScope::Read) => {
                return Err(Refusal::new(StatusCode::UNAUTHORIZED, "this needs a token"));
            }
            None => self.refuse_other_names(headers)?,
        }
        if need == TokenScope::Write && self.options.read_only {
            return Err(Refusal::new(StatusCode::FORBIDDEN, "this server is read-only"));
        }
        Ok(Visitor { token })
    }

    /// A server that others can reach stays guarded even if the tokens' folder is deleted.
    pub(super) fn is_guarded(&self) -> bool {
        is_exposed(&self.options) || self.repository.is_guarded()
    }

    pub(super) fn pass_in<'h>(&self, headers: &'h HeaderMap) -> Option<&'h str> {
        let mut cookies = headers
            .get_all(COOKIE)
            .iter()
            .filter_map(|value| value.to_str().ok())
            .flat_map(|line| line.split(';'));
        cookies.find_map(|cookie| cookie.trim().strip_prefix(&self.cookie)?.strip_prefix('='))
    }

    /// A part of a URL that opens one packet's files for this visitor. A sandboxed report needs it
    /// for its own images and scripts, since it is rightly treated as another site.
    pub(super) fn ticket(&self, visitor: &Visitor, packet: PacketId) -> String {
        let key = visitor.token.as_ref().map_or("", |(_, key)| key);
        format!("{key}-{}", hex::encode(self.sign(key, packet).finalize().into_bytes()))
    }

    /// A ticket lasts only as long as what it was given for.
    pub(super) fn honours(&self, ticket: &str, packet: PacketId) -> bool {
        let Some((key, Ok(signature))) =
            ticket.split_once('-').map(|(key, signature)| (key, hex::decode(signature)))
        else {
            return false;
        };
        self.sign(key, packet).verify_slice(&signature).is_ok()
            && (!self.is_guarded()
                || self.options.public_read
                || self.repository.token(key).is_some())
    }

    fn sign(&self, key: &str, packet: PacketId) -> Hmac<Sha256> {
        self.signer.clone().chain_update(format!("{packet} {key}"))
    }

    /// Another site can make its own name point at this machine, and is then its own origin here.
    fn refuse_other_names(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let Some(host) = header(headers, HOST).filter(|_| self.options.listen.ip().is_loopback())
        else {
            return Ok(());
        };
        let authority = host.parse::<Authority>();
        let name = authority.as_ref().map_or(host, Authority::host);
        let is_ours = name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || name.rsplit('.').next().is_some_and(|last| last.eq_ignore_ascii_case("localhost"))
            || self.options.hosts.iter().any(|allowed| allowed.eq_ignore_ascii_case(name));
        if is_ours {
            Ok(())
        } else {
            Err(Refusal::new(
                StatusCode::FORBIDDEN,
                "this server answers to that host name only with --allow-host",
            ))
        }
    }
}

/// Browsers say where a request comes from. Following a link from elsewhere is harmless.
pub(super) fn refuse_other_sites(request: &Request) -> Result<(), Refusal> {
    let headers = request.headers();
    let is_link =
        request.method() == Method::GET && header(headers, "sec-fetch-dest") == Some("document");
    let is_foreign = match (header(headers, "sec-fetch-site"), header(headers, ORIGIN)) {
        (Some(site), _) => !matches!(site, "same-origin" | "none") && !is_link,
        (None, Some(origin)) => origin
            .split_once("://")
            .is_none_or(|(_, authority)| Some(authority) != header(headers, HOST)),
        (None, None) => false,
    };
    if is_foreign {
        Err(Refusal::new(StatusCode::FORBIDDEN, "a page of another site may not use this server"))
    } else {
        Ok(())
    }
}

/// The middleware for the routes that programs use.
pub(super) async fn require(
    State((gate, need)): State<(Gate, TokenScope)>,
    request: Request,
    next: Next,
) -> Response {
    match gate.admit(&request, need, None) {
        Ok(visitor) => {
            visitor.note_in_log();
            next.run(request).await
        }
        Err(refusal) => refusal.into_response(),
    }
}

impl Visitor {
    pub(super) fn note_in_log(&self) {
        if let Some((token, _)) = &self.token {
            tracing::Span::current().record("token", &token.name);
        }
    }
}

pub(super) fn header(
    headers: &HeaderMap,
    name: impl axum::http::header::AsHeaderName,
) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

fn is_exposed(options: &ServerOptions) -> bool {
    !options.listen.ip().is_loopback() && !options.allow_anonymous
}

impl std::ops::Deref for Gate {
    type Target = Rules;

    fn deref(&self) -> &Rules {
        &self.0
    }
}

impl FromRef<Gate> for Repository {
    fn from_ref(gate: &Gate) -> Self {
        gate.repository.clone()
    }
}
