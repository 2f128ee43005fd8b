//! Content hashes, in the five algorithms that outpack allows.

use std::fmt;
use std::str::FromStr;

use sha2::digest::DynDigest;

use crate::format::FormatError;

/// A hash with its algorithm, written `sha256:` and lower-case hex.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hash {
    algorithm: HashAlgorithm,
    /// The digest, padded with zeros to the length of the longest.
    digest: [u8; 64],
}

impl Hash {
    /// Hashes `bytes`.
    pub fn of(algorithm: HashAlgorithm, bytes: &[u8]) -> Self {
        let mut hasher = Hasher::new(algorithm);
        hasher.update(bytes);
        hasher.finish()
    }

    /// The algorithm that made this hash.
    pub fn algorithm(&self) -> HashAlgorithm {
        self.algorithm
    }

    /// The digest in lower-case hex, without the algorithm.
    pub fn hex(&self) -> String {
        hex::encode(&self.digest[..self.algorithm.digest_len()])
    }

    /// The start of the digest, which tells any number of files apart in a quarter of the memory.
    pub(crate) fn short(&self) -> u128 {
        u128::from_le_bytes(self.digest.first_chunk().copied().unwrap_or_default())
    }

    /// Fails unless `found` is this hash.
    pub(crate) fn confirm(&self, found: Hash) -> Result<(), FormatError> {
        if *self == found {
            return Ok(());
        }
        Err(FormatError::WrongHash { expected: Box::new(*self), found: Box::new(found) })
    }
}

impl FromStr for Hash {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        let Some((algorithm, digits)) = text.split_once(':') else {
            return Err(FormatError::invalid(
                "hash",
                text,
                "a hash is an algorithm, a colon and hex digits",
            ));
        };
        let algorithm: HashAlgorithm = algorithm.parse()?;
        let length = algorithm.digest_len();
        let mut digest = [0; 64];
        if digits.bytes().any(|byte| byte.is_ascii_uppercase())
            || hex::decode_to_slice(digits, &mut digest[..length]).is_err()
        {
            let reason = format!("{algorithm} has {} lower-case hex digits", length * 2);
            return Err(FormatError::invalid("hash", text, reason));
        }
        Ok(Self { algorithm, digest })
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.algorithm, self.hex())
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

serde_as_text!(Hash);

/// A hash as the name of a file, `algorithm-hex`, since Windows allows no colon there.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FileName(pub(crate) Hash);

impl FromStr for FileName {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        text.replacen('-', ":", 1).parse().map(Self)
    }
}

impl fmt::Display for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.0.algorithm, self.0.hex())
    }
}

/// An algorithm that outpack allows. Every one can be read; a repository writes with one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum HashAlgorithm {
    /// MD5.
    Md5,
    /// SHA-1.
    Sha1,
    /// SHA-256, the only one that outpack_server serves.
    #[default]
    Sha256,
    /// SHA-384.
    Sha384,
    /// SHA-512.
    Sha512,
}

impl HashAlgorithm {
    pub(crate) const ALL: [Self; 5] =
        [Self::Md5, Self::Sha1, Self::Sha256, Self::Sha384, Self::Sha512];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Md5 => "md5",
            Self::Sha1 => "sha1",
            Self::Sha256 => "sha256",
            Self::Sha384 => "sha384",
            Self::Sha512 => "sha512",
        }
    }

    fn digest_len(self) -> usize {
        match self {
            Self::Md5 => 16,
            Self::Sha1 => 20,
            Self::Sha256 => 32,
            Self::Sha384 => 48,
            Self::Sha512 => 64,
        }
    }
}

impl FromStr for HashAlgorithm {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        Self::ALL.into_iter().find(|algorithm| algorithm.name() == text).ok_or_else(|| {
            FormatError::invalid("hash algorithm", text, "use md5, sha1, sha256, sha384 or sha512")
        })
    }
}

impl fmt::Display for HashAlgorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

serde_as_text!(HashAlgorithm);

/// Hashes content that arrives in pieces.
pub(crate) struct Hasher {
    algorithm: HashAlgorithm,
    state: Box<dyn DynDigest + Send + Sync>,
}

impl Hasher {
    pub(crate) fn new(algorithm: HashAlgorithm) -> Self {
        let state: Box<dyn DynDigest + Send + Sync> = match algorithm {
            HashAlgorithm::Md5 => Box::new(md5::Md5::default()),
            HashAlgorithm::Sha1 => Box::new(sha1::Sha1::default()),
            HashAlgorithm::Sha256 => Box::new(sha2::Sha256::default()),
            HashAlgorithm::Sha384 => Box::new(sha2::Sha384::default()),
            HashAlgorithm::Sha512 => Box::new(sha2::Sha512::default()),
        };
        Self { algorithm, state }
    }

    pub(crate) fn update(&mut self, bytes: &[u8]) {
        self.state.update(bytes);
    }

    /// Hands on what it has seen so far, and starts again.
    pub(crate) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::new(self.algorithm))
    }

    pub(crate) fn finish(mut self) -> Hash {
        let mut digest = [0; 64];
        self.state
            .finalize_into_reset(&mut digest[..self.algorithm.digest_len()])
            .expect("digest_len is the algorithm's output size");
        Hash { algorithm: self.algorithm, digest }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_algorithm_gives_its_published_digest_of_abc() {
        let starts = [
            "md5:900150983cd2",
            "sha1:a9993e364706",
            "sha256:ba7816bf8f01",
            "sha384:cb00753f45a3",
            "sha512:ddaf35a19361",
        ];
        for (algorithm, start) in HashAlgorithm::ALL.into_iter().zip(starts) {
            let hash = Hash::of(algorithm, b"abc");
            assert!(hash.to_string().starts_with(start), "{hash}");
            assert_eq!(hash.to_string().parse::<Hash>().unwrap(), hash);
        }
    }

    #[test]
    fn malformed_hashes_are_refused() {
        let upper = format!("md5:{}", "A".repeat(32));
        for text in [
            "",
            "sha256",
            "sha256:abc123",
            "crc:00",
            "md5:../../../../../../../../../etc/x",
            &upper,
        ] {
            assert!(text.parse::<Hash>().is_err(), "{text}");
        }
    }
}
