//! Decides who may do what. Every route that tells anything of the repository passes through here.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, OnceLock};

use axum::extract::{Request, State};
use axum::http::header::{AUTHORIZATION, COOKIE, HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::disk::{open_file_limit, raise_open_file_limit};
use crate::error::{Error, Result};
use crate::format::PacketId;
use crate::server::ServerOptions;
use crate::server::backend::Backend;
use crate::server::budgets::Budgets;
use crate::server::pages::Recent;
use crate::server::reply::Refusal;
use crate::server::signatures::Signatures;
use crate::tokens::{Sessions, Token, TokenScope, Tokens, digest, key_of};

/// How long a ticket lasts, in seconds.
const TICKET_LIFE: i64 = 3600;

/// The packets, and the rules for reaching them.
#[derive(Clone)]
pub(super) struct ServerState(Arc<Rules>);

pub(super) struct Rules {
    pub(super) backend: Arc<dyn Backend>,
    pub(super) tokens: Tokens,
    pub(super) sessions: Sessions,
    pub(super) budgets: Budgets,
    pub(super) recent: Recent,
    pub(super) signatures: Signatures,
    pub(super) options: ServerOptions,
    /// Its address, once that is bound.
    pub(super) address: OnceLock<SocketAddr>,
    /// Cookies do not tell ports apart, so each repository has a name of its own for one.
    pub(super) cookie: String,
    /// Signs tickets.
    signer: Hmac<Sha256>,
}

/// Who is let in.
#[derive(Clone, Default)]
pub(super) struct Visitor {
    /// The token that let them in, and its key or else the name of their session.
    pub(super) token: Option<(Token, String)>,
}

impl ServerState {
    /// `identity` is the same for all servers of these packets, and for no others.
    pub(super) fn new(
        backend: Arc<dyn Backend>,
        tokens: Tokens,
        identity: &str,
        options: &ServerOptions,
    ) -> Result<Self> {
        if is_exposed(options) && !tokens.are_needed()? {
            return Err(Error::Exposed(options.listen));
        }
        let signer = Hmac::new_from_slice(&tokens.signing_key()?)
            .map_err(|_| std::io::Error::other("the key has the wrong length"))?;
        if options.raise_file_limit {
            raise_open_file_limit();
        }
        let budgets = Budgets::new(open_file_limit(), backend.repository().local.options.timeout);
        Ok(Self(Arc::new(Rules {
            backend,
            sessions: Sessions::new(tokens.clone()),
            tokens,
            budgets,
            recent: Recent::default(),
            signatures: Signatures::default(),
            options: options.clone(),
            address: OnceLock::new(),
            cookie: format!("packhorse-{}", &digest(identity)[..8]),
            signer,
        })))
    }
}

impl Rules {
    /// `session` is the one that a cookie names, which the pages alone take.
    pub(super) fn admit(
        &self,
        request: &Request,
        need: TokenScope,
        session: Option<String>,
    ) -> Result<Visitor, Refusal> {
        let headers = request.headers();
        let is_guarded = self.is_guarded()?;
        let authorization = if is_guarded { header(headers, AUTHORIZATION) } else { None };
        let bearer = authorization.map(key_in);
        // A browser may send a password by itself, and `.netrc` may have one that is meant for a proxy.
        let is_basic = authorization.and_then(password_in).is_some();
        let token = match bearer.clone().or(session) {
            Some(handle) => self.token_of(&handle)?.map(|token| (token, handle)),
            None => None,
        };
        if let Some((token, _)) = &token {
            tracing::Span::current().record("token", &token.name);
        }
        if token.is_none() || bearer.is_none() || is_basic {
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
            None if bearer.is_some() && !is_basic => {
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

    /// The token that has this key, or that the session of this name stands for.
    fn token_of(&self, handle: &str) -> Result<Option<Token>> {
        if handle.is_empty() {
            return Ok(None);
        }
        if !Sessions::is_name(handle) {
            return self.tokens.get(handle);
        }
        match self.sessions.token_key(handle)? {
            Some(key) => self.tokens.get(&key),
            None => Ok(None),
        }
    }

    /// A server that others can reach stays guarded even if the tokens' folder is deleted.
    fn is_guarded(&self) -> Result<bool> {
        Ok(is_exposed(&self.options) || self.tokens.are_needed()?)
    }

    pub(super) fn timeout(&self) -> std::time::Duration {
        self.backend.repository().local.options.timeout
    }

    /// The name of the session that a request's cookie is for, which may have ended.
    pub(super) fn session_in(&self, headers: &HeaderMap) -> Option<String> {
        let mut cookies = headers
            .get_all(COOKIE)
            .iter()
            .filter_map(|value| value.to_str().ok())
            .flat_map(|line| line.split(';'));
        Sessions::name_of(
            cookies
                .find_map(|cookie| cookie.trim().strip_prefix(&self.cookie)?.strip_prefix('='))?,
        )
    }

    /// A part of a URL that opens one packet's files for this visitor. A sandboxed report needs it
    /// for its own images and scripts, since it is rightly treated as another site.
    pub(super) fn ticket(&self, visitor: &Visitor, packet: PacketId) -> String {
        let key = visitor.token.as_ref().map_or("", |(_, key)| key);
        let claim = format!("{key}-{}", chrono::Utc::now().timestamp() + TICKET_LIFE);
        format!("{claim}-{}", hex::encode(self.sign(&claim, packet).finalize().into_bytes()))
    }

    /// A ticket ends early with the token or the session that it was given for.
    pub(super) fn honours(&self, ticket: &str, packet: PacketId) -> Result<bool> {
        let is_signed = |(claim, signature): &(&str, &str)| {
            hex::decode(signature)
                .is_ok_and(|bytes| self.sign(claim, packet).verify_slice(&bytes).is_ok())
        };
        let Some((key, end)) =
            ticket.rsplit_once('-').filter(is_signed).and_then(|(claim, _)| claim.split_once('-'))
        else {
            return Ok(false);
        };
        Ok(end.parse().is_ok_and(|end: i64| chrono::Utc::now().timestamp() < end)
            && (!self.is_guarded()? || self.options.public_read || self.token_of(key)?.is_some()))
    }

    fn sign(&self, claim: &str, packet: PacketId) -> Hmac<Sha256> {
        self.signer.clone().chain_update(format!("{packet} {claim}"))
    }

    /// Refuses a host name that is not ours, to stop DNS rebinding: another site can point its own
    /// name at this machine, and its pages could then read ours.
    fn refuse_other_names(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        if !self.options.listen.ip().is_loopback() {
            return Ok(());
        }
        let Some(host) = header(headers, HOST) else { return Ok(()) };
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
    State((state, need)): State<(ServerState, TokenScope)>,
    request: Request,
    next: Next,
) -> Response {
    match state.admit(&request, need, None) {
        Ok(_) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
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

impl std::ops::Deref for ServerState {
    type Target = Rules;

    fn deref(&self) -> &Rules {
        &self.0
    }
}

/// The key of the token in an `Authorization` header. With `Basic`, as from `.netrc`, the token is the
/// password. Any other scheme gives a key that no token has.
fn key_in(authorization: &str) -> String {
    match authorization.split_once(' ') {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => key_of(token.trim()),
        _ => password_in(authorization).map(|password| key_of(&password)).unwrap_or_default(),
    }
}

fn password_in(authorization: &str) -> Option<String> {
    let (_, encoded) =
        authorization.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"))?;
    let pair = BASE64_STANDARD.decode(encoded.trim()).ok()?;
    Some(String::from_utf8_lossy(&pair).split_once(':')?.1.to_owned())
}
