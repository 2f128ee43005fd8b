//! Which versions must keep their files, because they are live or could be at any moment, and since
//! when the others have not been.

use std::collections::{HashMap, HashSet};

use crate::format::PacketId;
use crate::packagemap::live::cluster::last_served;
use crate::packagemap::order::heads;
use crate::packagemap::{Error, Event, Live, Result};

impl<'h> Live<'h> {
    /// For each version that was once active or deployed, the entry that last put an end to that.
    ///
    /// A version that is not `readable` may have had the same files, so it ends nothing. Where
    /// history is missing, the end that is given may therefore be later than the real one.
    pub(in crate::packagemap) fn ends(
        self,
        readable: &HashSet<PacketId>,
    ) -> HashMap<PacketId, &'h Event> {
        let mut ends = HashMap::<_, &Event>::new();
        let mut note = |version: PacketId, end: &'h Event| {
            let known = ends.entry(version).or_insert(end);
            if end.id > known.id {
                *known = end;
            }
        };
        for chain in self.history.activations.values() {
            let served =
                Vec::from_iter(chain.iter().filter(|activation| !self.was_refused(activation)));
            for (position, activation) in served.iter().enumerate() {
                let end = served[position + 1..].iter().find(|later| {
                    later.event.comes_after(&activation.event)
                        && later.version.is_none_or(|version| readable.contains(&version))
                });
                if let Some(version) = activation.version {
                    note(version, end.map_or(&activation.event, |end| &end.event));
                }
            }
        }
        let mut later = HashMap::new();
        for deployment in
            self.history.deployments.iter().rev().filter(|record| record.state.is_served())
        {
            let place = (deployment.event.map.target(), &deployment.server, &deployment.process);
            note(deployment.version, later.get(&place).copied().unwrap_or(&deployment.event));
            if readable.contains(&deployment.version) {
                later.insert(place, &deployment.event);
            }
        }
        ends
    }

    /// The versions that are newest, active or deployed, or that a rollback could make active. `visit` is
    /// told of the activations that say so.
    pub(in crate::packagemap) fn needed(
        self,
        keep_last: usize,
        visit: &mut impl FnMut(PacketId),
    ) -> Result<Vec<PacketId>> {
        let history = self.history;
        let mut needed = self.in_doubt()?;
        for chain in history.versions.values() {
            let recent = chain.iter().rev().filter(|version| !version.deleted).take(keep_last);
            needed.extend(
                heads(chain)
                    .into_iter()
                    .filter(|head| !head.deleted)
                    .chain(recent)
                    .map(|version| version.event.id),
            );
        }
        // What a cluster serves stays needed until a later deployment is known to have replaced it.
        for records in self.records_by_place() {
            let served = last_served(records.iter().copied());
            needed.extend(served.map(|record| record.version));
            let sent = records.iter().rfind(|record| !record.captured);
            for record in served.iter().chain(sent).chain(records.last()) {
                visit(record.event.id);
            }
        }
        for record in self.maybe_still_loaded() {
            visit(record.event.id);
            needed.push(record.version);
        }
        for head in history.activations.values().flat_map(|chain| heads(chain)) {
            visit(head.event.id);
            needed.extend(head.version);
            // Until a merge has travelled, another repository still serves the other side.
            needed.extend(
                head.event.parents.iter().skip(1).filter_map(|id| history.activation(*id)?.version),
            );
            match self.before(head, visit) {
                // The other history has this activation, if anyone still does.
                Err(Error::Repository(
                    crate::Error::NotPresent(_) | crate::Error::UnknownPacket(_),
                )) => {}
                earlier => needed.extend(earlier?.map(|(_, version)| version)),
            }
        }
        Ok(needed)
    }
}
