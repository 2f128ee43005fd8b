//! A location that content is taken from, and how well it has been doing.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};

use crate::error::Error;
use crate::format::{Hash, HashAlgorithm};
use crate::location::Location;

/// How long a location that is thought well may be silent before another is asked too.
pub(super) const FULL_DELAY: Duration = Duration::from_millis(250);

/// A rate means little over a shorter time than this, and is forgotten over a few times as long.
const RATE_WINDOW: Duration = Duration::from_millis(200);

/// One damaged file says little about a location, but this many do.
const STRIKES: usize = 3;

pub(crate) struct Source {
    /// The location to name if something fails.
    pub(crate) name: String,
    pub(crate) location: Arc<dyn Location>,
    health: Mutex<Health>,
}

struct Health {
    delay: Duration,
    last_heard: Option<Instant>,
    /// How many reads are under way, and when the figures below were last brought up to date.
    reads: usize,
    updated: Instant,
    /// The time for which some read has been under way.
    busy: Duration,
    /// The same in seconds, and the bytes that came, each counting for less as it recedes.
    recent: (f64, f64),
    has_packs: bool,
    wrong_files: usize,
    first_failure: Option<Error>,
}

impl Source {
    pub(crate) fn new(name: &str, location: Arc<dyn Location>) -> Arc<Self> {
        let health = Health {
            delay: FULL_DELAY,
            last_heard: None,
            reads: 0,
            updated: Instant::now(),
            busy: Duration::ZERO,
            recent: (0.0, 0.0),
            has_packs: false,
            wrong_files: 0,
            first_failure: None,
        };
        Arc::new(Self { name: name.to_owned(), location, health: Mutex::new(health) })
    }

    /// Where it comes in the order for this content. Each location draws a lot of its own, so when
    /// one drops out, its share goes evenly to the rest and nothing else moves.
    pub(super) fn rank(&self, hash: &Hash) -> Hash {
        Hash::of(HashAlgorithm::Sha256, format!("{hash} {}", self.name).as_bytes())
    }

    pub(super) fn delay(&self) -> Duration {
        self.health().delay
    }

    /// Whether it has had to be covered for more than once since it last answered.
    pub(super) fn has_fallen_silent(&self) -> bool {
        self.delay() < FULL_DELAY / 4
    }

    /// Whether others are to be asked before it.
    pub(super) fn is_suspect(&self) -> bool {
        self.has_fallen_silent() || self.health().wrong_files >= STRIKES
    }

    pub(super) fn note_wrong_bytes(&self) {
        self.health().wrong_files += 1;
    }

    pub(super) fn last_heard(&self) -> Option<Instant> {
        self.health().last_heard
    }

    /// Bytes a second, once it has sent some and there has been time to tell. One that has
    /// `hurried` through its work in less time is judged all the same.
    pub(super) fn rate(&self, hurried: bool) -> Option<f64> {
        let health = self.health();
        let (seconds, bytes) = health.recent;
        (health.last_heard.is_some() && (hurried || health.busy >= RATE_WINDOW))
            .then(|| (bytes / seconds).max(1.0))
    }

    /// Asks whether it is there, and so learns whether it sends packs.
    pub(super) fn greet(&self) -> Result<(), Error> {
        self.location.greet()?;
        let has_packs = self.location.prefers_bulk();
        self.health().has_packs = has_packs;
        Ok(())
    }

    /// This asks nothing, so it cannot be kept waiting.
    pub(super) fn is_known_to_pack(&self) -> bool {
        self.health().has_packs
    }

    pub(super) fn first_failure(&self) -> Option<Error> {
        self.health().first_failure.clone()
    }

    /// Another location has had to do what this was asked for.
    pub(super) fn note_covered(&self, failure: Option<&Error>) {
        let mut health = self.health();
        health.delay = (health.delay / 4).max(Duration::from_millis(1));
        health.first_failure = health.first_failure.take().or(failure.cloned());
    }

    #[expect(clippy::cast_precision_loss, reason = "a rate is rough")]
    pub(super) fn note_heard(&self, bytes: usize) {
        let mut health = self.health();
        (health.delay, health.last_heard) = (FULL_DELAY, Some(health.updated));
        health.recent.1 += bytes as f64;
    }

    /// Counts the time that `read` takes towards the rate.
    pub(super) fn timing<T>(&self, read: impl FnOnce() -> T) -> T {
        self.health().reads += 1;
        let outcome = read();
        self.health().reads -= 1;
        outcome
    }

    fn health(&self) -> MutexGuard<'_, Health> {
        let mut health = self.health.lock();
        let before = std::mem::replace(&mut health.updated, Instant::now());
        let passed = if health.reads > 0 { health.updated - before } else { Duration::ZERO };
        let fading = (-passed.div_duration_f64(3 * RATE_WINDOW)).exp();
        health.recent = (health.recent.0 * fading + passed.as_secs_f64(), health.recent.1 * fading);
        health.busy += passed;
        health
    }
}
