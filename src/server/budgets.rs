//! What all requests share, so that a crowd waits its turn and cannot exhaust the server.
//!
//! Work waits for its budget, and meanwhile has [stalled clients](super::clients) dropped. If that takes
//! too long, the answer is 503. No request waits for a budget while it holds a part of the same one.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use hyper::body::Body;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::server::access::ServerState;
use crate::server::clients::Clients;
use crate::server::holding::holding;
use crate::server::reply::Refusal;

/// Memory is counted in units of this many bytes.
const UNIT: u64 = 64 << 10;

const REPLY_MEMORY: u64 = 192 << 20;
const BODY_MEMORY: u64 = 128 << 20;

/// What a reply needs while it streams.
pub(super) const STREAM: u64 = 1 << 20;
/// What it needs at first if it is made whole: a pack, a list or a page.
pub(super) const WHOLE: u64 = 12 << 20;

/// How often something that waits looks for clients to drop.
const TICK: Duration = Duration::from_millis(50);

pub(super) struct Budgets {
    /// The most threads that work on the disk, each with a few files open.
    pub(super) threads: usize,
    pub(super) clients: Clients,
    /// Each has its socket, and the file that it is being sent.
    connections: Arc<Semaphore>,
    /// Each holds a thread while it waits for its client, so they may have only half of them.
    uploads: Arc<Semaphore>,
    replies: Memory,
    bodies: Memory,
    longest_wait: Duration,
}

struct Memory {
    units: Arc<Semaphore>,
    bytes: u64,
}

/// A part of a budget, which goes back when this is dropped.
pub(super) type Share = OwnedSemaphorePermit;

impl Budgets {
    /// For a process that may have so many files open, whose clients give up after `timeout`.
    pub(super) fn new(descriptors: u64, timeout: Duration) -> Self {
        // The runtime and the pool of threads for the processor have files open too.
        let reserved = 24 + 3 * rayon::current_num_threads();
        let third = usize::try_from(descriptors).unwrap_or(usize::MAX).saturating_sub(reserved) / 3;
        let threads = (third / 4).clamp(2, 128);
        Self {
            threads,
            clients: Clients::default(),
            connections: Arc::new(Semaphore::new(third.clamp(4, 2048))),
            uploads: Arc::new(Semaphore::new(threads / 2)),
            replies: Memory::of(REPLY_MEMORY),
            bodies: Memory::of(BODY_MEMORY),
            longest_wait: timeout * 2 / 3,
        }
    }

    /// Room for a connection. Until there is some, others wait in the system's queue.
    pub(super) async fn connection(&self) -> Share {
        self.wait(&self.connections, 1, || self.clients.drop_idle() || self.clients.drop_stalled())
            .await
    }

    /// Whether a connection should end after its reply, to make room for the next.
    pub(super) fn is_crowded(&self) -> bool {
        self.connections.available_permits() == 0
    }

    pub(super) async fn upload(&self) -> Result<Share, Refusal> {
        self.or_busy(self.wait(&self.uploads, 1, || false)).await
    }

    /// Room for a request's body, and what is made of it. One that needs more than there is runs alone.
    pub(super) async fn body(&self, bytes: u64) -> Result<Share, Refusal> {
        self.or_busy(self.wait(&self.bodies.units, self.bodies.units_for(bytes), || false)).await
    }

    async fn reply(&self, bytes: u64) -> Result<Share, Refusal> {
        let units = self.replies.units_for(bytes);
        self.or_busy(self.wait(&self.replies.units, units, || self.clients.drop_stalled())).await
    }

    async fn wait(
        &self,
        budget: &Arc<Semaphore>,
        count: u32,
        make_room: impl Fn() -> bool,
    ) -> Share {
        let mut turn = std::pin::pin!(Arc::clone(budget).acquire_many_owned(count));
        let mut pause = TICK;
        loop {
            match tokio::time::timeout(pause, &mut turn).await {
                Ok(share) => return share.expect("a budget is never closed"),
                Err(_) => pause = if make_room() { TICK / 25 } else { TICK },
            }
        }
    }

    async fn or_busy(&self, turn: impl Future<Output = Share>) -> Result<Share, Refusal> {
        tokio::time::timeout(self.longest_wait, turn).await.map_err(|_| Refusal::busy())
    }
}

impl Memory {
    fn of(bytes: u64) -> Self {
        Self { units: Arc::new(Semaphore::new((bytes / UNIT) as usize)), bytes }
    }

    fn units_for(&self, bytes: u64) -> u32 {
        u32::try_from(bytes.min(self.bytes).div_ceil(UNIT)).unwrap_or(u32::MAX)
    }
}

/// [`with_room`] for a route that has no body.
pub(super) async fn reserve(
    State((state, bytes)): State<(ServerState, u64)>,
    request: Request,
    next: Next,
) -> Response {
    with_room(&state, bytes, next.run(request)).await
}

/// Sets aside so many bytes for a reply, and keeps what that needs until it has been sent. A route with a
/// body asks only once that has come, or slow senders would hold the room.
pub(super) async fn with_room(
    state: &ServerState,
    bytes: u64,
    answer: impl Future<Output: IntoResponse>,
) -> Response {
    let mut share = match state.budgets.reply(bytes).await {
        Ok(share) => share,
        Err(refusal) => return refusal.into_response(),
    };
    let response = answer.await.into_response();
    let needed =
        state.budgets.replies.units_for(response.body().size_hint().exact().unwrap_or(STREAM));
    drop(share.split(share.num_permits().saturating_sub(needed as usize)));
    holding(response, share)
}
