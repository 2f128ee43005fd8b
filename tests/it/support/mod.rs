//! What the tests share.

pub(crate) mod far;
mod page;
pub(crate) mod proxy;
mod sandbox;
mod serving;
mod tls;
#[cfg(unix)]
pub(crate) mod transcript;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{env, fs};

pub(crate) use page::Page;
use proptest::test_runner::{Config, RngSeed};
pub(crate) use sandbox::{Ran, Sandbox};
pub(crate) use serving::Serving;
use walkdir::WalkDir;

/// The flags of `init` for a store, an archive, and both.
pub(crate) const LAYOUTS: [&str; 3] =
    ["--use-file-store", "--path-archive archive", "--use-file-store --path-archive archive"];

pub(crate) fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A file of other people's, which lies beside the project.
pub(crate) fn shared(path: &str) -> PathBuf {
    let path = project("../shared/data").join(path);
    assert!(path.exists(), "{} is needed", path.display());
    path
}

/// Whether expected output is to be rewritten rather than compared.
pub(crate) fn is_updating() -> bool {
    env::var_os("UPDATE_EXPECTED").is_some()
}

/// Property tests try the same cases on every run.
pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2024), failure_persistence: None, ..Config::default() }
}

/// Every file under `folder`, by its relative path.
pub(crate) fn files_in(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let files = WalkDir::new(folder)
        .into_iter()
        .map(Result::unwrap)
        .filter(|entry| entry.file_type().is_file());
    let relative =
        |path: &Path| path.strip_prefix(folder).unwrap().to_str().unwrap().replace('\\', "/");
    files.map(|file| (relative(file.path()), fs::read(file.path()).unwrap())).collect()
}

/// Waits for another process to get somewhere.
#[track_caller]
pub(crate) fn wait_until(condition: impl Fn() -> bool) {
    for _ in 0..6000 {
        if condition() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    panic!("it never happened");
}

/// Whether a process is there, and has not ended.
#[cfg(target_os = "linux")]
pub(crate) fn is_running(pid: &str) -> bool {
    fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

/// Removes a file or a whole folder, even with read-only files, which Windows protects.
pub(crate) fn remove(path: impl AsRef<Path>) -> std::io::Result<()> {
    #[cfg(windows)]
    for entry in WalkDir::new(&path) {
        let entry = entry?;
        let mut permissions = entry.metadata()?.permissions();
        permissions.set_readonly(false);
        fs::set_permissions(entry.path(), permissions)?;
    }
    if path.as_ref().is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }
}
