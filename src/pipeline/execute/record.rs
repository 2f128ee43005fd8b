//! Makes packets of the jobs that are done, many in one commit.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use crate::disk;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Packet, PacketId};
use crate::pipeline::execute::Shared;
use crate::pipeline::execute::worker::Success;
use crate::provenance::{History, fingerprint, fingerprint_of};
use crate::repository::{GitState, GivenFile, Local, NewPacket, RunFiles, Staging, git_state};

/// What a job's packet is to be made from.
pub(super) enum Made {
    /// The folder in which its command ran.
    Ran(Box<Success>),
    /// The user's own files.
    Import,
    /// An earlier packet with the job's fingerprint. For a job with a command, it has been made present.
    Repeat(Arc<Packet>),
}

pub(super) struct Recorder<'a> {
    shared: &'a Shared<'a>,
    local: Local,
    /// Git is asked once, and only if a packet is made.
    git: OnceLock<Option<GitState>>,
    /// The way from the repository to the pipeline's file.
    pipeline: String,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(shared: &'a Shared<'a>) -> Self {
        let options = shared.local.options.clone().interrupt(shared.stop_commits.clone());
        let root = shared.local.root();
        let root = dunce::canonicalize(root).unwrap_or_else(|_| root.to_owned());
        let way = disk::relative_path(&root, shared.make.pipeline.path());
        Self {
            shared,
            local: shared.local.with_options(options),
            git: OnceLock::new(),
            pipeline: way.to_string_lossy().replace('\\', "/"),
        }
    }

    /// Gives the packet of each job, in the same order. One that fails holds no others back. A folder
    /// that could not be committed keeps its note, so the next make tries again without running it.
    pub(super) fn commit(&self, batch: Vec<(usize, Made)>) -> Vec<Result<Arc<Packet>>> {
        let folders = Vec::from_iter(batch.iter().map(|(_, made)| match made {
            Made::Ran(success) => Some(RunFiles::of(&self.local, success.workspace.id)),
            _ => None,
        }));
        let ids =
            self.commit_packets(batch).unwrap_or_else(|error| vec![Err(error); folders.len()]);
        let finish = |(id, folder): (Result<PacketId>, Option<RunFiles>)| match (id, folder) {
            (Ok(id), folder) => {
                if let Some(folder) = folder {
                    folder.discard(&self.shared.operation);
                }
                Ok(Arc::new(self.local.records.packet(id)?))
            }
            (Err(error), Some(files)) => {
                Err(Error::RunFailed { folder: files.folder, reason: error.to_string() })
            }
            (Err(error), None) => Err(error),
        };
        ids.into_par_iter().zip(folders).map(finish).collect()
    }

    fn commit_packets(&self, batch: Vec<(usize, Made)>) -> Result<Vec<Result<PacketId>>> {
        let staging = Staging::begin(&self.local, "make")?;
        // They are started in order, so that their ids are.
        let started: Vec<_> =
            batch.iter().map(|(number, made)| self.start(*number, made)).collect::<Result<_>>()?;
        let stage = |(mut packet, (number, made)): (NewPacket, (usize, Made))| {
            self.stage(&mut packet, number, made, &staging)?;
            Ok(packet)
        };
        let staged: Vec<Result<NewPacket>> =
            started.into_par_iter().zip(batch).map(stage).collect();

        let (mut ids, mut packets) = (Vec::new(), Vec::new());
        for packet in staged {
            ids.push(packet.as_ref().map(|packet| packet.id).map_err(Clone::clone));
            packets.extend(packet);
        }
        let mut refusals = NewPacket::commit_each(packets, &staging)?;
        let mut unless_refused = |id: PacketId| refusals.remove(&id).map_or(Ok(id), Err);
        Ok(ids.into_iter().map(|id| unless_refused(id?)).collect())
    }

    fn start(&self, number: usize, made: &Made) -> Result<NewPacket> {
        let judge = self.shared.judge;
        let mut packet = NewPacket::start(judge.plan.step_of(number).name.as_str())?;
        packet.id = History::next_id(judge.versions_of(number));
        if let Made::Ran(success) = made {
            packet.start = success.time.start;
            // A job that was taken up keeps the id that its command saw, unless another packet has
            // come since, or a commit that broke off has used it.
            let seen = success.workspace.id;
            let is_latest = judge.versions_of(number).last().is_none_or(|latest| seen > *latest);
            if is_latest && !self.local.records.has_metadata(seen) {
                packet.id = seen;
            }
        }
        let folder = self.shared.make.pipeline.folder();
        packet.record_git(self.git.get_or_init(|| git_state(folder, &self.local.options)).clone());
        packet.extras.pipeline = Some(self.pipeline.clone());
        Ok(packet)
    }

    fn stage(
        &self,
        packet: &mut NewPacket,
        number: usize,
        made: Made,
        staging: &Staging,
    ) -> Result<()> {
        let judge = self.shared.judge;
        match (made, judge.plan.step_of(number).command()) {
            (Made::Ran(success), _) => {
                let Success { job, workspace, contents, time } = *success;
                let staged = job.record_result(packet, &workspace, contents, time, staging);
                // If the fault lies with the folder, taking it up again would never come to anything.
                if let Err(error) = &staged
                    && !matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::StorageFull)
                    && !self.local.options.interrupt.is_triggered()
                {
                    RunFiles::of(&self.local, workspace.id).abandon();
                }
                staged
            }
            (Made::Repeat(earlier), Some(command)) => {
                let job = judge.job(number, command)?;
                job.record_repeat(packet, &earlier, &job.given.identify(&judge.hashes)?)
            }
            (Made::Repeat(earlier), None) => self.import(packet, number, Some(&earlier), staging),
            (Made::Import, _) => self.import(packet, number, None, staging),
        }
    }

    /// The user's own files are read even if an earlier packet has them, since that may not be present.
    fn import(
        &self,
        packet: &mut NewPacket,
        number: usize,
        earlier: Option<&Packet>,
        staging: &Staging,
    ) -> Result<()> {
        let judge = self.shared.judge;
        packet.parameters.clone_from(&judge.plan.jobs[number].parameters);
        packet.description.clone_from(&judge.plan.step_of(number).description);
        packet.add_inputs(staging, judge.imported_by(number))?;
        let files = GivenFile::all_of(&packet.files, &packet.extras);
        let found = fingerprint(&packet.name, &packet.parameters, None, &files);
        packet.extras.fingerprint = Some(found);
        // A file may have been edited since the job was judged.
        packet.extras.repeats =
            earlier.filter(|earlier| fingerprint_of(earlier) == found).map(|earlier| earlier.id);
        Ok(())
    }
}
