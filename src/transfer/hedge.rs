//! Reads one thing from whichever of several locations is delivering.
//!
//! The first is asked alone. If it is silent for its delay, the next is asked too, from where the
//! reading has got to. Whichever sends bytes first goes on, and the other is cancelled.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use bytes::{Buf, Bytes};
use parking_lot::{Mutex, MutexGuard};

use crate::error::{Error, Result};
use crate::format::{FormatError, Hash};
use crate::interrupt::Interrupt;
use crate::location::{Stream, Wanted};
use crate::transfer::source::{FULL_DELAY, Source};

/// How long one read may be silent while its location is sending other things.
const LONGEST_GAP: Duration = FULL_DELAY.saturating_mul(8);

/// How often a wait looks for a request to hand over.
pub(super) const TICK: Duration = Duration::from_millis(20);

#[derive(Clone)]
pub(super) enum Request {
    File(Arc<Wanted>),
    /// Two servers that hold these files make the same pack of them.
    Pack(Arc<[Hash]>),
}

/// A location, and what to ask it for.
#[derive(Clone)]
pub(super) struct Route {
    pub(super) source: Arc<Source>,
    pub(super) request: Request,
}

/// Lets another thread follow a read, and move it.
#[derive(Default)]
pub(super) struct Control(Mutex<ReadProgress>);

#[derive(Default)]
pub(super) struct ReadProgress {
    /// Who has sent how many bytes, in order.
    pub(super) bytes_by_source: Vec<(Arc<Source>, u64)>,
    /// Who is to take over.
    pub(super) handover: Option<Arc<Source>>,
}

impl Control {
    pub(super) fn progress(&self) -> MutexGuard<'_, ReadProgress> {
        self.0.lock()
    }

    fn credit(&self, source: &Arc<Source>, bytes: u64) {
        let bytes_by_source = &mut self.progress().bytes_by_source;
        match bytes_by_source.last_mut() {
            Some((last, total)) if Arc::ptr_eq(last, source) => *total += bytes,
            _ => bytes_by_source.push((Arc::clone(source), bytes)),
        }
    }
}

impl Route {
    /// The length of a pack is not known beforehand.
    pub(super) fn size(&self) -> Option<u64> {
        match &self.request {
            Request::File(wanted) => Some(wanted.file.size),
            Request::Pack(_) => None,
        }
    }

    fn open(&self, offset: u64, interrupt: &Interrupt) -> Result<Stream> {
        match &self.request {
            Request::File(wanted) => self.source.location.open(wanted, offset, interrupt),
            Request::Pack(hashes) => {
                let mut pack = self.source.location.open_pack(hashes, interrupt)?;
                io::copy(&mut (&mut pack).take(offset), &mut io::sink())?;
                Ok(pack)
            }
        }
    }

    /// Hands on the content chunk by chunk, for as long as `send` takes it.
    fn pump(
        &self,
        mut offset: u64,
        cancel: &Interrupt,
        send: impl Fn(u64, Bytes) -> bool,
    ) -> Result<()> {
        let left = self.size().map_or(u64::MAX, |size| size - offset);
        let mut content = self.open(offset, cancel)?.take(left);
        let mut buffer = vec![0; usize::try_from(left).unwrap_or(usize::MAX).min(64 << 10)];
        loop {
            let length = content.read(&mut buffer)?;
            if let Some(expected) = self.size().filter(|size| length == 0 && offset < *size) {
                return Err(FormatError::WrongSize { expected, found: offset }.into());
            }
            self.source.note_heard(length);
            if cancel.is_triggered()
                || !send(offset, Bytes::copy_from_slice(&buffer[..length]))
                || length == 0
            {
                return Ok(());
            }
            offset += length as u64;
        }
    }
}

/// Opens what the routes, which agree on its size, all lead to. They are tried in order.
pub(super) fn open(
    routes: &[Route],
    offset: u64,
    control: &Arc<Control>,
    interrupt: &Interrupt,
) -> Result<Stream> {
    control.progress().bytes_by_source.clear();
    if let [only] = routes {
        control.credit(&only.source, only.size().map_or(0, |size| size.saturating_sub(offset)));
        return only.open(offset, interrupt);
    }
    let (sender, events) = mpsc::sync_channel(2);
    Ok(Box::new(HedgedReader {
        size: routes.first().and_then(Route::size),
        offset,
        unread: Bytes::new(),
        waiting: routes.iter().cloned().collect(),
        runners: Vec::new(),
        started: 0,
        sender,
        events,
        first_failure: None,
        control: Arc::clone(control),
        interrupt: interrupt.clone(),
    }))
}

/// From which runner, and a chunk with its offset. An empty chunk is the end.
type Event = (usize, Result<(u64, Bytes)>);

struct HedgedReader {
    size: Option<u64>,
    /// How much has come.
    offset: u64,
    unread: Bytes,
    /// Those that have not failed and are not being asked, next first.
    waiting: VecDeque<Route>,
    /// Those that are being asked, oldest first.
    runners: Vec<Runner>,
    started: usize,
    sender: SyncSender<Event>,
    events: Receiver<Event>,
    first_failure: Option<Error>,
    control: Arc<Control>,
    interrupt: Interrupt,
}

struct Runner {
    number: usize,
    route: Route,
    cancel: Interrupt,
}

impl Drop for Runner {
    fn drop(&mut self) {
        self.cancel.trigger();
    }
}

impl HedgedReader {
    /// The next bytes, of which there are none only at the end.
    fn next_chunk(&mut self) -> Result<Bytes> {
        let mut since = Instant::now();
        while self.size.is_none_or(|size| self.offset < size) {
            self.interrupt.check()?;
            self.hand_over_if_asked();
            let patience = self.patience(since);
            if patience.is_zero()
                && let Some(route) = self.waiting.pop_front()
            {
                self.start(route)?;
                since = Instant::now();
                continue;
            }
            if self.runners.is_empty() {
                return Err(self.first_failure.clone().unwrap_or(Error::NoLocations));
            }
            let wait = if self.waiting.is_empty() { TICK } else { patience.min(TICK) };
            let Ok((number, event)) = self.events.recv_timeout(wait) else { continue };
            // A runner that was cancelled may have had something on its way.
            let Some(index) = self.runners.iter().position(|runner| runner.number == number) else {
                continue;
            };
            match event {
                Ok((offset, chunk)) if offset == self.offset => {
                    self.award(index, chunk.len() as u64);
                    return Ok(chunk);
                }
                Ok(_) => {}
                Err(error) => {
                    self.runners.remove(index).route.source.note_covered(Some(&error));
                    self.first_failure.get_or_insert(error);
                }
            }
        }
        Ok(Bytes::new())
    }

    /// How much longer the last to be asked has to itself. A location that is busy with other
    /// files is not stalled.
    fn patience(&self, since: Instant) -> Duration {
        let Some(source) = self.runners.last().map(|runner| &runner.route.source) else {
            return Duration::ZERO;
        };
        let silence = source.last_heard().map_or(since, |heard| heard.max(since)).elapsed();
        source.delay().saturating_sub(silence).min(LONGEST_GAP.saturating_sub(since.elapsed()))
    }

    fn start(&mut self, route: Route) -> Result<()> {
        self.started += 1;
        let (number, offset, sender) = (self.started, self.offset, self.sender.clone());
        let cancel = self.interrupt.child();
        self.runners.push(Runner { number, route: route.clone(), cancel: cancel.clone() });
        // Nothing waits for this thread, which on a dead share may never return.
        std::thread::Builder::new().spawn(move || {
            let send = |offset, chunk| sender.send((number, Ok((offset, chunk)))).is_ok();
            if let Err(error) = route.source.timing(|| route.pump(offset, &cancel, send)) {
                let _ = sender.send((number, Err(error)));
            }
        })?;
        Ok(())
    }

    fn award(&mut self, index: usize, bytes: u64) {
        let winner = self.runners.remove(index);
        for (position, loser) in self.runners.drain(..).enumerate() {
            if position < index {
                loser.route.source.note_covered(None);
            }
            self.waiting.push_back(loser.route.clone());
        }
        self.control.credit(&winner.route.source, bytes);
        self.offset += bytes;
        self.runners.push(winner);
    }

    fn hand_over_if_asked(&mut self) {
        let Some(source) = self.control.progress().handover.take() else { return };
        let index = self.waiting.iter().position(|route| Arc::ptr_eq(&route.source, &source));
        if let Some(route) = index.and_then(|index| self.waiting.remove(index)) {
            self.waiting.extend(self.runners.drain(..).map(|runner| runner.route.clone()));
            self.waiting.push_front(route);
            self.control.credit(&source, 0);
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
