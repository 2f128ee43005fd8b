//! Writes a file over SFTP: under a temporary name, flushed if the server can, and then renamed.

use std::io::Read;
use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use russh_sftp::protocol::{FileAttributes, OpenFlags};

use crate::error::{Error, Result};
use crate::location::folder::{FileKind, NewFile, Tree};
use crate::location::ssh::session::{CHUNK, CHUNKS_IN_FLIGHT, Handle, Session};
use crate::location::ssh::{Sftp, if_found};
use crate::location::{BlockingRuntime, each};

/// Flushing a file may take a second for each so many bytes.
const SLOWEST_FLUSH_PER_SECOND: u64 = 16 << 20;

impl Sftp {
    pub(super) fn write_file(&self, session: &Arc<Session>, file: &NewFile<'_>) -> Result<bool> {
        let Some(staging) = file.staging else { return self.write_in_place(session, file) };
        let temporary = format!("{staging}/{:016x}", fastrand::u64(..));
        self.make_folders_above(session, &temporary)?;
        let flags = OpenFlags::WRITE | OpenFlags::CREATE | OpenFlags::EXCLUDE;
        let mode = (file.kind != FileKind::Exclusive).then_some(0o444);
        let handle = self.request(&temporary, session.open(&self.full(&temporary), flags, mode))?;

        let full_size = (file.kind == FileKind::Stored).then_some(file.size);
        let outcome = self
            .fill(session, handle, file)
            .and_then(|()| self.place(session, &temporary, file.path, full_size));
        if !matches!(outcome, Ok(true)) && !outcome.as_ref().is_err_and(Error::is_transient) {
            let remove = session.sftp.remove(self.full(&temporary));
            let _ = self.request_on(&self.runtime().uninterrupted(), &temporary, remove);
        }
        outcome
    }

    /// Removes a file, or a folder and all that is in it.
    pub(super) fn remove_all(
        &self,
        runtime: &BlockingRuntime,
        session: &Arc<Session>,
        path: &str,
    ) -> Result<()> {
        match self.request_on(runtime, path, if_found(session.sftp.remove(self.full(path)))) {
            Ok(_) => {
                self.note_change(path);
                return Ok(());
            }
            Err(error) if error.is_transient() => return Err(error),
            // It is a folder.
            Err(_) => {}
        }
        for name in self.names_in(runtime, session, path)? {
            self.remove_all(runtime, session, &format!("{path}/{name}"))?;
        }
        self.request_on(runtime, path, session.sftp.rmdir(self.full(path)))?;
        self.folders.lock().remove(path);
        self.changed.lock().remove(path);
        Ok(())
    }

    /// OpenSSH lets a folder be opened as a file, and flushed. Other servers may refuse, which is no fault.
    pub(super) fn flush_folders(&self, session: &Arc<Session>) -> Result<()> {
        if !session.can_flush {
            return Ok(());
        }
        let folders = Vec::from_iter(self.changed.lock().drain());
        let flush = |folder: &String| {
            let request = async {
                let handle = session.open(&self.full(folder), OpenFlags::READ, None).await?;
                session.sftp.fsync(&handle.id).await
            };
            ignore_refusal(self.request(folder, request))
        };
        let outcome: Result<()> = each(Self::CONCURRENCY, &folders, flush).into_iter().collect();
        if outcome.is_err() {
            self.changed.lock().extend(folders);
        }
        outcome
    }

    /// Notes that the name `path` was added to its folder or taken from it.
    pub(super) fn note_change(&self, path: &str) {
        let folder = path.rsplit_once('/').map_or("", |(folder, _)| folder);
        self.changed.lock().insert(folder.to_owned());
    }

    fn write_in_place(&self, session: &Arc<Session>, file: &NewFile<'_>) -> Result<bool> {
        self.make_folders_above(session, file.path)?;
        self.note_change(file.path);
        let flags = OpenFlags::WRITE | OpenFlags::CREATE | OpenFlags::TRUNCATE;
        let handle = self.request(file.path, session.open(&self.full(file.path), flags, None))?;
        self.fill(session, handle, file)?;
        Ok(true)
    }

    /// SFTP refuses a folder that exists and one that cannot be made in the same words. If it is the
    /// latter, the next request says so.
    fn make_folders_above(&self, session: &Session, path: &str) -> Result<()> {
        for (end, _) in path.match_indices('/') {
            let folder = &path[..end];
            if !self.folders.lock().contains(folder) {
                ignore_refusal(self.request(
                    folder,
                    session.sftp.mkdir(self.full(folder), FileAttributes::empty()),
                ))?;
                self.folders.lock().insert(folder.to_owned());
                self.note_change(folder);
            }
        }
        Ok(())
    }

    /// Keeps many writes under way, so that distance costs little.
    fn fill(&self, session: &Session, handle: Handle, file: &NewFile<'_>) -> Result<()> {
        let mut content = (file.open)(0)?;
        let mut writes = FuturesUnordered::new();
        let mut offset = 0;
        loop {
            let mut chunk = Vec::with_capacity(CHUNK as usize);
            let length = (&mut content).take(CHUNK.into()).read_to_end(&mut chunk)? as u64;
            if length == 0 {
                break;
            }
            writes.push(session.sftp.write(handle.id.clone(), offset, chunk));
            offset += length;
            if writes.len() > CHUNKS_IN_FLIGHT {
                self.request(file.path, writes.select_next_some())?;
            }
        }
        while !writes.is_empty() {
            self.request(file.path, writes.select_next_some())?;
        }
        if session.can_flush {
            let runtime = self.runtime().plus(offset / SLOWEST_FLUSH_PER_SECOND);
            self.request_on(&runtime, file.path, session.sftp.fsync(&handle.id))?;
        }
        self.request(file.path, handle.close())
    }

    /// Says whether the file got its name. SFTP's rename never replaces another file, so one that is
    /// in the way stays, unless a `full_size` is given and shows it to be unfinished.
    pub(super) fn place(
        &self,
        session: &Session,
        temporary: &str,
        path: &str,
        full_size: Option<u64>,
    ) -> Result<bool> {
        let rename = || {
            self.make_folders_above(session, path)?;
            self.note_change(path);
            self.request(path, session.sftp.rename(self.full(temporary), self.full(path)))
        };
        match rename() {
            Ok(_) => return Ok(true),
            Err(error) if error.is_transient() => return Err(error),
            Err(_) => {}
        }
        match self.size(path)? {
            // Content of the right size is another sender's, and must not be absent even for a moment.
            Some(size) if full_size.is_none_or(|full| size == full) => return Ok(false),
            Some(_) => drop(self.request(path, if_found(session.sftp.remove(self.full(path))))?),
            // A collection there may have removed a folder that was empty.
            None => self.folders.lock().retain(|folder| !path.starts_with(folder.as_str())),
        }
        rename()?;
        Ok(true)
    }
}

/// Passes over the server's refusal of a request, but not a lost connection or an interrupt.
fn ignore_refusal<T>(outcome: Result<T>) -> Result<()> {
    match outcome {
        Ok(_) | Err(Error::Remote { transient: false, .. }) => Ok(()),
        Err(error) => Err(error),
    }
}
