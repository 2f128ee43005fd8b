//! Finds out whether a link is so fast that compressing holds it back.
//!
//! While content is compressed, a fast link cannot be told from a busy processor. So after a good
//! stretch at a high rate, content goes uncompressed for a moment, and the quicker way is kept. The
//! client decides, since a proxy that buffers would make any link look fast to the server.

use std::time::{Duration, Instant};

/// With fewer bytes a second than this on the wire, the link is the limit, and no trial is made.
const FAST_WIRE: f64 = 15e6;

const TRIAL: Duration = Duration::from_millis(300);

/// Which way content passes.
#[derive(Debug, Clone, Copy)]
pub(super) enum Direction {
    Down,
    Up,
}

impl Direction {
    /// How much content is compressed before any trial. An upload needs more, because until the
    /// buffers on the way are full, any link seems fast to the sender.
    fn first_stretch(self) -> u64 {
        match self {
            Self::Down => 16 << 20,
            Self::Up => 128 << 20,
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) enum Pace {
    #[default]
    Unmeasured,
    Compressing(Stretch),
    /// With the bytes of content a second that compression gave.
    OnTrial(Stretch, f64),
    Settled {
        compresses: bool,
    },
}

/// What has passed since some moment.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stretch {
    start: Instant,
    /// The running total of bytes on the wire then.
    wire_before: u64,
    content: u64,
}

impl Pace {
    pub(super) fn compresses(self) -> bool {
        !matches!(self, Self::OnTrial(..) | Self::Settled { compresses: false })
    }

    /// Hears that more content has passed. `wire` is a running total.
    #[expect(clippy::cast_precision_loss, reason = "a rate is rough")]
    pub(super) fn note(&mut self, direction: Direction, content: u64, wire: u64, now: Instant) {
        let fresh = Stretch { start: now, wire_before: wire, content: 0 };
        let rate =
            |bytes: u64, stretch: &Stretch| bytes as f64 / (now - stretch.start).as_secs_f64();
        match self {
            Self::Unmeasured => *self = Self::Compressing(fresh),
            Self::Compressing(stretch) => {
                stretch.content += content;
                if stretch.content >= direction.first_stretch() {
                    *self = if rate(wire - stretch.wire_before, stretch) < FAST_WIRE {
                        Self::Settled { compresses: true }
                    } else {
                        Self::OnTrial(fresh, rate(stretch.content, stretch))
                    };
                }
            }
            Self::OnTrial(stretch, to_beat) => {
                stretch.content += content;
                if now - stretch.start >= TRIAL {
                    *self = Self::Settled {
                        compresses: rate(stretch.content, stretch) < *to_beat * 1.2,
                    };
                }
            }
            Self::Settled { .. } => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends 1,000 MB that shrink to a quarter at 150 MB a second, over a link of so many MB a second.
    /// Gives how many of them went uncompressed.
    fn uncompressed_over(link: u32, direction: Direction) -> usize {
        let (mut pace, mut now, mut wire) = (Pace::default(), Instant::now(), 0);
        let mut uncompressed = 0;
        for _ in 0..1000 {
            let (rate, bytes) =
                if pace.compresses() { (150.min(4 * link), 250_000) } else { (link, 1_000_000) };
            uncompressed += usize::from(!pace.compresses());
            now += Duration::from_secs(1) / rate;
            wire += bytes;
            pace.note(direction, 1_000_000, wire, now);
        }
        uncompressed
    }

    #[test]
    fn only_a_link_that_is_quicker_than_compressing_goes_without() {
        for (direction, least) in [(Direction::Down, 980), (Direction::Up, 850)] {
            assert_eq!(uncompressed_over(10, direction), 0);
            assert!((1..40).contains(&uncompressed_over(110, direction)));
            assert!(uncompressed_over(1000, direction) > least);
        }
    }
}
