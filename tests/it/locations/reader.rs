//! The library's reader, on a packet that is only known.

use std::io::{Read, Seek, SeekFrom};

use packhorse::{FileReader, Pull, Repository};

use crate::support::proxy::{Answer, Proxy};
use crate::support::{Sandbox, Serving};

const SIZE: usize = 3 << 20;

struct Known {
    sandbox: Sandbox,
    content: Vec<u8>,
    server: Serving,
}

impl Known {
    fn new() -> Self {
        let (sandbox, mut content) = (Sandbox::with_lab(""), vec![0; SIZE]);
        fastrand::Rng::with_seed(1).fill(&mut content);
        sandbox.write("large", &content);
        sandbox.ok("init far");
        sandbox.ok("import -r far data large");
        Self { server: sandbox.serve("far"), sandbox, content }
    }

    fn through(
        &self,
        name: &str,
        answer: impl Fn(&str) -> Answer + Send + Sync + 'static,
    ) -> Proxy {
        let proxy = Proxy::before(&self.server, answer);
        self.sandbox.ok(&format!("location add {name} {}", proxy.url));
        self.sandbox.ok("fetch");
        proxy
    }

    fn open(&self) -> (Repository, FileReader) {
        let repository = Repository::open(self.sandbox.path("lab")).unwrap();
        let reader = repository
            .open_file(self.sandbox.present("far")[0].parse().unwrap(), &"large".parse().unwrap())
            .unwrap();
        (repository, reader)
    }
}

fn read(reader: &mut FileReader, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    reader.read_exact(&mut bytes).unwrap();
    bytes
}

#[test]
fn it_asks_only_when_read_and_from_where_it_stands_until_there_is_a_copy_here() {
    let known = Known::new();
    let proxy = known.through("far", |_| Answer::Pass);
    let (repository, mut reader) = known.open();
    assert_eq!(reader.seek(SeekFrom::End(-10)).unwrap(), SIZE as u64 - 10);
    assert!(proxy.requests("GET /file/").is_empty());
    assert_eq!(read(&mut reader, 5), known.content[SIZE - 10..SIZE - 5]);
    assert!(proxy.requests("GET /file/")[0].contains(&format!("bytes={}-", SIZE - 10)));

    reader.rewind().unwrap();
    let start = read(&mut reader, 1000);
    assert_eq!(repository.pull(&Pull::all()).unwrap().packets.len(), 1);
    let asked = proxy.requests("").len();
    reader.seek(SeekFrom::Current(-500)).unwrap();
    assert!([&start[..500], &read(&mut reader, SIZE - 500)].concat() == known.content);
    assert_eq!(proxy.requests("").len(), asked);
}

#[test]
fn it_goes_on_from_another_location_in_mid_file() {
    let known = Known::new();
    let start =
        [Answer::head(200, "application/octet-stream", SIZE).as_bytes(), &known.content[..5000]]
            .concat();
    let first = std::sync::Arc::new(std::sync::OnceLock::new());
    for name in ["a", "b"] {
        let (start, first) = (start.clone(), first.clone());
        known.through(name, move |head| match head {
            _ if !head.starts_with("GET /file/") || *first.get_or_init(|| name) != name => {
                Answer::Pass
            }
            _ if head.contains("range:") => Answer::body(404, "text/plain", ""),
            _ => Answer::Raw(start.clone()),
        });
    }
    assert!(read(&mut known.open().1, SIZE) == known.content);
}

#[test]
fn wrong_bytes_fail_the_read_that_would_end_the_file() {
    let known = Known::new();
    known.through("far", |_| Answer::Pass);
    known.sandbox.write(known.sandbox.stored("far", &known.content), vec![0; SIZE]);
    let (_, mut reader) = known.open();
    assert!(reader.read_exact(&mut vec![0; SIZE]).unwrap_err().to_string().contains("hash"));
    assert!(reader.read(&mut [0]).is_err());
    known.sandbox.fails("cat data large", "hash").says(r#"location "far" sent wrong bytes"#);
    assert!(known.sandbox.fails("cat data large --cache", "hash").stdout.is_empty());
}

#[cfg(target_os = "linux")]
#[test]
fn many_readers_hold_few_handles() {
    let known = Known::new();
    known.sandbox.ok("location add far far");
    known.sandbox.ok("fetch");
    let (repository, _) = known.open();
    let id = known.sandbox.present("far")[0].parse().unwrap();
    let mut readers = Vec::from_iter(
        (0..300).map(|_| repository.open_file(id, &"large".parse().unwrap()).unwrap()),
    );
    for expected in known.content.chunks(10).take(2) {
        assert!(readers.iter_mut().all(|reader| read(reader, 10) == expected));
    }
    let stored = known.sandbox.stored("far", &known.content).canonicalize().unwrap();
    let handles = std::fs::read_dir("/proc/self/fd").unwrap().filter(|entry| {
        entry.as_ref().unwrap().path().read_link().is_ok_and(|path| path == stored)
    });
    assert!(handles.count() <= 64);
}

#[test]
fn only_the_locations_that_are_named_are_read_from() {
    let known = Known::new();
    let proxies = ["a", "b"].map(|name| known.through(name, |_| Answer::Pass));
    let asked = || proxies.each_ref().map(|proxy| proxy.requests("GET /file/").len());
    known.sandbox.ok("cat data large --location a");
    assert_eq!(asked(), [1, 0]);
    known.sandbox.ok("checkout data out --location b");
    assert_eq!(asked(), [1, 1]);
}
