//! How the library tells its caller about progress and warnings, since it never prints.

use std::io::{self, Read};
use std::iter::Sum;
use std::ops::Add;
use std::path::PathBuf;

use serde::Serialize;

use crate::error::Error;
use crate::format::PacketId;

/// Receives progress and warnings, from any thread. Every method does nothing by default.
#[expect(unused_variables, reason = "the default methods name their arguments for the docs")]
pub trait Reporter: Send + Sync {
    /// Something is amiss, but the operation goes on.
    fn warn(&self, warning: &Warning) {}

    /// A long task starts, which will work through `total`.
    fn begin(&self, task: &str, total: Amount) {}

    /// The task has done this much more.
    fn advance(&self, done: Amount) {}

    /// The task has ended, whether or not it succeeded.
    fn end(&self) {}
}

pub(crate) struct Silent;

impl Reporter for Silent {}

/// Something that a user should know about an operation that still succeeds.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// A packet is left out because its metadata or its record cannot be read.
    #[error("skipping packet {0}: {1}")]
    SkippedPacket(PacketId, Error),
    /// A location that was not asked for by name is left out.
    #[error("skipping location {0:?}: {1}")]
    SkippedLocation(String, Error),
    /// A file in the store or the archive is not what it should be, and is not used.
    #[error("not using {}: it has been changed or damaged", .0.display())]
    DamagedCopy(PathBuf),
    /// A file was in the way of good content. It may be someone's edit, so it was moved.
    #[error("{} had other content, which is now in {}", .0.display(), .1.display())]
    SetAside(PathBuf, PathBuf),
    /// The first packet was used, though the second is a newer match that is not present.
    #[error("using {0}, but the newer {1} is known elsewhere; `packhorse pull {1}` brings it")]
    NewerElsewhere(PacketId, PacketId),
    /// The git state of an imported folder could not be read, and is not recorded.
    #[error("recording no git state: {0}")]
    NoGitState(String),
    /// Something about a package map's history or data is not as one would expect.
    #[error("{0}")]
    PackageMap(String),
}

/// A number of files and their size together.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Amount {
    /// How many files.
    pub files: u64,
    /// How many bytes.
    pub bytes: u64,
}

impl Amount {
    pub(crate) fn file(bytes: u64) -> Self {
        Self { files: 1, bytes }
    }
}

impl Add for Amount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            files: self.files.saturating_add(other.files),
            bytes: self.bytes.saturating_add(other.bytes),
        }
    }
}

impl Sum for Amount {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        amounts.fold(Self::default(), Add::add)
    }
}

/// A task that has begun, and ends when this is dropped.
pub(crate) struct Progress<'a>(&'a dyn Reporter);

impl<'a> Progress<'a> {
    pub(crate) fn begin(reporter: &'a dyn Reporter, task: &str, total: Amount) -> Self {
        reporter.begin(task, total);
        Self(reporter)
    }

    pub(crate) fn file_done(&self) {
        self.0.advance(Amount::file(0));
    }

    /// Counts the bytes that are read through the result.
    pub(crate) fn watch<R: Read>(&self, reader: R) -> impl Read {
        Watched { reader, reporter: self.0 }
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        self.0.end();
    }
}

struct Watched<'a, R> {
    reader: R,
    reporter: &'a dyn Reporter,
}

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.reader.read(buffer)?;
        self.reporter.advance(Amount { files: 0, bytes: length as u64 });
        Ok(length)
    }
}
