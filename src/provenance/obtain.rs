//! Makes sure of the packets that a job reads: they are here, and stay until it has ended.

use std::collections::HashMap;

use crate::error::{Error, Result};
use crate::format::PacketId;
use crate::query::Query;
use crate::repository::{Local, Operation};
use crate::transfer::{Network, Pull};

/// Pins these packets, and pulls those that are not present. Returns the ones that cannot be had.
pub(crate) fn obtain(
    local: &Local,
    network: &Network,
    operation: &Operation,
    ids: &[PacketId],
) -> Result<HashMap<PacketId, Error>> {
    operation.pin(ids.iter().copied())?;
    let mut absent =
        Vec::from_iter(ids.iter().copied().filter(|id| !local.records.is_present(*id)));
    if absent.is_empty() {
        return Ok(HashMap::new());
    }
    local.options.waiting(&match absent.len() {
        1 => "pulling 1 packet".to_owned(),
        count => format!("pulling {count} packets"),
    });
    let (mut own_errors, mut first_error) = (HashMap::new(), None);
    match Pull::matching(Query::any_id(&absent)).fetch(false).run(local, network) {
        Ok(report) => {
            for failure in report.failures {
                first_error.get_or_insert_with(|| failure.error.clone());
                own_errors.insert(failure.packet, failure.error);
            }
        }
        Err(error) => first_error = Some(error),
    }
    local.options.interrupt.check()?;
    absent.retain(|id| !local.records.is_present(*id));
    let with_error = |id| {
        let error = own_errors.remove(&Some(id)).or_else(|| first_error.clone());
        (id, error.unwrap_or(Error::NotPresent(id)))
    };
    Ok(absent.into_iter().map(with_error).collect())
}

/// The same, but fails unless all can be had.
pub(super) fn obtain_all(
    local: &Local,
    network: &Network,
    operation: &Operation,
    ids: &[PacketId],
) -> Result<()> {
    match obtain(local, network, operation, ids)?.into_iter().min_by_key(|(id, _)| *id) {
        Some((_, error)) => Err(error),
        None => Ok(()),
    }
}

/// The packets that must be present to repeat `earlier`, in a packet with these dependencies.
pub(crate) fn needs_of_repeat(
    local: &Local,
    earlier: PacketId,
    depends: Vec<PacketId>,
) -> Vec<PacketId> {
    let mut needed = if local.settings().require_complete_tree { depends } else { Vec::new() };
    needed.push(earlier);
    needed
}
