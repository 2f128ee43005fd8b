//! Calls `sbatch`, `squeue` and `scancel`. Every value goes as an argument of its own, which no shell reads.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::disk;
use crate::error::Result;
use crate::format::{FormatError, PacketId};
use crate::pipeline::file::Resources;
use crate::provenance::{Invocation, WORKSPACE};
use crate::repository::RunFiles;

/// The script of every job. Slurm forgets a job soon after it ends, so this leaves a file that says how.
/// It creates that file first, and fails if it is there, so that no command runs twice in one folder.
/// Each of its arguments has a `+` before it, since `sbatch` takes a `:` even among those for the start
/// of further options.
pub(super) const SCRIPT: &str = r#"#!/bin/sh
for word; do
    shift
    set -- "$@" "${word#+}"
done
exit_file=$1
cd "$2" || exit
(set -C && : >"$exit_file") || exit
shift 2
start=$(date +%s)
env -- "$@"
status=$?
echo "$status $start $(date +%s)" >"$exit_file"
exit "$status"
"#;

/// A job is found by its name, which is known before it is submitted. The id of its packet follows this.
const NAME_PREFIX: &str = "packhorse-";

/// Linux allows 128 KiB for one argument, and this many names fit in that.
const NAMES_IN_ONE_CALL: usize = 3000;

/// What `squeue` says of one job.
#[derive(Debug, Clone)]
pub(super) struct Listed {
    pub(super) number: String,
    pub(super) state: String,
    pub(super) reason: String,
}

impl Listed {
    /// Whether its command has ended, and Slurm is still clearing up.
    pub(super) fn is_ending(&self) -> bool {
        self.state == "COMPLETING"
    }

    pub(super) fn has_ended(&self) -> bool {
        const ENDED: [&str; 9] = [
            "BOOT_FAIL",
            "CANCELLED",
            "COMPLETED",
            "DEADLINE",
            "FAILED",
            "NODE_FAIL",
            "OUT_OF_MEMORY",
            "PREEMPTED",
            "TIMEOUT",
        ];
        ENDED.contains(&self.state.as_str())
    }
}

/// Fails for an argument or a variable that would keep a job from being followed, or run it more than once.
pub(in crate::pipeline) fn check_arguments(arguments: &[String]) -> Result<()> {
    const LONG: [&str; 5] = ["--array", "--clusters", "--test-only", "--wait", "--wrap"];
    const SHORT: [&str; 3] = ["-a", "-M", "-W"];
    const VARIABLES: [&str; 3] = ["SBATCH_ARRAY_INX", "SBATCH_CLUSTERS", "SBATCH_WAIT"];
    let is_refused = |argument: &&str| {
        // A long option may be cut short.
        let name = argument.split('=').next().unwrap_or_default();
        (name.len() > 2 && LONG.iter().any(|long| long.starts_with(name)))
            || SHORT.iter().any(|short| name.starts_with(short))
    };
    let argument = arguments.iter().map(String::as_str).find(is_refused);
    let variable = VARIABLES.into_iter().find(|name| std::env::var_os(name).is_some());
    if let Some(setting) = argument.or(variable) {
        let reason = "make could not follow a job that is submitted with it";
        return Err(FormatError::invalid("setting for sbatch", setting, reason).into());
    }
    Ok(())
}

/// The command that submits one job. `script` is a file that holds [`SCRIPT`].
pub(super) fn sbatch(
    script: &Path,
    invocation: &Invocation,
    files: &RunFiles,
    resources: Resources,
    user_arguments: &[String],
) -> Result<Command> {
    if invocation.program.contains('=') {
        let reason = "with Slurm, a program cannot have = in its name";
        return Err(FormatError::invalid("command", &invocation.program, reason).into());
    }
    let mut sbatch = Command::new("sbatch");
    sbatch.args(["--nodes=1", "--ntasks=1", "--export=ALL"]);
    sbatch.args(resources.cpus.map(|cpus| format!("--cpus-per-task={cpus}")));
    sbatch.args(resources.mebibytes.map(|amount| format!("--mem={amount}M")));
    sbatch
        .args(resources.time.map(|time| format!("--time={}", time.as_secs().div_ceil(60).max(1))));
    sbatch.args(user_arguments);

    // The last of an option counts, so the user cannot change these. A job that Slurm started again
    // would find what it had left in its folder.
    let log = as_pattern(&files.log);
    sbatch.arg("--no-requeue").arg(format!("--job-name={NAME_PREFIX}{}", files.id));
    sbatch.arg("--chdir").arg(&files.folder).arg("--output").arg(&log).arg("--error").arg(&log);

    let mut words: Vec<OsString> = vec![files.exit.clone().into(), files.folder.clone().into()];
    let workspace = (WORKSPACE.to_owned(), files.folder.clone().into());
    for (name, value) in invocation.variables.iter().chain([&workspace]) {
        words.push(OsString::from_iter([name.as_ref(), "=".as_ref(), value.as_os_str()]));
    }
    words
        .extend([&invocation.program].into_iter().chain(&invocation.arguments).map(OsString::from));
    sbatch
        .arg(script)
        .args(words.iter().map(|word| OsString::from_iter(["+".as_ref(), word.as_os_str()])));
    Ok(sbatch)
}

/// Slurm reads the path of a log as a pattern, in which `%j` is the job's number. A backslash anywhere
/// turns that off.
fn as_pattern(path: &Path) -> OsString {
    match path.to_str() {
        Some(text) if text.contains('\\') => text.replace('\\', r"\\").into(),
        Some(text) => text.replace('%', "%%").into(),
        None => path.into(),
    }
}

/// What Slurm says of the jobs for these packets. It leaves out those that it does not know.
pub(super) fn squeue(ids: &[PacketId]) -> io::Result<HashMap<PacketId, Listed>> {
    let mut listed = HashMap::new();
    for some in ids.chunks(NAMES_IN_ONE_CALL) {
        let names = Vec::from_iter(some.iter().map(|id| format!("{NAME_PREFIX}{id}"))).join(",");
        let mut squeue = without_settings("squeue", "SQUEUE_");
        squeue.args([
            "--noheader",
            "--all",
            "--states=all",
            "--format=%j|%i|%T|%r",
            "--name",
            &names,
        ]);
        for line in call(squeue.stdin(Stdio::null()))?.lines() {
            if let [name, number, state, reason] = Vec::from_iter(line.trim().splitn(4, '|'))[..]
                && let Some(Ok(id)) = name.strip_prefix(NAME_PREFIX).map(str::parse)
            {
                let [number, state, reason] = [number, state, reason].map(str::to_owned);
                listed.insert(id, Listed { number, state, reason });
            }
        }
    }
    Ok(listed)
}

pub(super) fn scancel(numbers: &[&str]) -> io::Result<()> {
    call(without_settings("scancel", "SCANCEL_").args(numbers).stdin(Stdio::null())).map(drop)
}

/// Runs one of Slurm's programs to its end, even through Ctrl-C, and gives what it prints. If it ran
/// and failed, the error is of the kind `Other`.
pub(super) fn call(command: &mut Command) -> io::Result<String> {
    let program = command.get_program().display().to_string();
    let output = disk::isolate(command)
        .output()
        .map_err(|error| io::Error::new(error.kind(), format!("cannot run {program}: {error}")))?;
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        let said = Vec::from_iter(said.lines().map(str::trim)).join("; ");
        return Err(io::Error::other(format!("{program} failed ({}): {said}", output.status)));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// A user's variables, such as `SQUEUE_PARTITION`, would hide some of the jobs.
fn without_settings(program: &str, prefix: &str) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with(prefix) {
            command.env_remove(name);
        }
    }
    command
}
