//! A temporary folder in which to run the binary.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use flate2::read::GzDecoder;
use packhorse::{Hash, HashAlgorithm, PacketId, Repository, Scope};
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{files_in, project, remove};

pub(crate) struct Sandbox(TempDir);

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a repository `lab`, made with these flags.
    pub(crate) fn with_lab(flags: &str) -> Self {
        let sandbox = Self::new();
        sandbox.ok(&format!("init lab {flags}"));
        sandbox
    }

    /// With the repositories that R and Python wrote.
    pub(crate) fn with_samples() -> Self {
        let sandbox = Self::new();
        for name in ["r-archive", "r-store", "r-both", "r-legacy", "py-default"] {
            sandbox.unpack(&project(&format!("tests/samples/{name}.tar.gz")));
        }
        sandbox
    }

    pub(crate) fn unpack(&self, tarball: &Path) {
        tar::Archive::new(GzDecoder::new(File::open(tarball).unwrap()))
            .unpack(self.path(""))
            .unwrap();
    }

    pub(crate) fn path(&self, relative: &str) -> PathBuf {
        self.0.path().join(relative)
    }

    /// Replaces even a read-only file.
    pub(crate) fn write(&self, relative: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.path("").join(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        if !path.is_dir() {
            let _ = remove(&path);
        }
        fs::write(path, content).unwrap();
    }

    pub(crate) fn read(&self, relative: &str) -> String {
        fs::read_to_string(self.path(relative)).unwrap()
    }

    pub(crate) fn files(&self, relative: &str) -> BTreeMap<String, Vec<u8>> {
        files_in(&self.path(relative))
    }

    /// A program that runs here, and sees none of the user's settings.
    pub(crate) fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.path("")).env("PACKHORSE_AUTHOR", "operator").env("NO_PROXY", "*");
        for variable in [
            "PACKHORSE_ROOT",
            "ORDERLY_ROOT",
            "PACKHORSE_TIMEOUT",
            "CLICOLOR_FORCE",
            "NETRC",
            "no_proxy",
        ] {
            command.env_remove(variable);
        }
        for (variable, _) in std::env::vars_os() {
            if variable.to_string_lossy().starts_with("ECL_") {
                command.env_remove(variable);
            }
        }
        command
            .env("AWS_CONFIG_FILE", "aws/config")
            .env("AWS_SHARED_CREDENTIALS_FILE", "aws/credentials");
        command
            .env_remove("PACKHORSE_STRICT")
            .env_remove("AWS_PROFILE")
            .env_remove("PACKHORSE_AWS_INSTANCE_ROLE");
        command
    }

    /// The binary, with arguments quoted as in a shell. Its repository is `lab` unless they say otherwise.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_packhorse"));
        command.env("HOME", self.path("home")).env("USERPROFILE", self.path("home"));
        command.env("PACKHORSE_ROOT", "lab").args(shlex::split(arguments).unwrap());
        command
    }

    pub(crate) fn run(&self, arguments: &str) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    /// Runs a command that must succeed, and gives its output, trimmed.
    #[track_caller]
    pub(crate) fn ok(&self, arguments: &str) -> String {
        self.run(arguments).exits(0).stdout.trim().to_owned()
    }

    #[track_caller]
    pub(crate) fn lines(&self, arguments: &str) -> Vec<String> {
        self.ok(arguments).lines().map(str::to_owned).collect()
    }

    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{arguments} --json"))).unwrap()
    }

    /// Runs a command that must fail, and say `message`.
    #[track_caller]
    pub(crate) fn fails(&self, arguments: &str, message: &str) -> Ran {
        self.run(arguments).exits(1).says(message)
    }

    /// Imports a packet whose one file, `data.txt`, has this content.
    #[track_caller]
    pub(crate) fn import(&self, name_and_flags: &str, content: &str) -> String {
        self.write("incoming/data.txt", content);
        self.ok(&format!("import {name_and_flags} incoming"))
    }

    /// Sends a signal, such as `TERM`, to a process that the test has started.
    pub(crate) fn signal(&self, process: &std::process::Child, signal: &str) {
        let kill = format!("kill -{signal} {}", process.id());
        Ran::of(self.program("sh").args(["-c", &kill])).exits(0);
    }

    /// The ids of the present packets.
    pub(crate) fn present(&self, root: &str) -> Vec<String> {
        self.lines(&format!("-r {root} search '1 == 1'"))
    }

    /// What is left in a repository that no finished work accounts for.
    pub(crate) fn debris(&self, root: &str) -> Vec<String> {
        const LASTING: [&str; 13] = [
            "locks",
            "set-aside",
            "purged",
            "removed",
            "tokens",
            "sessions",
            "secrets",
            "locations",
            "signatures",
            "changed",
            "probe",
            "thinned",
            ".gitignore",
        ];
        let ours = self.path(&format!("{root}/.outpack/packhorse"));
        let areas = ours.read_dir().into_iter().flatten().map(|area| area.unwrap().path());
        areas
            .filter(|area| !LASTING.iter().any(|name| area.ends_with(name)))
            .flat_map(|area| area.read_dir().unwrap())
            .map(|entry| entry.unwrap().path())
            .map(|path| path.strip_prefix(&ours).unwrap().to_str().unwrap().replace('\\', "/"))
            .collect()
    }

    /// Where a repository's store keeps this content.
    pub(crate) fn stored(&self, root: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let hex = Hash::of(HashAlgorithm::Sha256, content.as_ref()).hex();
        self.path(&format!("{root}/.outpack/files/sha256/{}/{}", &hex[..2], &hex[2..]))
    }

    /// Each present packet's metadata, less any final newline, and the content of its files.
    pub(crate) fn packets(&self, root: &str) -> BTreeMap<PacketId, (Vec<u8>, Vec<Vec<u8>>)> {
        let repository = Repository::open(self.path(root)).unwrap();
        let whole = |id| {
            let content = |file: &packhorse::PacketFile| {
                let mut bytes = Vec::new();
                repository.open_file(id, &file.path).unwrap().read_to_end(&mut bytes).unwrap();
                bytes
            };
            let files = repository.metadata(id).unwrap().files.iter().map(content).collect();
            (id, (repository.metadata_bytes(id).unwrap().trim_ascii_end().to_vec(), files))
        };
        repository
            .catalog()
            .unwrap()
            .packets(&Scope::present())
            .unwrap()
            .iter()
            .map(|packet| whole(packet.id))
            .collect()
    }
}

/// How a command came out.
#[derive(Debug)]
pub(crate) struct Ran {
    command: String,
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Ran {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        Self::new(command, output)
    }

    /// For a command that prints little, and that a fault would leave waiting for ever. After a minute
    /// it is killed, and so has no exit code.
    pub(crate) fn of_one_that_may_hang(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let start = Instant::now();
        while child.try_wait().unwrap().is_none() {
            if start.elapsed() > Duration::from_mins(1) {
                child.kill().unwrap();
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        Self::new(command, child.wait_with_output().unwrap())
    }

    fn new(command: &Command, Output { status, stdout, stderr }: Output) -> Self {
        let [stdout, stderr] =
            [stdout, stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self {
            command: format!("{:?}", Vec::from_iter(command.get_args())),
            code: status.code(),
            stdout,
            stderr,
        }
    }

    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}{}", self.command, self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn says(self, message: &str) -> Self {
        assert!(
            self.stderr.contains(message),
            "{} should say {message:?}:\n{}",
            self.command,
            self.stderr
        );
        self
    }

    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}
