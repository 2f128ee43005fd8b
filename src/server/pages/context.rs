//! What every page knows about its request, and how it finds the packets that it is about.

use std::fmt::Display;
use std::sync::Arc;

use axum::extract::{FromRequestParts, Query};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Uri};
use axum::response::{IntoResponse, Response};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use url::form_urlencoded;

use crate::error::Error;
use crate::format::{Packet, PacketFile, PacketId, PacketPath};
use crate::handle::Repository;
use crate::options::OpenOptions;
use crate::packagemap::PackageMaps;
use crate::report::{Reporter, Warning};
use crate::repository::{Catalog, Scope};
use crate::server::access::{ServerState, Visitor, header};
use crate::server::pages::refusal;
use crate::server::pages::refusals::unreadable;
use crate::server::reply::{Refusal, blocking};
use crate::transfer::FileReader;

pub(super) struct Context {
    pub(super) state: ServerState,
    pub(super) visitor: Visitor,
    pub(super) headers: HeaderMap,
    pub(super) uri: Uri,
    /// What the library warns of through this is shown at the top of the page.
    pub(super) repository: Repository,
    notices: Arc<Notices>,
}

/// Keeps the warnings about package maps for the page. Others may name paths, and go to the server's log.
struct Notices {
    kept: Mutex<Vec<String>>,
    server: OpenOptions,
}

impl Reporter for Notices {
    fn warn(&self, warning: &Warning) {
        match warning {
            Warning::PackageMap(message) | Warning::Important(message) => {
                let mut kept = self.kept.lock();
                if !kept.contains(message) {
                    kept.push(message.clone());
                }
            }
            _ => self.server.warn(warning),
        }
    }
}

impl FromRequestParts<ServerState> for Context {
    type Rejection = std::convert::Infallible;

    async fn from_request_parts(
        parts: &mut Parts,
        state: &ServerState,
    ) -> Result<Self, Self::Rejection> {
        let visitor = parts.extensions.get().cloned().unwrap_or_default();
        Ok(Self::new(state.clone(), visitor, parts.headers.clone(), parts.uri.clone()))
    }
}

impl Context {
    pub(super) fn new(state: ServerState, visitor: Visitor, headers: HeaderMap, uri: Uri) -> Self {
        let served = state.backend.repository();
        let notices =
            Arc::new(Notices { kept: Mutex::default(), server: served.local.options.clone() });
        let repository = served.reporting_to(notices.clone());
        Self { state, visitor, headers, uri, repository, notices }
    }

    /// Runs work that reads the disk, and turns its failure into a page.
    pub(super) async fn respond(
        self,
        work: impl FnOnce(&Self) -> Result<Response, Refusal> + Send + 'static,
    ) -> Response {
        blocking(move || Ok(work(&self).unwrap_or_else(|refusal| self.failure(refusal))))
            .await
            .into_response()
    }

    /// The arguments in the address.
    pub(super) fn arguments<T: DeserializeOwned>(&self) -> Result<T, Refusal> {
        let unreadable =
            |_| Refusal::bad_request("This address is incomplete, or has a mistake in it.");
        Query::try_from_uri(&self.uri).map(|query| query.0).map_err(unreadable)
    }

    pub(super) fn argument(&self, key: &str) -> Option<String> {
        Some(self.pairs().find(|(own, _)| own == key)?.1.into_owned())
    }

    /// This page's own address, with other values for some arguments. An empty value leaves one out.
    pub(super) fn address_with(&self, changes: &[(&str, &dyn Display)]) -> String {
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(
            self.pairs().filter(|(own, _)| changes.iter().all(|(key, _)| own != key)),
        );
        for (key, value) in changes {
            let value = value.to_string();
            if !value.is_empty() {
                query.append_pair(key, &value);
            }
        }
        format!("?{}", query.finish())
    }

    pub(super) fn is_https(&self) -> bool {
        self.state.options.tls.is_some()
            || header(&self.headers, "x-forwarded-proto") == Some("https")
    }

    /// What the library has warned of so far.
    pub(super) fn notices(&self) -> Vec<String> {
        self.notices.kept.lock().clone()
    }

    /// The catalog, and which of its packets are offered.
    pub(super) fn catalog(&self) -> Result<(Catalog, Scope), Refusal> {
        let backend = &self.state.backend;
        let catalog = backend.learn_lately().and_then(|()| self.repository.catalog());
        Ok((catalog.map_err(refusal)?, Scope::locations([backend.location_name()])))
    }

    /// A known packet, and whether its files are offered.
    pub(super) fn packet(&self, id: PacketId) -> Result<(Arc<Packet>, bool), Refusal> {
        let is_offered = self.state.backend.learn(id).map_err(refusal)?;
        if is_offered && let Some(packet) = self.state.recent.get(id) {
            return Ok((packet, true));
        }
        let packet = Arc::new(self.repository.local.records.packet(id).map_err(refusal)?);
        self.state.recent.keep(&packet);
        Ok((packet, is_offered))
    }

    pub(super) fn offered(&self, id: PacketId) -> Result<Arc<Packet>, Refusal> {
        let (packet, is_offered) = self.packet(id)?;
        if is_offered { Ok(packet) } else { Err(refusal(Error::NotPresent(id))) }
    }

    pub(super) fn file(
        &self,
        id: PacketId,
        path: &PacketPath,
    ) -> Result<(Arc<Packet>, PacketFile), Refusal> {
        let packet = self.offered(id)?;
        let file = packet.file(path).cloned();
        Ok((packet, file.ok_or_else(|| refusal(Error::NoSuchFile(id, path.clone())))?))
    }

    /// Opens a file now, so that any damage is found before a reply has been promised.
    pub(super) fn open(
        &self,
        packet: &Arc<Packet>,
        file: &PacketFile,
    ) -> Result<FileReader, Refusal> {
        self.repository
            .files()
            .open_in(packet, file)
            .opened()
            .map_err(|error| unreadable(&file.path, error))
    }

    pub(super) fn maps(&self) -> Result<PackageMaps, Refusal> {
        self.state.backend.learn_maps().map_err(refusal)?;
        Ok(self.repository.package_maps())
    }

    fn pairs(&self) -> form_urlencoded::Parse<'_> {
        form_urlencoded::parse(self.uri.query().unwrap_or_default().as_bytes())
    }
}
