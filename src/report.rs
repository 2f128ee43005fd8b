//! How the library tells its caller about progress and warnings, since it never prints.

use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::Error;
use crate::format::{Amount, CopiedFile, PacketId, PacketName, PacketPath, Parameters};
use crate::interrupt::Interrupt;

/// Receives progress and warnings, from any thread. Every method does nothing by default.
#[expect(unused_variables, reason = "the default methods name their arguments for the docs")]
pub trait Reporter: Send + Sync {
    /// Something is amiss, but the operation goes on.
    fn warn(&self, warning: &Warning) {}

    /// Work that another system does, and that this is waiting for, has come this far.
    fn waiting(&self, news: &str) {}

    /// A long task starts, which will work through `total`.
    fn begin(&self, task: &str, total: Amount) {}

    /// The task has done this much more.
    fn advance(&self, done: Amount) {}

    /// The task has ended, whether or not it succeeded.
    fn end(&self) {}
}

pub(crate) struct Silent;

impl Reporter for Silent {}

/// Passes on all but progress.
pub(crate) struct WithoutProgress(pub(crate) Arc<dyn Reporter>);

impl Reporter for WithoutProgress {
    fn warn(&self, warning: &Warning) {
        self.0.warn(warning);
    }

    fn waiting(&self, news: &str) {
        self.0.waiting(news);
    }
}

/// Something that a user should know about an operation that still succeeds.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// A packet is left out because its metadata or its record cannot be read.
    #[error("skipping packet {0}: {1}")]
    SkippedPacket(PacketId, Error),
    /// A packet's metadata is shown as it is stored, though that is not what its record says.
    #[error("the metadata of {0} may have been changed or damaged: {1}")]
    DamagedMetadata(PacketId, Error),
    /// Packets that belong together are being made present, and this user cannot finish that.
    #[error(
        "only part of a change may show, until someone who can write here runs any command: {0}"
    )]
    UnfinishedCommit(Error),
    /// A location that was not asked for by name is left out.
    #[error("skipping location {0:?}: {1}")]
    SkippedLocation(String, Error),
    /// A location failed or kept others waiting, and they did its share.
    #[error("went on without location {0:?}: {1}")]
    Bypassed(String, Error),
    /// A location sent wrong bytes for this file.
    #[error("location {0:?} sent wrong bytes for {1:?}")]
    WrongBytes(String, PacketPath),
    /// A file in the store or the archive is not what it should be, and is not used.
    #[error("not using {}: it has been changed or damaged", .0.display())]
    DamagedCopy(PathBuf),
    /// A file was in the way of good content. It may be someone's edit, so it was moved.
    #[error("{} had other content, which is now in {}", .0.display(), .1.display())]
    SetAside(PathBuf, PathBuf),
    /// The first packet was used, though the second is a newer match that is not present.
    #[error("using {0}, but the newer {1} is known elsewhere; `packhorse pull {1}` brings it")]
    NewerElsewhere(PacketId, PacketId),
    /// A name has this many sets of parameters, and the latest packet of that name has these.
    #[error("{0} has {1} sets of parameters, and this is the latest of all, with {given}; `packhorse list {0} --latest` shows the others", given = describe_parameters(.2))]
    ChosenAmong(PacketName, usize, Parameters),
    /// The git state of an imported folder could not be read, and is not recorded.
    #[error("recording no git state: {0}")]
    NoGitState(String),
    /// A new packet takes these files, which look as if they hold passwords or private keys.
    #[error("likely secrets go into the packet: {}; leave them out with --exclude or .packhorseignore, and erase a packet that has them with `packhorse remove --purge`", first_few(.0))]
    LikelySecrets(Vec<PacketPath>),
    /// A new packet has a name or a path that other systems cannot hold, as described.
    #[error("{0}")]
    NotPortable(String),
    /// A checkout went over another version of its packet, and these files of that are still there.
    #[error("left over from another version: {}; checkout --update removes those that have not been edited", first_few(.0))]
    Leftovers(Vec<PacketPath>),
    /// A command changed or removed a file that it was given, so its packet does not show what it read.
    #[error("the command changed or removed {0:?}, so the packet does not hold it as it was given")]
    InputChanged(PacketPath),
    /// A parameter has taken the place of this environment variable, for a command.
    #[error("the parameter {0} replaces the environment variable of that name")]
    VariableReplaced(String),
    /// A variable that matters to a recorded command has another value than it had then.
    #[error("the variable {0} is not what it was when the packet was made")]
    VariableDiffers(String),
    /// A command was interrupted, and what it had done is in this folder.
    #[error("there is no packet, and the folder is kept at {}", .0.display())]
    RunKept(PathBuf),
    /// Something in a pipeline's file is likely to be a slip.
    #[error("{0}")]
    Pipeline(Error),
    /// Slurm did not answer, for the reason given.
    #[error("cannot reach Slurm: {0}")]
    SlurmUnreachable(String),
    /// A file could not be read, so a comparison only says that it differs.
    #[error("not comparing the text: {0}")]
    NotCompared(Error),
    /// A query that this packet recorded has no answer now.
    #[error("passing over a query of {0}: {1}")]
    SkippedQuery(PacketId, Error),
    /// An earlier repair could not mend these packets, so they are not present and not checked.
    #[error("still withdrawn, since an earlier repair could not mend them: {0:?}")]
    Withdrawn(Vec<PacketId>),
    /// These packets have all their files here, but no record says that they are present.
    #[error("whole, but without a record, which `packhorse verify --repair` writes: {0:?}")]
    Unrecorded(Vec<PacketId>),
    /// Operations that may be using purged content are still running, so it is not yet deleted.
    #[error(
        "other operations are still running, so the purged bytes wait in the trash for the next gc"
    )]
    PurgeDelayed,
    /// A purge leaves this copy of one of its files, which is another packet's or a draft's.
    #[error("{0}, and is not purged with it")]
    CopyRemains(CopiedFile),
    /// Packets were pushed, but that could not be noted here. The next fetch notes it.
    #[error("could not record what location {0:?} now holds: {1}")]
    PushNotRecorded(String, Error),
    /// A location could not be asked, so its copies do not count.
    #[error("location {0:?} could not be asked: {1}")]
    Unconfirmed(String, Error),
    /// This bucket cannot write an object only if its name is free.
    #[error(
        "{0} refuses or ignores If-None-Match, so each name is checked just before it is written; two different packets with one id must not be pushed at the same moment"
    )]
    NoConditionalWrites(String),
    /// There is no repository under this bucket's prefix, which may have been mistyped.
    #[error(
        "{0} is empty: nothing has been pushed there, so check the prefix unless it is meant to be new"
    )]
    EmptyBucket(String),
    /// Something about a package map's history or data is not as one would expect.
    #[error("{0}")]
    PackageMap(String),
    /// Something about package maps may cost data or publish the wrong thing, so even a quiet
    /// program should show it.
    #[error("{0}")]
    Important(String),
}

fn describe_parameters(parameters: &Parameters) -> String {
    if parameters.is_empty() {
        return "none".to_owned();
    }
    Vec::from_iter(parameters.iter().map(|(key, value)| format!("{key}={value}"))).join(" ")
}

/// The first of some paths, and how many more there are.
fn first_few(paths: &[PacketPath]) -> String {
    const SHOWN: usize = 20;
    let mut names = Vec::from_iter(paths.iter().take(SHOWN).map(|path| format!("{path:?}")));
    if paths.len() > SHOWN {
        names.push(format!("and {} more", paths.len() - SHOWN));
    }
    names.join(", ")
}

/// A task that has begun, and ends when this is dropped.
pub(crate) struct Progress<'a> {
    reporter: &'a dyn Reporter,
    interrupt: &'a Interrupt,
}

impl<'a> Progress<'a> {
    pub(crate) fn begin(
        reporter: &'a dyn Reporter,
        interrupt: &'a Interrupt,
        task: &str,
        total: Amount,
    ) -> Self {
        reporter.begin(task, total);
        Self { reporter, interrupt }
    }

    pub(crate) fn advance(&self, done: Amount) {
        self.reporter.advance(done);
    }

    pub(crate) fn file_done(&self) {
        self.advance(Amount::file(0));
    }

    /// Counts the bytes that are read through the result, which fails once work is interrupted.
    pub(crate) fn watch<R: Read>(&self, reader: R) -> impl Read {
        Watched { reader, progress: self }
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        self.reporter.end();
    }
}

struct Watched<'a, R> {
    reader: R,
    progress: &'a Progress<'a>,
}

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.progress.interrupt.check().map_err(io::Error::other)?;
        let length = self.reader.read(buffer)?;
        self.progress.advance(Amount { files: 0, bytes: length as u64 });
        Ok(length)
    }
}
