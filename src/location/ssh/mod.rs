//! A folder on another machine, over SFTP, as a tree of files.

mod host;
mod session;

use std::collections::HashSet;
use std::io::Read;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt, TryStreamExt};
pub(super) use host::Host;
use parking_lot::Mutex;
use russh_sftp::client::error::Error as SftpError;
use russh_sftp::protocol::{FileAttributes, OpenFlags, StatusCode};
use session::{CHUNK, CHUNKS_IN_FLIGHT, Handle, Session, unless};

use crate::error::{Error, Result};
use crate::interrupt::Interrupt;
use crate::location::Stream;
use crate::location::folder::{Existing, Tree, each};
use crate::location::runtime::BlockingRuntime;
use crate::options::OpenOptions;

pub(super) struct Sftp {
    url: String,
    host: Host,
    runtime: BlockingRuntime,
    session: OnceLock<Result<Arc<Session>>>,
    /// Named like the staging folder of another machine, which packhorse there knows how to clear up.
    scratch: String,
    /// The folders that have been made or found, and those whose entries await a flush.
    folders: Mutex<HashSet<String>>,
    changed: Mutex<HashSet<String>>,
}

impl Sftp {
    pub(super) fn new(url: &str, options: &OpenOptions) -> Result<Self> {
        Ok(Self {
            url: url.trim_end_matches('/').to_owned(),
            host: url.parse()?,
            runtime: BlockingRuntime::new(options)?,
            session: OnceLock::new(),
            scratch: format!(".outpack/packhorse/staging/{:012x}-{:016x}-0", 0, fastrand::u64(..)),
            folders: Mutex::default(),
            changed: Mutex::default(),
        })
    }

    fn session(&self) -> Result<&Arc<Session>> {
        let connect = || {
            let session =
                self.runtime.wait_for_ever(Session::connect(&self.host, self.runtime.timeout))?;
            session.map_err(|reason| Error::remote(&self.url, reason))
        };
        self.session.get_or_init(connect).as_ref().map_err(Clone::clone)
    }

    fn full(&self, path: &str) -> String {
        format!("{}/{path}", self.host.root)
    }

    /// Waits for a request about `path`. `None` if there is no such file.
    fn run<T>(
        &self,
        path: &str,
        request: impl Future<Output = Result<T, SftpError>>,
    ) -> Result<Option<T>> {
        unless(StatusCode::NoSuchFile, self.runtime.wait(&self.url, request)?)
            .map_err(|error| failure(&self.url, path, &error))
    }

    fn must<T>(
        &self,
        path: &str,
        request: impl Future<Output = Result<T, SftpError>>,
    ) -> Result<T> {
        self.runtime.wait(&self.url, request)?.map_err(|error| failure(&self.url, path, &error))
    }

    /// Makes the folders above `path`. If one cannot be made, the next request says so.
    fn make_room(&self, path: &str) -> Result<()> {
        let sftp = &self.session()?.sftp;
        for folder in path.match_indices('/').map(|(end, _)| &path[..end]) {
            if !self.folders.lock().contains(folder) {
                let _ = self
                    .runtime
                    .wait(&self.url, sftp.mkdir(self.full(folder), FileAttributes::empty()))?;
                self.folders.lock().insert(folder.to_owned());
                self.note_change(folder);
            }
        }
        Ok(())
    }

    fn note_change(&self, path: &str) {
        self.changed
            .lock()
            .insert(path.rsplit_once('/').map_or("", |(folder, _)| folder).to_owned());
    }

    fn fill(&self, path: &str, file: Handle, content: &mut dyn Read) -> Result<()> {
        let session = self.session()?;
        let (mut writes, mut offset) = (FuturesUnordered::new(), 0);
        loop {
            let mut chunk = Vec::with_capacity(CHUNK as usize);
            let length = content.take(CHUNK.into()).read_to_end(&mut chunk)? as u64;
            writes.extend((length > 0).then(|| session.sftp.write(file.id.clone(), offset, chunk)));
            offset += length;
            while writes.len() > if length > 0 { CHUNKS_IN_FLIGHT } else { 0 } {
                self.must(path, writes.next().map(Option::transpose))?;
            }
            if length == 0 {
                break;
            }
        }
        if session.can_flush {
            let flushed =
                self.runtime.plus(offset >> 24).wait(&self.url, session.sftp.fsync(&file.id))?;
            flushed.map_err(|error| failure(&self.url, path, &error))?;
        }
        self.must(path, file.close())
    }

    /// SFTP's rename never replaces a file.
    fn place(&self, temporary: &str, path: &str, existing: Existing) -> Result<bool> {
        let sftp = &self.session()?.sftp;
        let rename =
            || self.must(path, sftp.rename(self.full(temporary), self.full(path))).map(|_| true);
        self.make_room(path)?;
        self.note_change(path);
        let Err(error) = rename() else { return Ok(true) };
        match self.size(path)? {
            None => Err(error),
            // Content of the right size is another sender's, and must not be absent even for a moment.
            size if existing == Existing::Keep || size == self.size(temporary)? => Ok(false),
            Some(_) => self.run(path, sftp.remove(self.full(path))).and_then(|_| rename()),
        }
    }
}

impl Tree for Sftp {
    const STARTS_EMPTY: bool = false;
    const CONCURRENCY: usize = 16;
    const GREETING_TIME: Duration = Duration::from_secs(10);

    fn address(&self) -> String {
        self.url.clone()
    }

    fn names(&self, folder: &str) -> Result<Vec<String>> {
        let (session, mut names) = (self.session()?, Vec::new());
        let Some(open) = self.run(folder, session.open_folder(&self.full(folder)))? else {
            return Ok(names);
        };
        while let Some(page) = self.must(
            folder,
            session.sftp.readdir(&open.id).map(|page| unless(StatusCode::Eof, page)),
        )? {
            names.extend(page.files.into_iter().map(|file| file.filename));
        }
        Ok(names)
    }

    fn size(&self, path: &str) -> Result<Option<u64>> {
        Ok(self.run(path, self.session()?.sftp.stat(self.full(path)))?.map(|file| file.attrs.len()))
    }

    fn open(&self, path: &str, offset: u64, interrupt: &Interrupt) -> Result<Option<Stream>> {
        let (session, runtime) = (self.session()?, self.runtime.until(interrupt));
        let (url, name) = (self.url.clone(), path.to_owned());
        let explain = move |error| failure(&url, &name, &error);
        let start = async {
            session.open(&self.full(path), OpenFlags::READ, None).await?.read(offset).await
        };
        let chunks =
            unless(StatusCode::NoSuchFile, runtime.wait(&self.url, start)?).map_err(&explain)?;
        Ok(chunks.map(|chunks| runtime.reader(self.url.clone(), chunks.map_err(explain).boxed())))
    }

    fn write(
        &self,
        path: &str,
        content: &mut dyn Read,
        _: u64,
        existing: Existing,
    ) -> Result<bool> {
        let (session, temporary) =
            (self.session()?, format!("{}/{:016x}", self.scratch, fastrand::u64(..)));
        let is_content = !path.starts_with(".outpack/") || path.starts_with(".outpack/files/");
        self.make_room(&temporary)?;
        let flags = OpenFlags::WRITE | OpenFlags::CREATE | OpenFlags::EXCLUDE;
        let file = self.must(
            &temporary,
            session.open(&self.full(&temporary), flags, is_content.then_some(0o444)),
        )?;
        let outcome =
            self.fill(path, file, content).and_then(|()| self.place(&temporary, path, existing));
        if !matches!(outcome, Ok(true)) {
            let _ = self
                .runtime
                .until(&Interrupt::new())
                .wait("", session.sftp.remove(self.full(&temporary)));
        }
        outcome
    }

    /// OpenSSH lets a folder be opened as a file, and flushed. Other servers may not.
    fn flush(&self) -> Result<()> {
        let session = self.session()?;
        let folders = Vec::from_iter(self.changed.lock().drain().filter(|_| session.can_flush));
        let flush = |folder: &String| {
            let request = async {
                session
                    .sftp
                    .fsync(&session.open(&self.full(folder), OpenFlags::READ, None).await?.id)
                    .await
            };
            self.runtime.wait(&self.url, request).map(drop)
        };
        each(Self::CONCURRENCY, &folders, flush).into_iter().collect()
    }
}

impl Drop for Sftp {
    fn drop(&mut self) {
        if let Some(Ok(session)) =
            self.session.get().filter(|_| self.folders.lock().contains(&self.scratch))
        {
            let _ = self
                .runtime
                .until(&Interrupt::new())
                .wait("", session.sftp.rmdir(self.full(&self.scratch)));
        }
    }
}

fn failure(url: &str, path: &str, error: &SftpError) -> Error {
    match error {
        SftpError::Status(status) => {
            Error::remote(url, format_args!("{path}: {}", status.error_message))
        }
        _ => Error::remote(url, "the connection was lost"),
    }
}
