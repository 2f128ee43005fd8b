//! The index's file, of which a search reads only a few blocks.
//!
//! After its signature and the length and checksum of its head come the head, the pages of packets, and
//! as many buckets of terms. A bucket says on which pages its terms are. The head has the length and
//! checksum of each of those blocks.
//!
//! It is a plain file, and no database, because it is never changed: a new one is renamed over it. So it
//! needs no locks, which shared file systems get wrong, and a reader needs no right to write.

use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use fs_err::File;
use parking_lot::Mutex;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use crate::format::{Limit, PacketId};
use crate::query::Term;
use crate::repository::index::Entry;
use crate::repository::index::encoding::{self, Page};
use crate::repository::index::freshness::Folders;

const SIGNATURE: &[u8] = b"packhorse index 2\n";

const PACKETS_PER_PAGE: usize = 256;

#[derive(Serialize, Deserialize)]
struct Head {
    /// Without these, it does not say which packets there are.
    folders: Option<Folders>,
    blocks: Vec<Block>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Block {
    length: u64,
    checksum: [u8; 8],
}

/// Each term with the number of a page that has it, ascending.
type Bucket = Vec<([u8; 4], u32)>;

/// Its methods give `None` if what they read is damaged in any way.
pub(super) struct IndexFile {
    pub(super) folders: Option<Folders>,
    file: Mutex<File>,
    /// Each block, and where it starts.
    blocks: Vec<(u64, Block)>,
}

impl IndexFile {
    pub(super) fn open(path: &Path) -> Option<Self> {
        // Opening a pipe could wait for ever.
        let size = path.metadata().ok().filter(std::fs::Metadata::is_file)?.len();
        Limit::INDEX.check(size).ok()?;
        let mut file = File::open(path).ok()?;
        let (mut signature, mut fields) = ([0; SIGNATURE.len()], [[0; 8]; 2]);
        file.read_exact(&mut signature)
            .and_then(|()| file.read_exact(fields.as_flattened_mut()))
            .ok()?;
        let head = Block { length: u64::from_le_bytes(fields[0]), checksum: fields[1] };
        if signature != SIGNATURE || head.length > size {
            return None;
        }
        let Head { folders, blocks } = postcard::from_bytes(&head.read(&mut file)?).ok()?;
        let (mut offset, mut placed) =
            (file.stream_position().ok()?, Vec::with_capacity(blocks.len()));
        for block in blocks {
            placed.push((offset, block));
            offset = offset.checked_add(block.length)?;
        }
        (offset == size).then(|| Self { folders, file: Mutex::new(file), blocks: placed })
    }

    /// All its pages as one.
    pub(super) fn read_all(&self) -> Option<Page> {
        let mut all = Page {
            entries: Vec::with_capacity(self.pages() * PACKETS_PER_PAGE),
            listings: Vec::new(),
        };
        // A few at a time, so that no packet is in memory twice for long.
        for numbers in Vec::from_iter(0..self.pages()).chunks(64) {
            for page in
                numbers.par_iter().map(|number| self.page(*number)).collect::<Option<Vec<_>>>()?
            {
                all.entries.extend(page.entries);
                all.listings.resize_with(page.listings.len(), Vec::new);
                for (all, some) in all.listings.iter_mut().zip(page.listings) {
                    all.extend(some);
                }
            }
        }
        all.entries.is_sorted_by(|a, b| a.0.id < b.0.id).then_some(all)
    }

    pub(super) fn page(&self, number: usize) -> Option<Page> {
        encoding::decode(&self.block(number)?)
    }

    /// The numbers of the pages that have all of these terms, ascending.
    pub(super) fn pages_with(&self, terms: &[Term]) -> Option<Vec<usize>> {
        let mut numbers = Vec::from_iter(0..self.pages());
        for term in terms {
            if numbers.len() > 1 {
                let block = self.block(self.pages() + bucket_of(*term, self.pages()))?;
                let bucket: Bucket = postcard::from_bytes(&block).ok()?;
                let has = |page| bucket.binary_search(&(term.0.to_be_bytes(), page)).is_ok();
                numbers.retain(|number| u32::try_from(*number).is_ok_and(has));
            }
        }
        Some(numbers)
    }

    fn pages(&self) -> usize {
        self.blocks.len() / 2
    }

    fn block(&self, number: usize) -> Option<Vec<u8>> {
        let (offset, block) = self.blocks.get(number)?;
        let mut file = self.file.lock();
        file.seek(SeekFrom::Start(*offset)).ok()?;
        block.read(&mut file)
    }
}

/// The bytes of a whole file. `listings` are in the order of the locations of `folders`.
pub(super) fn encode(
    entries: &[Entry],
    listings: &[&[PacketId]],
    folders: Option<Folders>,
) -> Option<Vec<u8>> {
    let pages = entries.par_chunks(PACKETS_PER_PAGE);
    let mut blocks: Vec<_> =
        pages.map(|entries| encoding::encode(entries, listings)).collect::<Option<_>>()?;
    let mut buckets = vec![Bucket::new(); blocks.len()];
    for (number, page) in (0..).zip(entries.chunks(PACKETS_PER_PAGE)) {
        for term in page.iter().flat_map(|(summary, _)| Term::all_of(summary)) {
            let (bucket, posting) =
                (&mut buckets[bucket_of(term, blocks.len())], (term.0.to_be_bytes(), number));
            if bucket.last() != Some(&posting) {
                bucket.push(posting);
            }
        }
    }
    let encode_bucket = |mut bucket: Bucket| {
        bucket.sort_unstable();
        bucket.dedup();
        postcard::to_allocvec(&bucket).ok()
    };
    blocks.extend(buckets.into_par_iter().map(encode_bucket).collect::<Option<Vec<_>>>()?);

    let head = Head { folders, blocks: blocks.iter().map(|bytes| Block::of(bytes)).collect() };
    let head = postcard::to_allocvec(&head).ok()?;
    let Block { length, checksum } = Block::of(&head);
    blocks.insert(0, [SIGNATURE, &length.to_le_bytes(), &checksum, &head].concat());
    Some(blocks.concat())
}

fn bucket_of(term: Term, buckets: usize) -> usize {
    term.0 as usize % buckets
}

impl Block {
    fn of(bytes: &[u8]) -> Self {
        Self { length: bytes.len() as u64, checksum: XxHash3_64::oneshot(bytes).to_le_bytes() }
    }

    fn read(self, file: &mut File) -> Option<Vec<u8>> {
        let mut bytes = vec![0; usize::try_from(self.length).ok()?];
        file.read_exact(&mut bytes).ok()?;
        (Self::of(&bytes).checksum == self.checksum).then_some(bytes)
    }
}
