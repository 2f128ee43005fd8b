//! Makes a tree complete, before the settings promise that it is.

use std::collections::BTreeSet;

use crate::error::{Error, Result};
use crate::format::PacketId;
use crate::query::Query;
use crate::repository::{Catalog, Local, Scope};
use crate::transfer::{Network, Pull};

pub(super) fn pull_absent_dependencies(local: &Local, network: &Network) -> Result<Vec<PacketId>> {
    let absent = absent_dependencies(&local.catalog()?)?;
    if absent.is_empty() {
        return Ok(Vec::new());
    }
    let report = match Pull::matching(Query::any_id(&absent)).recursive(true).run(local, network) {
        // The last check before the settings are stored names what is lacking.
        Err(Error::NoLocations | Error::NoMatch { .. }) => return Ok(Vec::new()),
        report => report?,
    };
    match report.complete() {
        Ok(report) => Ok(report.packets),
        Err(failure) => Err(Error::CannotConvert(failure.to_string())),
    }
}

/// What would be pulled, as far as is known without asking any location.
pub(super) fn packets_to_pull(local: &Local) -> Result<Vec<PacketId>> {
    let catalog = local.catalog()?;
    let mut ids = catalog.with_dependencies(&absent_dependencies(&catalog)?);
    ids.retain(|id| !catalog.is_present(*id));
    Ok(ids)
}

pub(super) fn check_complete(local: &Local) -> Result<()> {
    match absent_dependencies(&local.catalog()?)?.first() {
        Some(id) => Err(Error::CannotConvert(format!(
            "a present packet depends on {id}, which no location could supply"
        ))),
        None => Ok(()),
    }
}

fn absent_dependencies(catalog: &Catalog) -> Result<Vec<PacketId>> {
    let mut absent = BTreeSet::new();
    for packet in catalog.packets(&Scope::present())? {
        absent.extend(packet.depends.iter().filter(|id| !catalog.is_present(**id)));
    }
    Ok(Vec::from_iter(absent))
}
