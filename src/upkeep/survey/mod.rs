//! The facts that every deletion is planned from: who has a claim on what.

mod absent;
mod claim;
mod mirror;

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::time::Duration;

pub(super) use claim::{Claim, Standing};
pub(super) use mirror::Mirror;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::format::PacketId;
use crate::repository::{Announced, Catalog, Draft, Local};

pub(super) struct Survey<'l> {
    pub(super) local: &'l Local,
    /// The packets that are present or in doubt.
    pub(super) packets: BTreeMap<PacketId, Claim>,
    pub(super) drafts: BTreeMap<PacketId, Claim>,
    pub(super) announced: Announced,
    /// The packets that any location lists.
    pub(super) listed: HashSet<PacketId>,
    /// How long a file must lie untouched before no other tool is taken to be still writing its packet.
    pub(super) settling_time: Duration,
    /// The packets whose claims a plan has dropped.
    released: BTreeSet<PacketId>,
    /// Why no plan can be made, whichever packets it is about.
    obstacle: Option<Error>,
}

impl<'l> Survey<'l> {
    /// Reads every present packet, and checks it against its record.
    pub(super) fn read(local: &'l Local, settling_time: Duration) -> Result<Self> {
        let mut survey = Self {
            local,
            packets: BTreeMap::new(),
            drafts: BTreeMap::new(),
            announced: Announced::default(),
            listed: HashSet::new(),
            settling_time,
            released: BTreeSet::new(),
            obstacle: None,
        };
        survey.refresh()?;
        Ok(survey)
    }

    /// Takes in what has been added since. No packet's claim is lost, and none is read twice.
    ///
    /// Other processes go on writing, so the order matters. A writer makes each of these before it
    /// drops the one above, and so cannot be missed in all of them.
    pub(super) fn refresh(&mut self) -> Result<()> {
        let records = &self.local.records;
        let with_metadata = records.metadata_ids()?;
        for draft in Draft::all(self.local)? {
            self.drafts.insert(draft.id(), Claim::of_draft(&draft));
        }
        self.announced = self.local.journal.announced()?;
        records.finish_groups()?;
        self.read_present()?;
        for location in &self.local.config.read()?.locations {
            self.listed.extend(records.listed_ids(location)?);
        }
        self.read_absent(&with_metadata)?;

        let folder = records.local_folder();
        if !folder.exists() && with_metadata.iter().any(|id| !self.listed.contains(id)) {
            self.obstacle = Some(Error::CannotCollect(format!("{} is missing", folder.display())));
        }
        Ok(())
    }

    /// Fails if a draft cannot be read, or a present packet that is not among `leaving`.
    pub(super) fn check_readable(&self, leaving: &BTreeSet<PacketId>) -> Result<()> {
        if let Some(obstacle) = &self.obstacle {
            return Err(obstacle.clone());
        }
        let staying = self.packets.iter().filter(|(id, _)| !leaving.contains(id));
        for (_, claim) in staying.chain(&self.drafts) {
            if let Standing::Unreadable(error) = &claim.standing {
                return Err(error.clone());
            }
        }
        Ok(())
    }

    /// Drops the claims of these packets, until they are next found present.
    pub(super) fn release(&mut self, ids: &BTreeSet<PacketId>) {
        self.packets.retain(|id, _| !ids.contains(id));
        self.released.extend(ids);
    }

    /// The claims of packets, and then of drafts.
    pub(super) fn claims(&self) -> impl Iterator<Item = (PacketId, &Claim)> {
        self.packets.iter().chain(&self.drafts).map(|(id, claim)| (*id, claim))
    }

    /// A catalog that relies on the index only for packets that are not present.
    pub(super) fn catalog(&self) -> Result<Catalog> {
        let mut catalog = self.local.catalog()?;
        catalog.correct(self.packets.values().filter_map(|claim| match &claim.standing {
            Standing::Present { summary, .. } => Some(summary.clone()),
            _ => None,
        }));
        Ok(catalog)
    }

    fn read_present(&mut self) -> Result<()> {
        let local = self.local;
        let mut new = local.records.present_ids()?;
        new.retain(|id| !self.packets.get(id).is_some_and(Claim::is_present));
        let progress = local.options.progress_if_many("finding what is in use", new.len());
        let read = |&id: &PacketId| {
            progress.file_done();
            Some((id, Claim::of_present(local, id)?))
        };
        self.packets.par_extend(new.par_iter().filter_map(read));
        Ok(())
    }
}
