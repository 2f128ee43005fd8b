//! Cuts content into chunks with a gear hash, as Xet does, and lists them.

use std::hash::Hasher;
use std::io::{self, Read};

use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use crate::delta::malformed;
use crate::error::Result;
use crate::format::FormatError;
use crate::interrupt::Interrupt;

/// The chunks of a file, in order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Signature(pub(super) Vec<Chunk>);

/// Two chunks are taken for the same if both fields are. Among the chunks of two files of 20 GiB, that
/// is wrong less than once in a million pairs of files, and then the whole file is sent after all.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Chunk {
    pub(super) length: u32,
    id: [u8; 5],
}

impl Signature {
    pub(crate) fn of(
        mut content: impl Read,
        chunk_size: ChunkSize,
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let (mut signer, mut buffer) = (Signer::new(chunk_size), vec![0; 256 << 10]);
        loop {
            interrupt.check()?;
            match content.read(&mut buffer) {
                Ok(0) => return Ok(signer.finish()),
                Ok(length) => signer.update(&buffer[..length]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// Reads the signature of a file that has `size` bytes.
    pub(crate) fn parse(bytes: &[u8], size: u64) -> Result<Self, FormatError> {
        let invalid = |reason| malformed("signature", reason);
        if bytes.len() as u64 > Self::max_bytes(size) {
            return Err(invalid("it is too long"));
        }
        let Ok((chunks, [])) = postcard::take_from_bytes::<Vec<Chunk>>(bytes) else {
            return Err(invalid("it is not a list of chunks"));
        };
        let total: u64 = chunks.iter().map(|chunk| u64::from(chunk.length)).sum();
        if total != size || chunks.iter().any(|chunk| chunk.length == 0) {
            return Err(invalid("its chunks do not add up to the file"));
        }
        Ok(Self(chunks))
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        postcard::to_allocvec(&self.0).unwrap_or_default()
    }

    /// How long the signature of a file of this size can be. A file of 2 TiB needs a third of the cap.
    pub(crate) fn max_bytes(size: u64) -> u64 {
        let chunks = size / ChunkSize::for_file(size).shortest as u64 + 1;
        (chunks * 9 + 10).min(64 << 20)
    }
}

/// How long chunks are. Two signatures can be compared only if they were made with the same.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ChunkSize {
    shortest: usize,
    longest: usize,
    /// A chunk ends where these bits of the gear hash are all zero.
    mask: u64,
}

impl ChunkSize {
    /// On average the square root of the size, as with rsync. That weighs the length of the signature
    /// against what each change costs.
    pub(crate) fn for_file(size: u64) -> Self {
        let mean = usize::try_from(size.isqrt()).unwrap_or(usize::MAX).clamp(512, 1 << 20);
        // A cut comes about 2^bits bytes after the shortest length, which makes up the rest of the mean.
        let bits = (mean * 2 / 3).ilog2();
        Self { shortest: mean - (1 << bits), longest: 4 * mean, mask: u64::MAX << (64 - bits) }
    }
}

/// Makes a signature of content that comes bit by bit. How it is divided makes no difference.
pub(crate) struct Signer {
    size: ChunkSize,
    chunks: Vec<Chunk>,
    // These three are about the chunk that has not ended.
    gear: gearhash::Hasher<'static>,
    id: XxHash3_64,
    length: usize,
}

impl Signer {
    pub(crate) fn new(size: ChunkSize) -> Self {
        let (gear, id) = (gearhash::Hasher::default(), XxHash3_64::new());
        Self { size, chunks: Vec::new(), gear, id, length: 0 }
    }

    pub(crate) fn update(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let within = &bytes[..bytes.len().min(self.size.longest - self.length)];
            let skipped = self.size.shortest.saturating_sub(self.length).min(within.len());
            let cut = self.gear.next_match(&within[skipped..], self.size.mask);
            let taken = cut.map_or(within.len(), |cut| skipped + cut);
            self.id.write(&bytes[..taken]);
            self.length += taken;
            bytes = &bytes[taken..];
            if cut.is_some() || self.length == self.size.longest {
                self.end_chunk();
            }
        }
    }

    pub(crate) fn finish(mut self) -> Signature {
        if self.length > 0 {
            self.end_chunk();
        }
        Signature(self.chunks)
    }

    fn end_chunk(&mut self) {
        let [id @ .., _, _, _] = std::mem::take(&mut self.id).finish().to_le_bytes();
        let length = u32::try_from(std::mem::take(&mut self.length)).unwrap_or(u32::MAX);
        self.chunks.push(Chunk { length, id });
        self.gear.set_hash(0);
    }
}
