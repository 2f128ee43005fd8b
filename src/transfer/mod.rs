//! Plans and runs fetch, pull and push, writes and reads bundles, and reads files that are still elsewhere.
//!
//! A bad packet or a dead location never holds back the rest. Each operation returns a report, and
//! what could not be done is among its [`Failure`]s.

mod basis;
mod bundle;
mod confirm;
mod copy;
mod delta;
mod failover;
mod fetch;
mod health;
mod hedge;
mod idle;
mod lazy;
mod listing;
mod network;
mod offers;
mod outcome;
mod probe;
mod pull;
mod push;
mod reader;
mod route;
mod schedule;
mod send;
mod source;
mod unbundle;
mod workers;

pub use bundle::{Bundle, Bundled};
pub(crate) use confirm::{disowned, pullable};
pub use fetch::Fetch;
pub(crate) use fetch::{fetch_from, fetch_in_full_from};
pub(crate) use lazy::PacketFiles;
pub(crate) use network::{Network, Remote};
pub use outcome::{Failure, FetchReport, Fetched, TransferReport};
pub use pull::Pull;
pub use push::Push;
pub use reader::FileReader;
pub use unbundle::Unbundle;

use crate::error::Result;
use crate::format::PacketId;
use crate::query::{Bindings, Query};
use crate::repository::{Catalog, Scope};

/// Which packets a pull or a push is about.
#[derive(Debug, Clone, Default)]
struct Selection {
    /// `None` selects all.
    query: Option<Query>,
    bindings: Bindings,
}

impl Selection {
    fn find(&self, catalog: &Catalog, scope: &Scope) -> Result<Vec<PacketId>> {
        let Some(query) = &self.query else {
            return Ok(catalog.packets(scope)?.iter().map(|packet| packet.id).collect());
        };
        catalog.require(query, scope, &self.bindings)
    }
}
