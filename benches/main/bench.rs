//! Runs processes in a scratch folder, and measures them.

use std::fs::{self, File};
use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;
use wait4::Wait4;

/// `BENCH_PERCENT` of `size`.
pub(crate) fn scaled(size: usize) -> usize {
    size * std::env::var("BENCH_PERCENT").map_or(100, |percent| percent.parse().unwrap()) / 100
}

/// The command that drives pyorderly, if there is one.
pub(crate) fn pyorderly() -> Option<String> {
    let python = std::env::var("PYORDERLY_PYTHON").ok()?;
    Some(format!("'{python}' '{}/tests/peers/pyorderly_client.py'", env!("CARGO_MANIFEST_DIR")))
}

pub(crate) struct Bench(TempDir);

#[derive(Clone, Copy)]
pub(crate) struct Cost {
    pub(crate) time: Duration,
    /// The peak resident size of the largest process, in bytes.
    pub(crate) memory: u64,
}

impl Bench {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, relative: &str) -> PathBuf {
        self.0.path().join(relative)
    }

    pub(crate) fn write(&self, relative: &str, content: impl AsRef<[u8]>) {
        self.create(relative).write_all(content.as_ref()).unwrap();
    }

    /// Writes bytes that depend only on `seed`, and that nothing can compress.
    pub(crate) fn write_random(&self, relative: &str, size: usize, seed: u64) {
        let (mut file, mut random) = (self.create(relative), fastrand::Rng::with_seed(seed));
        let mut buffer = vec![0; size.min(1 << 20)];
        for start in (0..size).step_by(buffer.len().max(1)) {
            random.fill(&mut buffer);
            file.write_all(&buffer[..buffer.len().min(size - start)]).unwrap();
        }
    }

    /// Runs a shell command, in which `packhorse` is the binary under test.
    pub(crate) fn run(&self, script: &str) -> Cost {
        let start = Instant::now();
        let child =
            self.shell(script).stdout(Stdio::null()).stderr(self.create("stderr")).spawn().unwrap();
        let (ended, time) = (child.wait4().unwrap(), start.elapsed());
        assert!(
            ended.status.success(),
            "{script}: {}",
            fs::read_to_string(self.path("stderr")).unwrap()
        );
        Cost { time, memory: ended.rusage.maxrss }
    }

    /// Whether a program is on the path.
    pub(crate) fn has(&self, program: &str) -> bool {
        self.shell(&format!("command -v {program}")).output().unwrap().status.success()
    }

    pub(crate) fn output(&self, script: &str) -> String {
        self.run(&format!("{{ {script}; }} > output"));
        fs::read_to_string(self.path("output")).unwrap()
    }

    /// Times a peer once, beside what packhorse took.
    pub(crate) fn peer(&self, name: &str, ours: Cost, prepare: &str, script: &str) {
        self.run(&format!("{prepare}\nsync"));
        let theirs = self.run(script).time;
        println!(
            "| The same | | {name}, {} ms | {:.3} | |",
            theirs.as_millis(),
            ours.time.div_duration_f64(theirs)
        );
    }

    /// Starts a server that listens on `$PORT`, and waits until it does.
    pub(crate) fn start(&self, script: &str) -> Serving {
        let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let mut command = self.shell(script);
        let mut process = command
            .env("PORT", address.port().to_string())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while TcpStream::connect(address).is_err() {
            assert!(process.try_wait().unwrap().is_none(), "{script} has ended");
            std::thread::sleep(Duration::from_millis(20));
        }
        Serving { url: format!("http://{address}"), process }
    }

    /// Runs two commands in turn, each after `prepare`, and prints their medians.
    pub(crate) fn compare(
        &self,
        work: &str,
        rounds: usize,
        prepare: &str,
        ours: &str,
        (name, baseline): (&str, &str),
    ) -> Cost {
        let mut costs = [Vec::new(), Vec::new()];
        for _ in 0..rounds {
            for (costs, script) in costs.iter_mut().zip([ours, baseline]) {
                self.run(&format!("{prepare}\nsync"));
                costs.push(self.run(script));
            }
        }
        let [ours, theirs] = costs.map(|mut costs| {
            costs.sort_by_key(|cost| cost.time);
            costs[costs.len() / 2]
        });
        let ratio = ours.time.div_duration_f64(theirs.time);
        println!(
            "| {work} | {} ms | {name}, {} ms | {ratio:.2} | {} MB |",
            ours.time.as_millis(),
            theirs.time.as_millis(),
            ours.memory / 1_000_000
        );
        ours
    }

    /// Serves a repository on a loopback port, until the result is dropped.
    pub(crate) fn serve(&self, root: &str) -> Serving {
        self.start(&format!("exec packhorse -r {root} serve --listen 127.0.0.1:$PORT"))
    }

    fn shell(&self, script: &str) -> Command {
        let binaries = PathBuf::from(env!("CARGO_BIN_EXE_packhorse")).with_file_name("");
        let mut command = Command::new("sh");
        command
            .args(["-ec", script])
            .current_dir(self.path(""))
            .env("NO_PROXY", "*")
            .env_remove("PACKHORSE_ROOT");
        command.env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()));
        command
    }

    pub(crate) fn create(&self, relative: &str) -> File {
        fs::create_dir_all(self.path(relative).parent().unwrap()).unwrap();
        File::create(self.path(relative)).unwrap()
    }
}

pub(crate) struct Serving {
    pub(crate) url: String,
    process: Child,
}

impl Serving {
    /// Its peak resident size so far, in bytes, where Linux tells it.
    pub(crate) fn peak_memory(&self) -> u64 {
        let status =
            fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap_or_default();
        let kibibytes = status
            .split("VmHWM:")
            .nth(1)
            .and_then(|rest| rest.split_whitespace().next()?.parse().ok());
        kibibytes.unwrap_or(0) * 1024
    }
}

impl Drop for Serving {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
