//! The steps of a repair. Damaged bytes are set aside, so none of them deletes a packet's files.

use std::collections::HashSet;
use std::time::Duration;

use crate::error::Result;
use crate::format::{PacketId, dependencies_first};
use crate::repository::Local;
use crate::transfer::Network;
use crate::upkeep::Verified;
use crate::upkeep::survey::Survey;
use crate::upkeep::verify::finding::{Finding, RepairTarget};
use crate::upkeep::verify::inspect::{Extent, inspect};
use crate::upkeep::verify::mend::Mender;
use crate::upkeep::verify::withdraw::withdraw_unmended;

pub(super) struct Repair<'a> {
    pub(super) local: &'a Local,
    /// The present packets that were inspected.
    pub(super) packets: &'a [PacketId],
    pub(super) extent: Extent,
}

impl Repair<'_> {
    /// Marks the findings that it mends, and adds any that mending brings to light.
    pub(super) fn run(
        &self,
        network: &Network,
        findings: &mut Vec<Finding>,
        verified: &mut Verified,
    ) -> Result<()> {
        let local = self.local;
        let _lock = local.locks.upkeep()?;
        let mender = Mender::begin(local, network)?;
        self.put_back_from_trash(&mender)?;
        verified.recovered = self.recover_withdrawn(&mender)?;
        self.mend_all(&mender, findings)?;
        mender.operation().flush()?;
        verified.withdrawn = withdraw_unmended(local, &mender, findings)?;
        if self.extent == Extent::Everything {
            verified.recovered.extend(self.recover_unrecorded(&mender)?);
        }
        // A report that was running when the index was last dropped may have written it back.
        local.records.drop_r_index(mender.operation())?;
        Ok(mender.operation().flush()?)
    }

    /// Other tools do not look in the trash, so whatever these packets have there is put back.
    fn put_back_from_trash(&self, mender: &Mender<'_>) -> Result<()> {
        let bins = self.local.trash.bins()?;
        if bins.is_empty() {
            return Ok(());
        }
        for &id in self.packets {
            if let Ok((packet, _)) = self.local.records.unchecked_packet(id) {
                self.local.store.reclaim(mender.operation(), &bins, &packet)?;
            }
        }
        Ok(())
    }

    /// Mended metadata may show that its files are damaged too, so this goes on until nothing is new.
    fn mend_all(&self, mender: &Mender<'_>, findings: &mut Vec<Finding>) -> Result<()> {
        let mut done = 0;
        while done < findings.len() {
            let mut mended = Vec::new();
            for finding in &mut findings[done..] {
                finding.problem.repaired = mender.mend(finding)?;
                if let RepairTarget::Metadata(id) = finding.target
                    && finding.problem.repaired
                    && self.local.records.is_present(id)
                {
                    mended.push(id);
                }
            }
            done = findings.len();

            // A stray that was set aside may now turn out to be a packet's file.
            let seen: HashSet<_> = findings
                .iter()
                .filter(|finding| !matches!(finding.target, RepairTarget::Stray(_)))
                .map(|finding| finding.place.clone())
                .collect();
            let (more, _) = inspect(self.local, &mended, Extent::Packets)?;
            findings.extend(more.into_iter().filter(|finding| !seen.contains(&finding.place)));
        }
        Ok(())
    }

    /// Brings back the packets that an earlier repair withdrew, if all that they lack can now be had.
    fn recover_withdrawn(&self, mender: &Mender<'_>) -> Result<Vec<PacketId>> {
        let records = &self.local.records;
        let withdrawn = records.withdrawn_ids()?;
        if withdrawn.is_empty() {
            return Ok(Vec::new());
        }
        let mut in_order = self.local.catalog()?.with_dependencies(&withdrawn);
        in_order.retain(|id| withdrawn.contains(id));

        let mut recovered = Vec::new();
        for id in in_order {
            let Ok(Some(earlier)) = records.withdrawn_record(id) else { continue };
            if records.unchecked_packet(id).is_err() {
                mender.mend_metadata(id)?;
            }
            let record = match records.packet_with_hash(id, &earlier.hash) {
                Ok(_) => Some(earlier),
                Err(_) => records.any_record(id)?,
            };
            if mender.make_present(id, record)? {
                recovered.push(id);
            }
        }
        Ok(recovered)
    }

    /// Brings back the packets that are whole here, and have only lost their local record.
    fn recover_unrecorded(&self, mender: &Mender<'_>) -> Result<Vec<PacketId>> {
        let mut survey = Survey::read(self.local, Duration::ZERO)?;
        survey.find_lost_records()?;
        let unrecorded = survey.whole_but_unrecorded();
        let depends = |id| survey.packets.get(&id).map_or(&[][..], |claim| &claim.depends);

        let mut recovered = Vec::new();
        for id in dependencies_first(&unrecorded, depends) {
            if unrecorded.contains(&id)
                && mender.make_present(id, self.local.records.any_record(id)?)?
            {
                recovered.push(id);
            }
        }
        Ok(recovered)
    }
}
