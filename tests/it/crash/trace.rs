//! Runs a command under strace, and reads what it does to the repository.

use std::collections::HashMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::LazyLock;
use std::thread;

use regex::Regex;
use rustix::process::{Pid, Signal, kill_process};

use super::{Stage, scenarios};

const WRITES: &str = "write,copy_file_range,/^(mkdir|rename|link|unlink|rmdir)";

/// One successful system call. Paths start from the repository's root.
#[derive(Debug, Clone)]
pub(super) enum Call {
    Create { path: PathBuf, is_folder: bool },
    Write(PathBuf, Vec<u8>),
    Copy { from: PathBuf, to: PathBuf },
    Rename { from: PathBuf, to: PathBuf },
    Link { from: PathBuf, to: PathBuf },
    Remove(PathBuf),
    Flush(PathBuf),
    FlushAll,
}

impl Call {
    pub(super) fn is_flush(&self) -> bool {
        matches!(self, Self::Flush(_) | Self::FlushAll)
    }

    /// strace writes every string, and the path behind every descriptor, in hex.
    fn parse(line: &str, root: &Path) -> Option<Self> {
        static TEXT: LazyLock<Regex> =
            LazyLock::new(|| Regex::new(r#"["<]((?:\\x[0-9a-f]{2})+)[">]"#).unwrap());
        let (call, result) =
            line.rsplit_once(" = ").filter(|(_, result)| !result.starts_with(['-', '?']))?;
        let (name, arguments) = call.split_once('(')?;
        let texts = Vec::from_iter(
            TEXT.captures_iter(arguments)
                .map(|text| hex::decode(text[1].replace("\\x", "")).unwrap()),
        );
        let path = |parts: &[usize]| {
            let whole: PathBuf = parts
                .iter()
                .map(|part| Some(String::from_utf8_lossy(texts.get(*part)?).into_owned()))
                .collect::<Option<_>>()?;
            Some(whole.strip_prefix(root).ok()?.to_owned())
        };
        Some(match name {
            "openat" if arguments.contains("O_CREAT") => {
                Self::Create { path: path(&[0, 1])?, is_folder: false }
            }
            "mkdir" => Self::Create { path: path(&[0])?, is_folder: true },
            "mkdirat" => Self::Create { path: path(&[0, 1])?, is_folder: true },
            "write" => Self::Write(path(&[0])?, texts.get(1)?.clone()),
            "copy_file_range" if !result.starts_with('0') => {
                Self::Copy { from: path(&[0])?, to: path(&[1])? }
            }
            "rename" => Self::Rename { from: path(&[0])?, to: path(&[1])? },
            "renameat" | "renameat2" => Self::Rename { from: path(&[0, 1])?, to: path(&[2, 3])? },
            "link" => Self::Link { from: path(&[0])?, to: path(&[1])? },
            "linkat" => Self::Link { from: path(&[0, 1])?, to: path(&[2, 3])? },
            "unlink" | "rmdir" => Self::Remove(path(&[0])?),
            "unlinkat" => Self::Remove(path(&[0, 1])?),
            "fsync" => Self::Flush(path(&[0])?),
            "syncfs" => Self::FlushAll,
            _ => return None,
        })
    }
}

/// Gives the calls, unless the process was killed, which it is just after its `fatal`th write.
pub(super) fn run(stage: &Stage, fatal: Option<usize>) -> Option<Vec<Call>> {
    let root = fs::canonicalize(stage.sandbox.path("lab")).unwrap();
    let mut strace = stage.sandbox.program("strace");
    strace.env("PACKHORSE_SSH", format!("sh {}", scenarios::SSH_SCRIPT));
    strace.args([
        "-fqy",
        "-xx",
        "-s1000000",
        "-o/dev/stdout",
        &format!("--trace=execve,openat,fsync,syncfs,{WRITES}"),
    ]);
    // Holding the process after each write gives the signal time to arrive.
    strace.args(fatal.map(|_| format!("--inject={WRITES}:delay_exit=2ms")));
    strace.args([
        "sh",
        "-c",
        r#"exec "$@" > /dev/null"#,
        "sh",
        env!("CARGO_BIN_EXE_packhorse"),
        "--root",
        stage.scenario.root,
    ]);
    let mut strace = strace
        .args(shlex::split(&stage.command).unwrap())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut lines, log) = (
        BufReader::new(strace.stdout.take().unwrap()).lines().map(Result::unwrap),
        strace.stderr.take().unwrap(),
    );
    let process =
        Pid::from_raw(lines.next().unwrap().split(' ').next().unwrap().parse().unwrap()).unwrap();

    let mut calls = Vec::new();
    thread::scope(|scope| {
        scope.spawn(move || {
            let mut log = BufReader::new(log).lines().map_while(Result::ok);
            if let Some(url) =
                log.find_map(|line| Some(line.strip_prefix("listening on ")?.to_owned()))
                && scenarios::upload(&stage.sandbox, &url).is_ok()
            {
                let _ = kill_process(process, Signal::TERM);
            }
            log.for_each(drop);
        });
        let (mut begun, mut fatal_step) = (HashMap::new(), fatal);
        for line in lines {
            // A call that another thread interrupts comes on two lines.
            let (thread, text) = line
                .split_once(' ')
                .map(|(thread, text)| (thread.to_owned(), text.trim_start()))
                .unwrap();
            if let Some(start) = text.strip_suffix(" <unfinished ...>") {
                begun.insert(thread, start.to_owned());
                continue;
            }
            let whole = text.split_once(" resumed>").map_or(text.to_owned(), |(_, end)| {
                begun.remove(&thread).unwrap_or_default() + end
            });
            calls.extend(Call::parse(&whole, &root));
            if fatal_step
                .take_if(|step| calls.iter().filter(|call| !call.is_flush()).count() == *step)
                .is_some()
            {
                let _ = kill_process(process, Signal::KILL);
            }
        }
    });
    let status = strace.wait().unwrap();
    assert!(
        status.success() || (fatal.is_some() && status.code().is_none()),
        "{}: {status}",
        stage.command
    );
    status.success().then_some(calls)
}
