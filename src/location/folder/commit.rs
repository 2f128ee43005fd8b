//! Makes packets present in a far repository, in the same order as a local commit does.

use std::collections::{HashMap, HashSet};

use crate::clock;
use crate::error::{Error, Result};
use crate::format::{Document, Limit, PacketFile, PacketId};
use crate::location::each;
use crate::location::folder::Tree;
use crate::location::folder::operation::RemoteOperation;
use crate::location::folder::receiver::{FolderReceiver, failures};
use crate::location::parallel::generations;
use crate::repository::{
    Admission, Area, Dependencies, Incoming, Receiver, Refusals, RemoteLayout, admit,
};

pub(super) struct FolderCommit<'l, T: Tree> {
    pub(super) receiver: FolderReceiver<'l, T>,
    pub(super) operation: Option<&'l RemoteOperation<'l, T>>,
    /// A bucket's, from before any of its content was relied on.
    pub(super) thinning_mark: Option<&'l [u8]>,
}

impl<T: Tree> FolderCommit<'_, T> {
    /// Returns the packets that were refused.
    pub(super) fn run(
        &self,
        documents: &[&Document],
        rule: Dependencies,
    ) -> Result<Vec<(PacketId, Error)>> {
        let FolderReceiver { location, layout, .. } = &self.receiver;
        let mut admission = admit(&self.receiver, documents, rule.at_least(&layout.settings))?;
        if let Some(operation) = self.operation {
            operation
                .announce(admission.accepted.iter().map(|document| document.id()).collect())?;
        }

        admission
            .refuse(failures::<T>(&admission.accepted, |document| self.put_metadata(document)));
        admission.refuse(self.place_staged_files(&admission.accepted));
        if let Some(operation) = self.operation {
            self.cancel_other_announcements(operation, &admission.accepted)?;
        }
        location.tree.flush()?;

        self.put_records(&mut admission);
        location.tree.flush()?;
        if let Some(operation) = self.operation {
            operation.end_commit();
        } else if !admission.accepted.is_empty() {
            self.withdraw_thinned(&mut admission)?;
            if let Err(error) = location.renew_mark(RemoteLayout::CHANGE_MARK) {
                // The packets are there, and readers find them in any case within the hour.
                tracing::warn!("could not tell readers that the bucket has changed: {error}");
            }
        }
        Ok(admission.refused)
    }

    /// Takes back the packets whose content has been thinned out since it was seen. Their sender then
    /// sends that again.
    fn withdraw_thinned(&self, admission: &mut Admission<'_>) -> Result<()> {
        let FolderReceiver { location, layout, staged, .. } = self.receiver;
        if location.thinning_mark()?.as_deref() == self.thinning_mark {
            return Ok(());
        }
        let packets = Vec::from_iter(admission.accepted.iter().map(|document| document.packet()));
        let afresh = FolderReceiver { location, layout, arrived: HashMap::new(), staged };
        let refused_before = admission.refused.len();
        admission.refuse(afresh.lacking_files(&packets)?);
        for (id, _) in admission.refused[refused_before..].iter().rev() {
            location.tree.remove(&layout.record(*id))?;
        }
        Ok(())
    }

    fn put_metadata(&self, document: &Document) -> Result<()> {
        if self.write_new(&RemoteLayout::metadata(document.id()), document.bytes())? {
            return Ok(());
        }
        // Another sender may have used the id since admission, and then the first metadata stands.
        self.receiver.confirm_metadata(document)?;
        if T::HAS_UPKEEP {
            self.receiver.location.tree.remove(&RemoteLayout::removed_mark(document.id()))?;
        }
        Ok(())
    }

    fn place_staged_files(&self, documents: &[&Document]) -> Refusals {
        let FolderReceiver { location, layout, staged, .. } = &self.receiver;
        let mut moves = Vec::new();
        for packet in documents.iter().map(|document| document.packet()) {
            for file in &packet.files {
                if let Some((from, _)) = staged.get(&(packet.id, file.path.clone()))
                    && let Some(to) = layout.archived(&packet.name, packet.id, &file.path)
                {
                    moves.push((packet.id, file, from, to));
                }
            }
        }
        let place = |file: &PacketFile, from: &str, to: &str| {
            if location.tree.rename_new(from, to)? {
                Ok(())
            } else {
                location.check_is_intact(to, file)
            }
        };
        let outcomes = each(T::CONCURRENCY, &moves, |(_, file, from, to)| place(file, from, to));

        let mut refusals = Refusals::new();
        for ((id, file, ..), outcome) in moves.iter().zip(outcomes) {
            if let Err(error) = outcome {
                refusals.insert(*id, error.in_file(&file.path));
            }
        }
        refusals
    }

    fn cancel_other_announcements(
        &self,
        operation: &RemoteOperation<'_, T>,
        documents: &[&Document],
    ) -> Result<()> {
        let location = self.receiver.location;
        let committed = documents.iter().map(|document| document.id()).collect();
        let folder = RemoteLayout::area(Area::Incoming);
        for name in location.tree.names(&folder)? {
            let path = format!("{folder}/{name}");
            if operation.owns(&path) {
                continue;
            }
            let text = location.read(&path, Limit::METADATA)?.unwrap_or_default();
            let incoming: Incoming = serde_json::from_slice(&text).unwrap_or_default();
            if incoming.is_cancelled_by(&committed) {
                location.tree.remove(&path)?;
            }
        }
        Ok(())
    }

    fn put_records(&self, admission: &mut Admission<'_>) {
        for mut generation in generations(&admission.accepted) {
            let refused: HashSet<_> = admission.refused.iter().map(|(id, _)| *id).collect();
            generation.retain(|document| !refused.contains(&document.id()));
            let failures = failures::<T>(&generation, |document| self.put_record(document));
            if !failures.is_empty() {
                admission.refuse(failures);
            }
        }
    }

    fn put_record(&self, document: &Document) -> Result<()> {
        let record = clock::new_record(document.id(), document.hash());
        if !self.write_new(&self.receiver.layout.record(record.packet), &record.to_bytes())? {
            // The record that is in the way is another sender's, unless it is damaged.
            self.receiver.location.record(record.packet)?;
        }
        Ok(())
    }

    /// Says whether the name was free.
    fn write_new(&self, path: &str, bytes: &[u8]) -> Result<bool> {
        let staging = self.operation.map(RemoteOperation::staging);
        self.receiver.location.tree.write_bytes(path, bytes, staging)
    }
}
