//! A folder on another machine, over SFTP, as a tree of files.

mod connection;
mod host;
mod session;
mod write;

use std::collections::HashSet;
use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use connection::Connection;
use futures_util::{FutureExt, StreamExt, TryStreamExt};
pub(super) use host::Host;
use parking_lot::Mutex;
use russh_sftp::client::error::Error as SftpError;
use russh_sftp::protocol::{OpenFlags, StatusCode};
use session::{Session, unless};

use crate::error::{Error, Result};
use crate::interrupt::Interrupt;
use crate::location::folder::{NewFile, Opened, Tree};
use crate::location::{BlockingRuntime, Stream};

pub(super) struct Sftp {
    connection: Arc<Connection>,
    /// The folders that have been made or found.
    folders: Mutex<HashSet<String>>,
    /// The folders whose entries await a flush.
    changed: Mutex<HashSet<String>>,
}

impl Sftp {
    pub(super) fn new(url: &str, runtime: BlockingRuntime) -> Result<Self> {
        Ok(Self {
            connection: Arc::new(Connection::new(url, runtime)?),
            folders: Mutex::default(),
            changed: Mutex::default(),
        })
    }

    fn runtime(&self) -> &BlockingRuntime {
        &self.connection.runtime
    }

    /// A path as the far machine knows it.
    fn full(&self, path: &str) -> String {
        format!("{}/{path}", self.connection.host.root)
    }

    fn names_in(
        &self,
        runtime: &BlockingRuntime,
        session: &Arc<Session>,
        folder: &str,
    ) -> Result<Vec<String>> {
        let mut names = Vec::new();
        let full = self.full(folder);
        let Some(open) = self.request_on(runtime, folder, if_found(session.open_folder(&full)))?
        else {
            return Ok(names);
        };
        let next_page = || session.sftp.readdir(&open.id).map(|page| unless(StatusCode::Eof, page));
        while let Some(page) = self.request_on(runtime, folder, next_page())? {
            names.extend(page.files.into_iter().map(|file| file.filename));
        }
        names.retain(|name| name != "." && name != "..");
        Ok(names)
    }

    /// Waits for a request about `path`.
    fn request<T>(
        &self,
        path: &str,
        request: impl Future<Output = Result<T, SftpError>>,
    ) -> Result<T> {
        self.request_on(self.runtime(), path, request)
    }

    fn request_on<T>(
        &self,
        runtime: &BlockingRuntime,
        path: &str,
        request: impl Future<Output = Result<T, SftpError>>,
    ) -> Result<T> {
        runtime
            .wait(&self.connection.url, request)?
            .map_err(|error| self.connection.failure(path, &error))
    }
}

/// Turns "no such file" into `None`.
fn if_found<T>(
    request: impl Future<Output = Result<T, SftpError>>,
) -> impl Future<Output = Result<Option<T>, SftpError>> {
    request.map(|outcome| unless(StatusCode::NoSuchFile, outcome))
}

impl Tree for Sftp {
    const STARTS_EMPTY: bool = false;
    const HAS_UPKEEP: bool = true;
    const CONCURRENCY: usize = 16;
    const GREETING_TIME: Duration = Duration::from_secs(10);

    fn address(&self) -> String {
        self.connection.url.clone()
    }

    fn names(&self, folder: &str) -> Result<Vec<String>> {
        self.connection.with_session(|session| self.names_in(self.runtime(), session, folder))
    }

    fn size(&self, path: &str) -> Result<Option<u64>> {
        self.connection.with_session(|session| {
            let file = self.request(path, if_found(session.sftp.stat(self.full(path))))?;
            Ok(file.map(|file| file.attrs.len()))
        })
    }

    fn open(&self, path: &str, offset: u64, interrupt: &Interrupt) -> Result<Option<Opened>> {
        let runtime = self.runtime().until(interrupt);
        self.connection.with_session(|session| {
            let start = async {
                session.open(&self.full(path), OpenFlags::READ, None).await?.read(offset).await
            };
            let Some(chunks) = self.request_on(&runtime, path, if_found(start))? else {
                return Ok(None);
            };

            let (connection, path) = (Arc::clone(&self.connection), path.to_owned());
            let chunks = chunks.map_err(move |error| connection.failure(&path, &error));
            let download = Download {
                content: runtime.reader(&self.connection.url, chunks.boxed()),
                connection: Arc::clone(&self.connection),
                session: Arc::clone(session),
            };
            Ok(Some(Opened { content: Box::new(download), size: None }))
        })
    }

    fn write(&self, file: &NewFile<'_>) -> Result<bool> {
        self.connection.with_session(|session| self.write_file(session, file))
    }

    fn rename_new(&self, from: &str, to: &str) -> Result<bool> {
        self.connection.with_session(|session| self.place(session, from, to, None))
    }

    fn remove(&self, path: &str) -> Result<()> {
        self.connection.with_session(|session| {
            self.note_change(path);
            self.request(path, if_found(session.sftp.remove(self.full(path)))).map(drop)
        })
    }

    /// What is left behind is cleared up by `gc` there, once it has lain untouched for long enough.
    fn clear_up(&self, paths: &[&str]) {
        let Some(session) = self.connection.open_session() else { return };
        let runtime = self.runtime().uninterrupted();
        for path in paths {
            if self.remove_all(&runtime, &session, path).is_err() {
                return;
            }
        }
    }

    fn flush(&self) -> Result<()> {
        self.connection.with_session(|session| self.flush_folders(session))
    }
}

/// A file's content, which tells the connection if its session is lost.
struct Download {
    content: Stream,
    connection: Arc<Connection>,
    session: Arc<Session>,
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.content.read(buffer).map_err(|error| {
            let error = Error::from(error);
            if error.is_transient() {
                self.connection.give_up(&self.session);
            }
            io::Error::other(error)
        })
    }
}
