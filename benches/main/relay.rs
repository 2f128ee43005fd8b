//! Stands for a network: it delays or throttles what passes through, and counts it.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crate::bench::Serving;

pub(crate) struct Relay {
    pub(crate) url: String,
    link: Arc<Link>,
}

struct Link {
    delay: Duration,
    /// How long one takes to pass, and when the link is next free in each direction.
    megabyte: Duration,
    free: [Mutex<Instant>; 2],
    bytes: AtomicUsize,
    limit: AtomicUsize,
}

impl Relay {
    /// Adds `round_trip` to each exchange, and to the opening of each connection.
    pub(crate) fn to(server: &Serving, round_trip: Duration) -> Self {
        Self::start(server, round_trip, Duration::ZERO)
    }

    /// Lets through so many megabytes a second each way, over all connections.
    pub(crate) fn throttled(server: &Serving, rate: f64) -> Self {
        Self::start(server, Duration::ZERO, Duration::from_secs_f64(1.0 / rate))
    }

    /// Both of those.
    pub(crate) fn distant(server: &Serving, round_trip: Duration, rate: f64) -> Self {
        Self::start(server, round_trip, Duration::from_secs_f64(1.0 / rate))
    }

    fn start(server: &Serving, round_trip: Duration, megabyte: Duration) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let link = Arc::new(Link {
            delay: round_trip / 2,
            megabyte,
            free: [(); 2].map(|()| Mutex::new(Instant::now())),
            bytes: AtomicUsize::new(0),
            limit: AtomicUsize::new(usize::MAX),
        });
        let relay = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            link: Arc::clone(&link),
        };
        let address = server.url.replace("http://", "");
        thread::spawn(move || {
            for client in listener.incoming().map_while(Result::ok) {
                let (server, open) =
                    (TcpStream::connect(&address).unwrap(), Instant::now() + round_trip);
                forward(
                    client.try_clone().unwrap(),
                    server.try_clone().unwrap(),
                    open,
                    Arc::clone(&link),
                    false,
                );
                forward(server, client, open, Arc::clone(&link), true);
            }
        });
        relay
    }

    /// Passes nothing on once so many bytes have come.
    pub(crate) fn hang_after(&self, bytes: usize) {
        self.link.limit.store(bytes, Ordering::Relaxed);
    }

    /// How many bytes have passed, either way, since this was last asked.
    pub(crate) fn take_bytes(&self) -> usize {
        self.link.bytes.swap(0, Ordering::Relaxed)
    }
}

fn forward(mut from: TcpStream, mut to: TcpStream, open: Instant, link: Arc<Link>, is_reply: bool) {
    to.set_nodelay(true).unwrap();
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        let mut buffer = vec![0; if link.megabyte.is_zero() { 256 << 10 } else { 16 << 10 }];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            if link.bytes.load(Ordering::Relaxed) >= link.limit.load(Ordering::Relaxed) {
                continue;
            }
            link.bytes.fetch_add(length, Ordering::Relaxed);
            let mut free = link.free[usize::from(is_reply)].lock().unwrap();
            // A little credit makes up for sleeping too long.
            let now = Instant::now();
            *free = now.checked_sub(Duration::from_millis(2)).unwrap().max(*free)
                + link.megabyte * u32::try_from(length).unwrap() / 1_000_000;
            let due = *free;
            drop(free);
            thread::sleep(due.saturating_duration_since(now));
            if sender
                .send((Instant::now().max(open) + link.delay, buffer[..length].to_vec()))
                .is_err()
            {
                break;
            }
        }
    });
    thread::spawn(move || {
        for (due, chunk) in receiver {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&chunk)?;
        }
        to.shutdown(Shutdown::Write)
    });
}
