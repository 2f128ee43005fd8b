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

use crate::disk::{open_file_limit, raise_open_file_limit};
use crate::error::{Error, Result};
use crate::format::PacketId;
use crate::server::ServerOptions;
use crate::server::backend::Backend;
use crate::server::budgets::Budgets;
use crate::server::pages::Recent;
use crate::server::reply::Refusal;
use crate::server::signatures::Signatures;
use crate::server::tickets::Tickets;
use crate::tokens::{Credential, Sessions, Token, TokenScope, Tokens, digest, key_of};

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
    tickets: Tickets,
}

/// Who is let in.
#[derive(Clone, Default)]
pub(super) struct Visitor {
    /// The token that let them in, if one did, and how they showed it.
    pub(super) token: Option<(Token, Credential)>,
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
        let tickets = Tickets::new(&tokens.signing_key()?)?;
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
            tickets,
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
        // A password may not be meant for us: a browser sends one by itself, and `.netrc` may have one
        // for a proxy. Any other authorization was sent on purpose.
        let is_deliberate = authorization.is_some_and(|value| password_in(value).is_none());
        let credential = match authorization {
            Some(authorization) => key_in(authorization).map(Credential::TokenKey),
            None => session.map(Credential::Session),
        };
        let token = match credential {
            Some(credential) => self.token_of(&credential)?.map(|token| (token, credential)),
            None => None,
        };
        if let Some((token, _)) = &token {
            tracing::Span::current().record("token", &token.name);
        }
        if token.is_none() || !is_deliberate {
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
            None if is_deliberate => {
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

    /// Gives nothing if the token has been revoked, or the session has ended.
    fn token_of(&self, credential: &Credential) -> Result<Option<Token>> {
        match credential {
            Credential::TokenKey(key) => self.tokens.get(key),
            Credential::Session(name) => match self.sessions.token_key(name)? {
                Some(key) => self.tokens.get(&key),
                None => Ok(None),
            },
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

    /// A ticket that opens one packet's files for this visitor.
    pub(super) fn ticket(&self, visitor: &Visitor, packet: PacketId) -> String {
        self.tickets.issue(visitor.token.as_ref().map(|(_, credential)| credential), packet)
    }

    /// A ticket ends early with the token or the session that it was given for.
    pub(super) fn honours(&self, ticket: &str, packet: PacketId) -> Result<bool> {
        let Some(ticket) = self.tickets.read(ticket, packet) else { return Ok(false) };
        if !self.is_guarded()? || self.options.public_read {
            return Ok(true);
        }
        match ticket.credential {
            Some(credential) => Ok(self.token_of(&credential)?.is_some()),
            None => Ok(false),
        }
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
/// password. Any other scheme has no token.
fn key_in(authorization: &str) -> Option<String> {
    match authorization.split_once(' ') {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => {
            Some(key_of(token.trim()))
        }
        _ => password_in(authorization).map(|password| key_of(&password)),
    }
}

fn password_in(authorization: &str) -> Option<String> {
    let (_, encoded) =
        authorization.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"))?;
    let pair = BASE64_STANDARD.decode(encoded.trim()).ok()?;
    Some(String::from_utf8_lossy(&pair).split_once(':')?.1.to_owned())
}
