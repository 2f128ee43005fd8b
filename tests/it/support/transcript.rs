//! Runs the `console` blocks of a Markdown page in one shell, and compares what they print.
//!
//! A line that starts with `$ ` is a command, which `> ` continues. Ids, times and the folder are
//! replaced by steady ones, and a command that fails is followed by `[exit N]`. With
//! `UPDATE_EXPECTED=1`, the page is rewritten.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

use regex::{Captures, Regex};

use crate::support::{Ran, Sandbox, files_in, is_updating, project};

const SEPARATOR: char = '\u{1e}';

/// The shell starts among copies of the files in `examples/data`.
pub(crate) fn check(page: &str) {
    let text = fs::read_to_string(project(page)).unwrap();
    let blocks = Regex::new(r"(?ms)^```console\n(.*?)^```$").unwrap();
    let commands = Regex::new(r"(?m)^\$ .*\n(?:>(?: .*)?\n)*").unwrap();
    let commands_of = |block: &Captures<'_>| {
        Vec::from_iter(commands.find_iter(&block[1]).map(|found| found.as_str().to_owned()))
    };

    let mut script = "exec 2>&1\n".to_owned();
    for command in blocks.captures_iter(&text).flat_map(|block| commands_of(&block)) {
        script.extend(command.lines().flat_map(|line| [line.get(2..).unwrap_or_default(), "\n"]));
        writeln!(
            script,
            "status=$?; [ $status = 0 ] || echo \"[exit $status]\"; printf '{SEPARATOR}'"
        )
        .unwrap();
    }
    assert!(script.contains("packhorse"), "{page} has no commands");

    let printed = run(&script);
    let mut outputs = printed.split(SEPARATOR);
    let actual = blocks.replace_all(&text, |block: &Captures<'_>| {
        let mut rewritten = "```console\n".to_owned();
        for command in commands_of(block) {
            rewritten.push_str(&command);
            rewritten.extend(outputs.next().unwrap().lines().flat_map(|line| [line, "\n"]));
        }
        rewritten + "```"
    });
    if is_updating() {
        fs::write(project(page), actual.as_bytes()).unwrap();
    } else {
        similar_asserts::assert_eq!(expected: text, actual: actual, "{page}");
    }
}

/// Runs a script with the binary on its path, and gives what it printed, made steady.
pub(crate) fn run(script: &str) -> String {
    let sandbox = Sandbox::new();
    for (path, content) in files_in(&project("examples/data")) {
        sandbox.write(path, content);
    }
    let binaries = Path::new(env!("CARGO_BIN_EXE_packhorse")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), env::var("PATH").unwrap());
    let printed =
        Ran::of(sandbox.program("sh").env("PATH", path).args(["-c", script])).exits(0).stdout;

    let folder = fs::canonicalize(sandbox.path("")).unwrap();
    let printed = printed.replace(folder.to_str().unwrap(), "/demo");
    let ids = Regex::new(r"\d{8}-\d{6}-[0-9a-f]{8}").unwrap();
    let in_order: BTreeSet<_> = ids.find_iter(&printed).map(|id| id.as_str()).collect();
    let printed = ids.replace_all(&printed, |id: &Captures<'_>| {
        format!("20240131-120000-{:04x}beef", in_order.range(..=&id[0]).count())
    });
    let times = Regex::new(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC").unwrap();
    times.replace_all(&printed, "2024-01-31 12:00:00 UTC").into_owned()
}
