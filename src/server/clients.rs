//! Follows what each connection is doing, so that one which does nothing can give way to one that waits.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_util::sync::CancellationToken;

/// A connection with no request may be dropped once it has been silent this long.
const IDLE: Duration = Duration::from_secs(1);

/// One with a reply under way may be dropped once none of that could be written for this long.
const STALLED: Duration = Duration::from_secs(4);

#[derive(Default)]
pub(super) struct Clients(Mutex<Vec<Weak<Client>>>);

pub(super) struct Client {
    activity: Mutex<Activity>,
    /// Cancelled when the connection is to be dropped.
    pub(super) dismissal: CancellationToken,
}

#[derive(Clone, Copy)]
struct Activity {
    last_byte: Instant,
    requests: usize,
    /// Whether the last write found the client's buffers full.
    is_blocked: bool,
}

impl Clients {
    pub(super) fn add(&self) -> Arc<Client> {
        let activity = Activity { last_byte: Instant::now(), requests: 0, is_blocked: false };
        let client = Arc::new(Client {
            activity: Mutex::new(activity),
            dismissal: CancellationToken::new(),
        });
        let mut all = self.0.lock();
        if all.len() == all.capacity() {
            all.retain(|other| other.strong_count() > 0);
        }
        all.push(Arc::downgrade(&client));
        client
    }

    /// Drops the connection that has been idle longest, and says whether there was one.
    pub(super) fn drop_idle(&self) -> bool {
        self.drop_quietest(IDLE, |activity| activity.requests == 0)
    }

    /// The same for one that has stalled.
    pub(super) fn drop_stalled(&self) -> bool {
        self.drop_quietest(STALLED, |activity| activity.is_blocked)
    }

    fn drop_quietest(&self, silence: Duration, is_candidate: impl Fn(Activity) -> bool) -> bool {
        let mut candidates = Vec::new();
        for client in self.0.lock().iter().filter_map(Weak::upgrade) {
            let activity = *client.activity.lock();
            if is_candidate(activity)
                && activity.last_byte.elapsed() >= silence
                && !client.dismissal.is_cancelled()
            {
                candidates.push((activity.last_byte, client));
            }
        }
        let Some((_, client)) = candidates.iter().min_by_key(|(since, _)| *since) else {
            return false;
        };
        client.dismissal.cancel();
        true
    }
}

impl Client {
    /// The connection is not idle until the result is dropped.
    pub(super) fn begin_request(self: &Arc<Self>) -> OpenRequest {
        self.activity.lock().requests += 1;
        OpenRequest(Arc::clone(self))
    }

    pub(super) fn watch<S>(self: &Arc<Self>, stream: S) -> Watched<S> {
        Watched { stream, client: Arc::clone(self) }
    }

    fn note_write<T>(&self, outcome: Poll<T>) -> Poll<T> {
        let mut activity = self.activity.lock();
        if outcome.is_ready() || !activity.is_blocked {
            activity.last_byte = Instant::now();
        }
        activity.is_blocked = outcome.is_pending();
        outcome
    }
}

pub(super) struct OpenRequest(Arc<Client>);

impl Drop for OpenRequest {
    fn drop(&mut self) {
        self.0.activity.lock().requests -= 1;
    }
}

/// A client's socket. Only writes count as activity, so that trickling in a request's head keeps no place.
pub(super) struct Watched<S> {
    stream: S,
    client: Arc<Client>,
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.client.note_write(outcome)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.stream).poll_write_vectored(context, parts);
        self.client.note_write(outcome)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
