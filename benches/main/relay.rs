//! Stands for a network: it delays what passes through, and counts it.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crate::bench::Serving;

pub(crate) struct Relay {
    pub(crate) url: String,
    bytes: Arc<AtomicUsize>,
}

impl Relay {
    /// Adds `round_trip` to each exchange, and to the opening of each connection.
    pub(crate) fn to(server: &Serving, round_trip: Duration) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            bytes: Arc::default(),
        };
        let (address, bytes) = (server.url.replace("http://", ""), Arc::clone(&relay.bytes));
        thread::spawn(move || {
            for client in listener.incoming().map_while(Result::ok) {
                let (server, open) =
                    (TcpStream::connect(&address).unwrap(), Instant::now() + round_trip);
                for (from, to) in [(&client, &server), (&server, &client)] {
                    forward(
                        from.try_clone().unwrap(),
                        to.try_clone().unwrap(),
                        open,
                        round_trip / 2,
                        Arc::clone(&bytes),
                    );
                }
            }
        });
        relay
    }

    /// How many bytes have passed, either way, since this was last asked.
    pub(crate) fn take_bytes(&self) -> usize {
        self.bytes.swap(0, Ordering::Relaxed)
    }
}

fn forward(
    mut from: TcpStream,
    mut to: TcpStream,
    open: Instant,
    delay: Duration,
    bytes: Arc<AtomicUsize>,
) {
    to.set_nodelay(true).unwrap();
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        let mut buffer = vec![0; 256 << 10];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            bytes.fetch_add(length, Ordering::Relaxed);
            let _ = sender.send((Instant::now().max(open) + delay, buffer[..length].to_vec()));
        }
    });
    thread::spawn(move || {
        for (due, chunk) in receiver {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            let _ = to.write_all(&chunk);
        }
        to.shutdown(Shutdown::Write)
    });
}
