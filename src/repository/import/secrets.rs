//! Recognises files that are likely to hold a secret. A packet never changes and is meant to be shared,
//! so the time to notice is when it is made.

use crate::format::PacketPath;
use crate::options::OpenOptions;
use crate::report::Warning;

/// A larger file is not looked into.
pub(super) const LARGEST_KEY: u64 = 32 << 10;

const NAMES: [&str; 12] = [
    ".envrc",
    ".git-credentials",
    ".httr-oauth",
    ".netrc",
    ".pgpass",
    ".pypirc",
    "_netrc",
    "id_dsa",
    "id_ecdsa",
    "id_ed25519",
    "id_rsa",
    "orderly_envir.yml",
];

const ENDINGS: [&str; 6] = [".aws/credentials", ".env", ".p12", ".pfx", ".ppk", ".renviron"];

/// What follows `.env.` in a file that only shows which variables there are.
const SAMPLES: [&str; 4] = ["dist", "example", "sample", "template"];

/// `content` is that of the whole file, or nothing if that has not been read.
pub(super) fn is_likely_secret(path: &PacketPath, content: &[u8]) -> bool {
    let path = path.as_str().to_ascii_lowercase();
    let name = path.rsplit('/').next().unwrap_or_default();
    NAMES.contains(&name)
        || ENDINGS.iter().any(|ending| path.ends_with(ending))
        || name.strip_prefix(".env.").is_some_and(|rest| !SAMPLES.contains(&rest))
        || name.starts_with(".renviron.")
        || has_private_key(content)
}

pub(super) fn warn_of(mut paths: Vec<PacketPath>, options: &OpenOptions) {
    if !paths.is_empty() {
        paths.sort_unstable();
        options.warn(&Warning::LikelySecrets(paths));
    }
}

fn has_private_key(content: &[u8]) -> bool {
    content.len() as u64 <= LARGEST_KEY
        && str::from_utf8(content).is_ok_and(|text| {
            text.contains(" PRIVATE KEY-----") || text.contains(" PRIVATE KEY BLOCK-----")
        })
}
