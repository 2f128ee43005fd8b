//! Hedged requests: reads one thing from whichever of several locations is delivering.
//!
//! The first is asked alone. If it is silent for longer than `health` allows, the next is asked too,
//! from where the reading has got to. Whichever sends bytes first goes on, and the other is cancelled.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use bytes::{Buf, Bytes};

use crate::error::{Error, Result};
use crate::format::FormatError;
use crate::interrupt::Interrupt;
use crate::location::Stream;
use crate::transfer::route::{ReadProgress, Route};

/// How often a wait looks for an interrupt, or for a request to hand over.
pub(super) const TICK: Duration = Duration::from_millis(20);

/// Opens what the routes, which agree on its size, all lead to. They are tried in order.
pub(super) fn open(
    routes: &[Route],
    offset: u64,
    progress: &Arc<ReadProgress>,
    interrupt: &Interrupt,
) -> Result<Stream> {
    progress.restart();
    if let [only] = routes {
        progress.credit(&only.source, only.size().map_or(0, |size| size.saturating_sub(offset)));
        return only.open(offset, interrupt);
    }
    let (sender, events) = mpsc::sync_channel(2);
    Ok(Box::new(HedgedReader {
        size: routes.first().and_then(Route::size),
        offset,
        unread: Bytes::new(),
        waiting: routes.iter().cloned().collect(),
        attempts: Vec::new(),
        started: 0,
        sender,
        events,
        first_failure: None,
        progress: Arc::clone(progress),
        interrupt: interrupt.clone(),
    }))
}

struct HedgedReader {
    size: Option<u64>,
    /// How much has come.
    offset: u64,
    unread: Bytes,
    /// The routes that have not failed and are not being asked, next first.
    waiting: VecDeque<Route>,
    /// Those that are being asked, oldest first.
    attempts: Vec<Attempt>,
    started: usize,
    sender: SyncSender<Event>,
    events: Receiver<Event>,
    first_failure: Option<Error>,
    progress: Arc<ReadProgress>,
    interrupt: Interrupt,
}

/// A read of one route on a thread of its own, which is cancelled when this is dropped.
struct Attempt {
    number: usize,
    route: Route,
    cancel: Interrupt,
}

impl Drop for Attempt {
    fn drop(&mut self) {
        self.cancel.trigger();
    }
}

/// An attempt's number, and a chunk with its offset. An empty chunk is the end.
type Event = (usize, Result<(u64, Bytes)>);

impl HedgedReader {
    /// The next bytes, of which there are none only at the end.
    fn next_chunk(&mut self) -> Result<Bytes> {
        let mut asked = self.attempts.last().map(|attempt| attempt.route.source.health.now());
        while self.size.is_none_or(|size| self.offset < size) {
            self.interrupt.check()?;
            self.hand_over_if_asked();
            let until_hedge = self.time_until_hedge(asked);
            if until_hedge.is_zero()
                && let Some(route) = self.waiting.pop_front()
            {
                asked = Some(route.source.health.now());
                self.start(route)?;
                continue;
            }
            if self.attempts.is_empty() {
                return Err(self.first_failure.clone().unwrap_or(Error::NoLocations));
            }
            let wait = if self.waiting.is_empty() { TICK } else { until_hedge.min(TICK) };
            if let Ok(event) = self.events.recv_timeout(wait)
                && let Some(chunk) = self.handle(event)
            {
                return Ok(chunk);
            }
        }
        Ok(Bytes::new())
    }

    fn time_until_hedge(&self, asked: Option<Instant>) -> Duration {
        match (self.attempts.last(), asked) {
            (Some(newest), Some(asked)) => newest.route.source.health.time_until_hedge(asked),
            _ => Duration::ZERO,
        }
    }

    fn start(&mut self, route: Route) -> Result<()> {
        self.started += 1;
        let (number, offset, sender) = (self.started, self.offset, self.sender.clone());
        let cancel = self.interrupt.child();
        self.attempts.push(Attempt { number, route: route.clone(), cancel: cancel.clone() });
        // Nothing waits for this thread, which on a dead share may never return.
        std::thread::Builder::new().spawn(move || {
            let send = |offset, chunk| sender.send((number, Ok((offset, chunk)))).is_ok();
            if let Err(error) =
                route.source.health.timing(|| read_chunks(&route, offset, &cancel, send))
            {
                let _ = sender.send((number, Err(error)));
            }
        })?;
        Ok(())
    }

    /// Gives the chunk if it is the next.
    fn handle(&mut self, (number, outcome): Event) -> Option<Bytes> {
        // An attempt that was cancelled may have had something on its way.
        let index = self.attempts.iter().position(|attempt| attempt.number == number)?;
        match outcome {
            Ok((offset, chunk)) if offset == self.offset => {
                self.cancel_all_but(index);
                self.progress.credit(&self.attempts[0].route.source, chunk.len() as u64);
                self.offset += chunk.len() as u64;
                Some(chunk)
            }
            Ok(_) => None,
            Err(error) => {
                self.attempts.remove(index).route.source.health.note_bypassed(Some(&error));
                self.first_failure.get_or_insert(error);
                None
            }
        }
    }

    fn cancel_all_but(&mut self, winner: usize) {
        let kept = self.attempts.remove(winner);
        for (position, loser) in self.attempts.drain(..).enumerate() {
            // One that was asked later has only lost a race, and is thought no worse of.
            if position < winner {
                loser.route.source.health.note_bypassed(None);
            }
            self.waiting.push_back(loser.route.clone());
        }
        self.attempts.push(kept);
    }

    fn hand_over_if_asked(&mut self) {
        let Some(source) = self.progress.take_handover() else { return };
        let index = self.waiting.iter().position(|route| Arc::ptr_eq(&route.source, &source));
        if let Some(route) = index.and_then(|index| self.waiting.remove(index)) {
            self.waiting.extend(self.attempts.drain(..).map(|attempt| attempt.route.clone()));
            self.waiting.push_front(route);
            self.progress.credit(&source, 0);
        }
    }
}

impl Read for HedgedReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.is_empty() {
            self.unread = self.next_chunk().map_err(io::Error::other)?;
            if self.unread.is_empty() {
                self.size = Some(self.offset);
            }
        }
        (&mut self.unread).reader().read(buffer)
    }
}

/// Reads a route from `offset` on, and hands on each chunk for as long as `send` takes them.
fn read_chunks(
    route: &Route,
    mut offset: u64,
    cancel: &Interrupt,
    send: impl Fn(u64, Bytes) -> bool,
) -> Result<()> {
    let left = route.size().map_or(u64::MAX, |size| size - offset);
    let mut content = route.open(offset, cancel)?.take(left);
    let mut buffer = vec![0; usize::try_from(left).unwrap_or(usize::MAX).min(64 << 10)];
    loop {
        let length = content.read(&mut buffer)?;
        if length == 0
            && let Some(expected) = route.size()
            && offset < expected
        {
            return Err(FormatError::WrongSize { expected, found: offset }.into());
        }
        route.source.health.note_heard(length);
        if cancel.is_triggered()
            || !send(offset, Bytes::copy_from_slice(&buffer[..length]))
            || length == 0
        {
            return Ok(());
        }
        offset += length as u64;
    }
}
