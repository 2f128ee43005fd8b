//! The one call that makes a process mask of a cluster serve a map.

use crate::format::Hash;
use crate::packagemap::cluster::{CACHE_LAG, CLASH, Registry, Storing};
use crate::packagemap::deploy::Sent;
use crate::packagemap::stored_deployment::{ActiveMap, Replaced};
use crate::packagemap::{CallFailure, Cluster, Error, FileCopy, MapId, PackageMaps, Result};
use crate::roxie::{PackageMap, Step};

/// The name under which a map waits for a moment, while it is put in the place of another.
const SCRATCH_MAP: &str = "packhorse-scratch";

/// What a mask is to serve, what it serves now, and how it gets from one to the other.
pub(super) struct Switch {
    /// The map's id on the cluster.
    pub(super) there: MapId,
    pub(super) mask: String,
    pub(super) content: PackageMap,
    pub(super) fingerprint: Hash,
    /// The active map of the mask, and its content.
    pub(super) before: Option<(MapId, PackageMap)>,
    pub(super) call: Call,
}

pub(super) enum Call {
    Nothing,
    Step(Step),
    Add,
    /// The cluster has a map of that id already.
    Replace {
        /// One of the masks that it has it under.
        known_mask: String,
    },
}

impl Switch {
    pub(super) fn plan(
        cluster: &Cluster,
        registry: &Registry,
        there: MapId,
        mask: &str,
        content: PackageMap,
    ) -> Result<Self> {
        let (id, fingerprint) = (there.to_string(), content.fingerprint()?);
        registry.check_unambiguous(&there)?;
        let before = cluster.serving(registry, there.target(), mask)?;
        let mut call = match registry.iter().find(|entry| entry.id == id) {
            Some(entry) => Call::Replace { known_mask: entry.process.clone() },
            None => Call::Add,
        };
        if let Some((active, current)) = &before
            && *active == there
        {
            // A map that was added with `--global-scope` has the name, but not the id.
            let has_id = registry.active(there.target(), mask).is_some_and(|entry| entry.id == id);
            if current.fingerprint()? == fingerprint {
                call = Call::Nothing;
            } else if has_id && let Some(step) = current.step_to(&content) {
                call = Call::Step(step);
            }
        }
        Ok(Self { there, mask: mask.to_owned(), content, fingerprint, before, call })
    }

    pub(super) fn sent(&self) -> Sent {
        match &self.call {
            Call::Nothing => Sent::Nothing,
            Call::Step(Step::Put(name, _)) => Sent::Part(name.clone()),
            Call::Step(Step::Remove(name)) => Sent::Removal(name.clone()),
            Call::Add | Call::Replace { .. } => Sent::Map,
        }
    }

    /// What the call takes the place of.
    pub(super) fn replaced(&self) -> Result<Replaced> {
        let mut active = None;
        if let Some((id, content)) = &self.before {
            active =
                Some(ActiveMap { map: id.name().to_owned(), fingerprint: content.fingerprint()? });
        }
        Ok(Replaced { active, added: matches!(self.call, Call::Add) })
    }

    /// Makes the call. Returns the files that the cluster did not find.
    pub(super) fn send(
        &self,
        maps: &PackageMaps,
        cluster: &Cluster,
        copy: &FileCopy,
    ) -> Result<Vec<String>> {
        let sent = match &self.call {
            Call::Nothing => Ok(Vec::new()),
            Call::Step(step) => cluster.take_step(&self.there, &self.mask, step, copy),
            Call::Add => self.store(cluster, Storing::Active, copy),
            Call::Replace { known_mask }
                if copy.fetches_files() || self.content.names_a_source() =>
            {
                self.replace_through_scratch(maps, cluster, known_mask, copy)
            }
            Call::Replace { .. } => self.store(cluster, Storing::Overwriting, copy),
        };
        let limit = match sent.as_ref().map_err(Error::call_failure) {
            // An earlier run may have got this far, and the reads have not caught up with it.
            Err(Some(CLASH)) => cluster.runtime.timeout,
            // The service can fail after it has stored the map.
            Err(Some(CallFailure::Refused(_))) => CACHE_LAG,
            _ => return sent,
        };
        match cluster.await_active(&self.there, &self.mask, self.fingerprint, limit) {
            Ok(Some(_)) => Ok(Vec::new()),
            _ => sent,
        }
    }

    /// Waits until the cluster shows the map as active, and gives the registry that does.
    pub(super) fn read_back(&self, cluster: &Cluster) -> Result<Registry> {
        let shown = cluster.await_active(
            &self.there,
            &self.mask,
            self.fingerprint,
            cluster.runtime.timeout,
        )?;
        shown.ok_or_else(|| Error::NotConfirmed(self.there.clone()))
    }

    fn store(&self, cluster: &Cluster, storing: Storing, copy: &FileCopy) -> Result<Vec<String>> {
        cluster.add(&self.there, &self.mask, &self.content.to_string(), storing, copy)
    }

    /// Overwriting a map would take every file from its source again. So the map is first added under
    /// another name, which takes only those that are missing.
    ///
    /// It is added under a mask that has a map already, since one with only inactive maps is down.
    fn replace_through_scratch(
        &self,
        maps: &PackageMaps,
        cluster: &Cluster,
        mask: &str,
        copy: &FileCopy,
    ) -> Result<Vec<String>> {
        let scratch = MapId::new(self.there.target().as_str(), SCRATCH_MAP)?;
        // This clears up after a run that broke off, and shows whether this user could clear up.
        match cluster.delete(&scratch, mask) {
            Err(error) if error.call_failure() == Some(CallFailure::NotAllowed) => {
                maps.warn_loudly(format!(
                    "the cluster takes the metadata of every file of {} from its source again, since avoiding that needs the right to delete a map",
                    self.there
                ));
                return self.store(cluster, Storing::Overwriting, copy);
            }
            deleted => deleted?,
        }
        let replaced = self.replace_from(&scratch, cluster, mask, copy);
        if let Err(error) = cluster.delete(&scratch, mask) {
            maps.warn_loudly(format!(
                "{scratch} may be left on the cluster, where it keeps its files locked: {error}"
            ));
        }
        replaced
    }

    fn replace_from(
        &self,
        scratch: &MapId,
        cluster: &Cluster,
        mask: &str,
        copy: &FileCopy,
    ) -> Result<Vec<String>> {
        let not_found =
            cluster.add(scratch, mask, &self.content.to_string(), Storing::Inactive, copy)?;
        let copy = copy.without_fetching();
        if self.content.names_a_source() {
            // The cluster copies a map from a cache, which may still have an earlier one of this name.
            let is_cached = || {
                Ok((cluster.map(&scratch.to_string())?.fingerprint()? == self.fingerprint)
                    .then_some(()))
            };
            cluster
                .poll(cluster.runtime.timeout, is_cached)?
                .ok_or_else(|| Error::NotConfirmed(self.there.clone()))?;
            cluster.replace_from(scratch, &self.there, &self.mask, &copy)?;
        } else {
            self.store(cluster, Storing::Overwriting, &copy)?;
        }
        Ok(not_found)
    }
}
