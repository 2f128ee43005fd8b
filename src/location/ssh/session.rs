//! One SFTP connection, and files that are open on it.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::ready;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use russh_sftp::client::RawSftpSession;
use russh_sftp::client::error::Error;
use russh_sftp::protocol::{FileAttributes, OpenFlags, StatusCode};
use tokio::io::AsyncReadExt;
use tokio::process::Child;

use crate::location::ssh::Host;

/// The most that every server takes in one request, and how many of them a file has under way.
pub(super) const CHUNK: u32 = 32 << 10;
pub(super) const CHUNKS_IN_FLIGHT: usize = 64;

pub(super) struct Session {
    pub(super) sftp: RawSftpSession,
    pub(super) can_flush: bool,
    runtime: tokio::runtime::Handle,
    _ssh: Child,
}

impl Session {
    /// Fails with what `ssh` itself said.
    pub(super) async fn connect(host: &Host, timeout: Duration) -> Result<Arc<Self>, String> {
        let mut ssh =
            host.command(timeout).spawn().map_err(|error| format!("cannot run ssh: {error}"))?;
        let (Some(from), Some(to), Some(mut complaints)) =
            (ssh.stdout.take(), ssh.stdin.take(), ssh.stderr.take())
        else {
            return Err("ssh has no streams".to_owned());
        };
        let complaints = tokio::spawn(async move {
            let mut text = Vec::new();
            let _ = (&mut complaints).take(16 << 10).read_to_end(&mut text).await;
            let _ = tokio::io::copy(&mut complaints, &mut tokio::io::sink()).await;
            String::from_utf8_lossy(&text).split_whitespace().collect::<Vec<_>>().join(" ")
        });
        let sftp = RawSftpSession::new(tokio::io::join(from, to));
        // Someone may be typing a passphrase, and later requests have a timeout of their own.
        sftp.set_timeout(86_400);
        if let Ok(version) = sftp.init().await {
            let can_flush = version.extensions.contains_key("fsync@openssh.com");
            return Ok(Arc::new(Self {
                sftp,
                can_flush,
                runtime: tokio::runtime::Handle::current(),
                _ssh: ssh,
            }));
        }
        let said = tokio::time::timeout(Duration::from_secs(1), complaints)
            .await
            .ok()
            .and_then(Result::ok);
        Err(said
            .filter(|text| !text.is_empty())
            .unwrap_or_else(|| "the other end does not speak SFTP".to_owned()))
    }

    /// `mode` is for a file that is made.
    pub(super) async fn open(
        self: &Arc<Self>,
        path: &str,
        flags: OpenFlags,
        mode: Option<u32>,
    ) -> Result<Handle, Error> {
        let opened = self
            .sftp
            .open(path, flags, FileAttributes { permissions: mode, ..FileAttributes::empty() })
            .await?;
        Ok(Handle { session: Arc::clone(self), id: opened.handle })
    }

    pub(super) async fn open_folder(self: &Arc<Self>, path: &str) -> Result<Handle, Error> {
        Ok(Handle { session: Arc::clone(self), id: self.sftp.opendir(path).await?.handle })
    }
}

/// An open file or folder, which is closed when this is dropped.
pub(super) struct Handle {
    session: Arc<Session>,
    pub(super) id: String,
}

impl Handle {
    /// The content from `offset` on. Most files are small, so the first chunk is asked for alone.
    pub(super) async fn read(
        self,
        offset: u64,
    ) -> Result<BoxStream<'static, Result<Bytes, Error>>, Error> {
        let file = Arc::new(self);
        let first = Arc::clone(&file).chunk(offset).await?;
        let end = if first.len() < CHUNK as usize { 0 } else { u64::MAX };
        let offsets = stream::iter((offset..end).step_by(CHUNK as usize).skip(1));
        let rest =
            offsets.map(move |offset| Arc::clone(&file).chunk(offset)).buffered(CHUNKS_IN_FLIGHT);
        Ok(stream::once(ready(Ok(first)))
            .chain(rest.try_take_while(|chunk| ready(Ok(!chunk.is_empty()))))
            .boxed())
    }

    /// A server may send less than it was asked for, even before the end.
    async fn chunk(self: Arc<Self>, offset: u64) -> Result<Bytes, Error> {
        let mut bytes = Vec::new();
        while let Some(left @ 1..) =
            u32::try_from(bytes.len()).ok().and_then(|length| CHUNK.checked_sub(length))
        {
            match unless(
                StatusCode::Eof,
                self.session.sftp.read(&self.id, offset + bytes.len() as u64, left).await,
            )? {
                Some(more) if !more.data.is_empty() => bytes.extend(more.data),
                _ => break,
            }
        }
        Ok(bytes.into())
    }

    /// Some file systems report a failed write only now.
    pub(super) async fn close(mut self) -> Result<(), Error> {
        self.session.sftp.close(std::mem::take(&mut self.id)).await.map(drop)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let (session, id) = (Arc::clone(&self.session), std::mem::take(&mut self.id));
        if !id.is_empty() {
            self.session.runtime.spawn(async move { session.sftp.close(id).await });
        }
    }
}

/// Turns one status into `None`.
pub(super) fn unless<T>(code: StatusCode, outcome: Result<T, Error>) -> Result<Option<T>, Error> {
    match outcome {
        Err(Error::Status(status)) if status.status_code == code => Ok(None),
        outcome => outcome.map(Some),
    }
}
