//! Hashes a large file on a second thread while the first copies it, if there is a core to spare.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};

use crate::format::{Hash, HashAlgorithm, Hasher};

/// A second thread is looked for each time this many bytes have been hashed.
const LARGE: usize = 16 << 20;

/// How many buffers the copying may be ahead by.
const LEAD: usize = 4;

/// How many files this process is hashing.
static FILES: AtomicUsize = AtomicUsize::new(0);

pub(super) struct PipelinedHasher {
    state: State,
    _counted: Counted,
}

enum State {
    /// Hashing on the calling thread, with the number of bytes since it last looked for a free
    /// core.
    Alone(Hasher, usize),
    Helped(Helper),
}

struct Helper {
    full: Sender<(Vec<u8>, usize)>,
    empty: Receiver<Vec<u8>>,
    thread: JoinHandle<Hash>,
}

impl PipelinedHasher {
    pub(super) fn new(algorithm: HashAlgorithm) -> Self {
        FILES.fetch_add(1, Ordering::Relaxed);
        Self { state: State::Alone(Hasher::new(algorithm), 0), _counted: Counted }
    }

    /// Takes the first `length` bytes of a buffer, and gives back one of the same size.
    pub(super) fn update(&mut self, buffer: Vec<u8>, length: usize) -> io::Result<Vec<u8>> {
        match &mut self.state {
            State::Alone(hasher, seen) => {
                hasher.update(&buffer[..length]);
                *seen += length;
                if *seen >= LARGE {
                    *seen = 0;
                    if has_a_core_to_spare() {
                        self.state = State::Helped(Helper::start(hasher.take(), buffer.len())?);
                    }
                }
                Ok(buffer)
            }
            State::Helped(Helper { full, empty, .. }) => {
                full.send((buffer, length)).ok().and_then(|()| empty.recv().ok()).ok_or_else(lost)
            }
        }
    }

    pub(super) fn finish(self) -> io::Result<Hash> {
        match self.state {
            State::Alone(hasher, _) => Ok(hasher.finish()),
            State::Helped(Helper { full, thread, .. }) => {
                drop(full);
                thread.join().map_err(|_| lost())
            }
        }
    }
}

impl Helper {
    /// Goes on from where `hasher` is. The thread ends when its sender is dropped.
    fn start(mut hasher: Hasher, buffer_size: usize) -> io::Result<Self> {
        let (full, chunks) = mpsc::channel::<(Vec<u8>, usize)>();
        let (spent, empty) = mpsc::channel();
        (0..LEAD).try_for_each(|_| spent.send(vec![0; buffer_size])).map_err(|_| lost())?;
        let hash = move || {
            for (buffer, length) in chunks {
                hasher.update(&buffer[..length]);
                // This fails for the last few buffers, when the copying has ended and needs no
                // more.
                let _ = spent.send(buffer);
            }
            hasher.finish()
        };
        Ok(Self { full, empty, thread: thread::Builder::new().spawn(hash)? })
    }
}

struct Counted;

impl Drop for Counted {
    fn drop(&mut self) {
        FILES.fetch_sub(1, Ordering::Relaxed);
    }
}

fn has_a_core_to_spare() -> bool {
    thread::available_parallelism()
        .is_ok_and(|cores| 2 * FILES.load(Ordering::Relaxed) <= cores.get())
}

fn lost() -> io::Error {
    io::Error::other("the thread that was hashing has failed")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_helper_that_takes_over_midway_gives_the_same_hash() {
        let mut content = vec![0; 100_000];
        fastrand::Rng::with_seed(1).fill(&mut content);
        for algorithm in HashAlgorithm::ALL {
            let (mut pipelined, mut buffer) = (PipelinedHasher::new(algorithm), vec![0; 1000]);
            for (number, chunk) in content.chunks(777).enumerate() {
                if let (10, State::Alone(hasher, _)) = (number, &mut pipelined.state) {
                    pipelined.state = State::Helped(Helper::start(hasher.take(), 1000).unwrap());
                }
                buffer[..chunk.len()].copy_from_slice(chunk);
                buffer = pipelined.update(buffer, chunk.len()).unwrap();
            }
            assert_eq!(pipelined.finish().unwrap(), Hash::of(algorithm, &content));
        }
    }
}
