//! The one path by which versions, activations and deployments are written.
//!
//! A transaction locks its targets, reads their history, gathers packets, and commits them together.
//! It is here that a version with errors is kept from becoming active.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use crate::disk::{Lock, file_identity};
use crate::format::{FormatError, Hash, HashAlgorithm, PacketId, PacketPath};
use crate::packagemap::draft::{Basis, Draft, Mask};
use crate::packagemap::names::{EVERY_PROCESS, check_mask};
use crate::packagemap::order::Vector;
use crate::packagemap::review::Review;
use crate::packagemap::revision::{Links, Revision, SegmentFiles};
use crate::packagemap::stamp::{ACTIVATION, DEPLOYMENT, FORMAT, Stamp, VERSION};
use crate::packagemap::stored_deployment::StoredDeployment;
use crate::packagemap::{
    Change, Error, Event, History, MapId, Outcome, PackageMaps, Result, Target, Version,
};
use crate::query::Query;
use crate::repository::{Catalog, NewPacket, Scope, Staging};

pub(super) struct Transaction<'a> {
    pub(super) maps: &'a PackageMaps,
    pub(super) change: &'a Change,
    pub(super) catalog: Catalog,
    /// As it was before the transaction.
    pub(super) history: History,
    /// Each target's lock, and this repository's name in its version vectors.
    writers: BTreeMap<Target, (Option<Lock>, String)>,
    /// In a merge, which alone may join forks, the heads that are taken.
    pub(super) merging: Option<Vec<PacketId>>,
    /// A dry run has none, and so writes nothing at all.
    staging: Option<Staging>,
    packets: Vec<NewPacket>,
}

impl<'a> Transaction<'a> {
    pub(super) fn begin<'t>(
        maps: &'a PackageMaps,
        targets: impl IntoIterator<Item = &'t Target>,
        change: &'a Change,
    ) -> Result<Self> {
        let repository = &maps.repository;
        let mut writers = BTreeMap::new();
        // Taking locks in order keeps two transactions from waiting for each other.
        for target in BTreeSet::from_iter(targets) {
            // A dry run stores nothing, and so need not wait for anyone.
            if change.dry_run {
                writers.insert(target.clone(), (None, "dry run".to_owned()));
                continue;
            }
            let lock =
                repository.locks.acquire(&format!("target-{}", short_hash(target.as_str())))?;
            // A copy of the repository has another lock file, and so is another writer.
            let identity = file_identity(&lock.metadata().map_err(crate::Error::from)?);
            let writer = short_hash(&format!("{identity} {}", repository.root().display()));
            writers.insert(target.clone(), (Some(lock), writer));
        }
        let catalog = repository.catalog()?;
        let wanted = |other: &Target| writers.keys().any(|target| other.covers(target));
        let history = History::read(maps, &catalog, &Scope::present(), wanted)?;
        let staging =
            if change.dry_run { None } else { Some(Staging::begin(repository, "packagemap")?) };
        Ok(Self {
            maps,
            change,
            catalog,
            history,
            writers,
            merging: None,
            staging,
            packets: Vec::new(),
        })
    }

    /// The version that a change to `map` builds on, which may be a deletion.
    pub(super) fn head(&self, map: &MapId) -> Result<Option<Version>> {
        self.history.live().check_unforked(map)?;
        Ok(self.history.heads(map).pop().cloned())
    }

    /// Says so if `head`, which is about to be passed over, holds edits that never went live.
    pub(super) fn warn_if_waiting(&self, head: &Version) {
        let live = self.history.live();
        if !head.deleted && !live.has_been_active(head.event.id) && live.has_served(&head.event.map)
        {
            self.maps.warn(format!(
                "this passes over edits that never went live, which stay in version {}",
                head.event.id
            ));
        }
    }

    /// The masks that an activation of `map` is for.
    pub(super) fn masks_to_activate(&self, map: &MapId) -> Vec<Mask> {
        let current = self.masks_serving(map);
        match &self.change.process {
            Some(mask) => vec![(mask.clone(), None)],
            None if current.is_empty() => vec![(EVERY_PROCESS.to_owned(), None)],
            None => current,
        }
    }

    pub(super) fn masks_serving(&self, map: &MapId) -> Vec<Mask> {
        self.history.live().of_map(map).map(|live| (live.process.clone(), None)).collect()
    }

    /// Adds a version of `map` after all its heads, and activates it on the draft's masks.
    pub(super) fn revise(&mut self, map: &MapId, draft: Draft) -> Result<Outcome> {
        let unchanged = self.identical_head(map, &draft.revision)?;
        let Review { report, effect, cautions } = self.review(map, &draft, unchanged)?;
        let is_held_back = draft.masks.is_empty()
            && (self.change.stage || self.history.live().of_map(map).next().is_some());
        let (version, created) = match unchanged {
            Some(head) if !draft.must_be_recorded => (head, false),
            _ => (self.record_version(map, &draft, is_held_back)?, true),
        };

        let mut activations = Vec::new();
        for (mask, restores) in &draft.masks {
            activations.extend(self.record_activation(
                map,
                mask,
                Some(version),
                *restores,
                &draft.action,
            )?);
        }
        let unmoved = self
            .history
            .live()
            .of_map(map)
            .filter(|live| draft.masks.iter().all(|(mask, _)| *mask != live.process));
        let (current, behind): (Vec<_>, Vec<_>) =
            unmoved.partition(|live| live.version == Some(version));
        let processes = draft
            .masks
            .into_iter()
            .map(|(mask, _)| mask)
            .chain(current.iter().map(|live| live.process.clone()));
        Ok(Outcome {
            map: map.clone(),
            version,
            created,
            deleted: false,
            activations,
            processes: processes.collect(),
            staged: !behind.is_empty(),
            report,
            effect,
            cautions,
            unstored: self.change.dry_run.then_some(draft.revision.content),
        })
    }

    /// Adds a version that says the map is gone.
    pub(super) fn record_deletion(&mut self, map: &MapId) -> Result<Outcome> {
        let stamp = Stamp { deleted: true, ..self.stamp(map, "delete", self.history.heads(map)) };
        let mut packet = self.start(VERSION, map, &stamp)?;
        // R cannot pull a packet that has no files together with others.
        self.add_file(
            &mut packet,
            "deleted.txt".parse()?,
            format!("{map} is deleted.\n").as_bytes(),
        )?;
        Ok(Outcome { created: true, deleted: true, ..Outcome::plain(map, self.push(packet)) })
    }

    /// Makes `version` the active one on a mask, or with none deactivates it, unless that is so already.
    pub(super) fn record_activation(
        &mut self,
        map: &MapId,
        mask: &str,
        version: Option<PacketId>,
        restores: Option<PacketId>,
        action: &str,
    ) -> Result<Option<PacketId>> {
        check_mask(mask)?;
        let contenders = self.history.contenders(map.target(), mask);
        match contenders.as_slice() {
            [only] if only.version == version => return Ok(None),
            [_, .., last] if self.merging.is_none() => {
                return Err(Error::Fork(
                    last.event.map.clone(),
                    contenders.iter().map(|head| head.event.id).collect(),
                ));
            }
            _ => {}
        }
        let stamp = Stamp {
            restores,
            request: self.change.request.clone(),
            ..self.stamp(map, action, self.history.activation_heads(map.target(), mask))
        };
        let mut packet = self.start(ACTIVATION, map, &stamp)?;
        packet.parameters.insert("process".to_owned(), mask.into());
        if let Some(version) = version {
            packet.depend_on(version, Query::id(version).to_string());
        }
        let record =
            json!({"target": map.target(), "process": mask, "map": map.name(), "version": version});
        self.add_file(&mut packet, "activation.json".parse()?, format!("{record:#}\n").as_bytes())?;
        Ok(Some(self.push(packet)))
    }

    /// Notes what is known of a version on a cluster, unless that is what was last noted.
    pub(super) fn record_deployment(
        &mut self,
        map: &MapId,
        server: &str,
        served: StoredDeployment,
    ) -> Result<Option<PacketId>> {
        if self.history.live().has_on_record(map.target(), server, &served) {
            return Ok(None);
        }
        let record = json!({
            "target": map.target(),
            "server": server,
            "process": served.process,
            "map": map.name(),
            "version": served.version,
            "state": served.state,
        });
        let action = if served.captured { "capture" } else { "deploy" };
        let stamp = Stamp {
            served: Some(served),
            vector: Vector::default(),
            ..self.stamp(map, action, Vec::<&Version>::new())
        };
        let mut packet = self.start(DEPLOYMENT, map, &stamp)?;
        packet.parameters.remove("map");
        packet.parameters.insert("server".to_owned(), server.into());
        self.add_file(&mut packet, "deployment.json".parse()?, format!("{record:#}\n").as_bytes())?;
        Ok(Some(self.push(packet)))
    }

    pub(super) fn commit(self) -> Result<()> {
        match &self.staging {
            Some(staging) if !self.packets.is_empty() => {
                Ok(NewPacket::commit_all(self.packets, staging)?)
            }
            _ => Ok(()),
        }
    }

    /// This repository's name in the version vectors of a map.
    pub(super) fn writer(&self, map: &MapId) -> &str {
        self.writers.get(map.target()).map_or("", |(_, writer)| writer)
    }

    fn identical_head(&self, map: &MapId, revision: &Revision) -> Result<Option<PacketId>> {
        let heads = self.history.heads(map);
        let [Version { event: Event { id, .. }, deleted: false, .. }] = heads.as_slice() else {
            return Ok(None);
        };
        let stored = self.maps.stored(*id)?;
        let same = stored.links == revision.links && stored.holds(revision.content.segments());
        Ok(same.then_some(*id))
    }

    fn record_version(&mut self, map: &MapId, draft: &Draft, staged: bool) -> Result<PacketId> {
        let Links { requested, data, feeds, pins } = &draft.revision.links;
        let mut files = SegmentFiles::default();
        let stamp = Stamp {
            staged,
            origin: draft.origin.clone(),
            restores: if let Basis::Version(id) = draft.basis { Some(id) } else { None },
            requested: requested.iter().map(|dependency| dependency.packet).collect(),
            feeds: feeds.clone(),
            pins: pins.clone(),
            segments: Some(files.add(&draft.revision.content)?),
            folder: match &draft.folder {
                Some(folder) => Some(files.add_new(folder)?),
                None => None,
            },
            ..self.stamp(map, &draft.action, self.history.heads(map))
        };
        let mut packet = self.start(VERSION, map, &stamp)?;
        packet.depends = requested.iter().chain(data).cloned().collect();
        for (path, bytes) in files.into_files() {
            self.add_file(&mut packet, path, bytes)?;
        }
        Ok(self.push(packet))
    }

    fn stamp(&self, map: &MapId, action: &str, parents: Vec<&impl AsRef<Event>>) -> Stamp {
        let mut parents: Vec<_> = parents.into_iter().map(AsRef::as_ref).collect();
        let writer = self.writer(map);
        let is_taken = |parent: &Event| self.merging.iter().flatten().any(|id| *id == parent.id);
        parents.sort_by_key(|parent| {
            Reverse((is_taken(parent), parent.vector.count(writer), parent.id))
        });
        Stamp {
            format: FORMAT,
            author: self.change.author_name(),
            message: self.change.message.clone(),
            action: action.to_owned(),
            parents: parents.iter().map(|parent| parent.id).collect(),
            vector: Vector::union(parents.iter().map(|parent| &parent.vector)).advanced(writer),
            ..Stamp::default()
        }
    }

    /// The id sorts after all that is in the history, whatever the clocks say, so `latest` agrees.
    fn start(&self, name: &str, map: &MapId, stamp: &Stamp) -> Result<NewPacket> {
        let mut packet = NewPacket::start(name)?;
        let earlier = self
            .history
            .events()
            .map(|event| event.id)
            .chain(self.packets.iter().map(|packet| packet.id));
        packet.id = earlier.max().map_or(packet.id, |last| packet.id.after(last));
        packet.parameters.insert("target".to_owned(), map.target().as_str().into());
        packet.parameters.insert("map".to_owned(), map.name().into());
        packet.extras.packagemap =
            Some(serde_json::value::to_raw_value(stamp).map_err(FormatError::from)?);
        Ok(packet)
    }

    fn add_file(&self, packet: &mut NewPacket, path: PacketPath, bytes: &[u8]) -> Result<()> {
        if let Some(staging) = &self.staging {
            packet.add_file(staging, path, bytes)?;
        }
        Ok(())
    }

    fn push(&mut self, packet: NewPacket) -> PacketId {
        let id = packet.id;
        self.packets.push(packet);
        id
    }
}

pub(super) fn short_hash(text: &str) -> String {
    let mut hex = Hash::of(HashAlgorithm::Sha256, text.as_bytes()).hex();
    hex.truncate(16);
    hex
}
