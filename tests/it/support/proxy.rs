//! Stands before a real server, notes each request, and lets a test answer some of them itself.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::support::Serving;

pub(crate) enum Answer {
    /// Whatever the real server says.
    Pass,
    /// The same, but only so many bytes of it.
    Cut(u64),
    /// These bytes, and then the connection is closed.
    Raw(Vec<u8>),
    /// These bytes, and then silence.
    Stall(Vec<u8>),
}

impl Answer {
    pub(crate) fn body(status: u16, media_type: &str, body: &str) -> Self {
        Self::Raw(format!("{}{body}", Self::head(status, media_type, body.len())).into_bytes())
    }

    pub(crate) fn head(status: u16, media_type: &str, length: usize) -> String {
        format!(
            "HTTP/1.1 {status} X\r\ncontent-type: {media_type}\r\ncontent-length: {length}\r\nconnection: close\r\n\r\n"
        )
    }
}

pub(crate) struct Proxy {
    pub(crate) url: String,
    traffic: Arc<Traffic>,
}

#[derive(Default)]
struct Traffic {
    heads: Mutex<Vec<String>>,
    /// All that has passed to and from the real server.
    bytes: AtomicU64,
}

impl Proxy {
    /// Makes the server look like one that has only the standard routes.
    pub(crate) fn before(
        server: &Serving,
        answer: impl Fn(&str) -> Answer + Send + Sync + 'static,
    ) -> Self {
        Self::with_bulk(server, move |head| {
            if head.starts_with("GET / ") {
                Answer::body(404, "text/plain", "")
            } else {
                answer(head)
            }
        })
    }

    /// `answer` is given each request's head, which starts like `GET /file/`.
    pub(crate) fn with_bulk(
        server: &Serving,
        answer: impl Fn(&str) -> Answer + Send + Sync + 'static,
    ) -> Self {
        Self::to(&server.url, answer)
    }

    /// The same before any server.
    pub(crate) fn to(url: &str, answer: impl Fn(&str) -> Answer + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            traffic: Arc::default(),
        };
        let shared = Arc::new((url.replace("http://", ""), answer, Arc::clone(&proxy.traffic)));
        thread::spawn(move || {
            for client in listener.incoming().map_while(Result::ok) {
                let shared = Arc::clone(&shared);
                thread::spawn(move || relay(&client, &shared.0, &shared.1, &shared.2));
            }
        });
        proxy
    }

    /// How many bytes have passed since this was last asked.
    pub(crate) fn take_bytes(&self) -> u64 {
        self.traffic.bytes.swap(0, Ordering::Relaxed)
    }

    /// The heads of the requests so far that start with `prefix`.
    pub(crate) fn requests(&self, prefix: &str) -> Vec<String> {
        self.traffic
            .heads
            .lock()
            .unwrap()
            .iter()
            .filter(|head| head.starts_with(prefix))
            .cloned()
            .collect()
    }
}

fn relay(
    mut client: &TcpStream,
    server: &str,
    answer: &impl Fn(&str) -> Answer,
    traffic: &Traffic,
) -> io::Result<()> {
    let mut reader = BufReader::new(client);
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        if reader.read_line(&mut head)? == 0 {
            return Ok(());
        }
    }
    traffic.heads.lock().unwrap().push(head.clone());
    let limit = match answer(&head) {
        Answer::Raw(bytes) => {
            client.write_all(&bytes).and_then(|()| client.shutdown(Shutdown::Write))?;
            return io::copy(&mut reader, &mut io::sink()).map(drop);
        }
        Answer::Stall(bytes) => {
            client.write_all(&bytes)?;
            return io::copy(&mut reader, &mut io::sink()).map(drop);
        }
        Answer::Pass => u64::MAX,
        Answer::Cut(bytes) => bytes,
    };
    let server = TcpStream::connect(server)?;
    // One request to a connection, so that every request passes through `answer`.
    write!(Counted(&server, traffic), "{}\r\nconnection: close\r\n\r\n", head.trim_end())?;
    thread::scope(|scope| {
        scope.spawn(|| {
            io::copy(&mut reader, &mut Counted(&server, traffic))
                .and_then(|_| server.shutdown(Shutdown::Write))
        });
        io::copy(&mut (&server).take(limit), &mut Counted(client, traffic))
            .and_then(|_| client.shutdown(Shutdown::Write))
    })
}

struct Counted<'a>(&'a TcpStream, &'a Traffic);

impl Write for Counted<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.bytes.fetch_add(bytes.len() as u64, Ordering::Relaxed);
        self.0.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
