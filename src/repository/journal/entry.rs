//! What an operation says about itself in the journal, and how its entry is named.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

use crate::clock;
use crate::disk;
use crate::format::{Amount, Hash, HashAlgorithm, Timestamp};

/// An operation that has begun and not ended.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Unfinished {
    /// What it is, such as `import`. A crash may have left this and the next three blank.
    pub operation: String,
    /// The machine that it runs on.
    pub host: String,
    /// Its process.
    pub pid: u32,
    /// When it began.
    pub started: Option<Timestamp>,
    /// The name of its staging folder.
    pub staging: String,
    /// Whether its process lives.
    #[serde(skip_deserializing)]
    pub state: Liveness,
    /// What it has staged.
    #[serde(skip_deserializing)]
    pub staged: Amount,
}

/// Whether an operation's process lives.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Liveness {
    /// It does.
    #[default]
    Running,
    /// It does not. The next write to the repository clears up after it.
    Dead,
    /// It is on another machine, or on a share without locks, so its work is left alone.
    Unknown,
}

/// The content of the entry called `name`, for an operation of this process that begins now.
pub(crate) fn describe(operation: &str, name: &str) -> Vec<u8> {
    let entry = serde_json::json!({
        "operation": operation,
        "host": gethostname::gethostname().to_string_lossy(),
        "pid": std::process::id(),
        "started": clock::now(),
        "staging": name,
    });
    entry.to_string().into_bytes()
}

// An entry is named MACHINE-PROCESS-COUNT, so that choosing a name needs no coordination.
static MACHINE: LazyLock<String> = LazyLock::new(|| {
    let digest = Hash::of(HashAlgorithm::Sha256, &disk::machine_identity()).hex();
    format!("{}-", &digest[..12])
});
static PROCESS: LazyLock<String> =
    LazyLock::new(|| format!("{}{:016x}-", *MACHINE, fastrand::u64(..)));
static COUNT: AtomicU64 = AtomicU64::new(0);

pub(super) fn new_name() -> String {
    format!("{}{}", *PROCESS, COUNT.fetch_add(1, Ordering::Relaxed))
}

/// What stands for the machine in the name of an operation that comes over SSH.
const OVER_SSH: &str = "000000000000-";

pub(super) fn new_remote_name() -> String {
    format!("{OVER_SSH}{:016x}-0", fastrand::u64(..))
}

/// Whose an entry is, as its name tells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Owner {
    ThisProcess,
    ThisMachine,
    OtherMachine,
    OverSsh,
}

impl Owner {
    /// `None` if the name is not that of an entry.
    pub(super) fn of(name: &str) -> Option<Self> {
        let is_hex = name.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit());
        if !is_hex || name.split('-').count() != 3 {
            None
        } else if name.starts_with(&*PROCESS) {
            Some(Self::ThisProcess)
        } else if name.starts_with(&*MACHINE) {
            Some(Self::ThisMachine)
        } else if name.starts_with(OVER_SSH) {
            Some(Self::OverSsh)
        } else {
            Some(Self::OtherMachine)
        }
    }
}
