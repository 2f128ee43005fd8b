//! Works out which parts of a file its basis has, and which must be sent.

use std::collections::HashMap;
use std::ops::Range;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::delta::{Signature, malformed};
use crate::format::FormatError;

/// A file, as pieces of its basis and pieces that are new.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Delta(pub(super) Vec<Piece>);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Piece {
    pub(super) origin: Origin,
    pub(super) start: u64,
    pub(super) length: u64,
}

/// Which file a piece's start is in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Origin {
    Basis,
    New,
}

impl Delta {
    pub(crate) fn between(basis: &Signature, file: &Signature) -> Self {
        let (mut starts, mut positions) = (Vec::new(), HashMap::new());
        let mut offset = 0;
        for (position, chunk) in basis.0.iter().enumerate() {
            positions.entry(chunk).or_insert(position);
            starts.push(offset);
            offset += u64::from(chunk.length);
        }

        let mut pieces = Vec::<Piece>::new();
        let (mut offset, mut next) = (0, 0);
        for chunk in &file.0 {
            // Among chunks that repeat, the one that goes on from the last keeps the pieces few.
            let position = if basis.0.get(next) == Some(chunk) {
                Some(next)
            } else {
                positions.get(chunk).copied()
            };
            let (origin, start) = match position {
                Some(position) => {
                    next = position + 1;
                    (Origin::Basis, starts[position])
                }
                None => (Origin::New, offset),
            };
            let length = u64::from(chunk.length);
            match pieces.last_mut() {
                Some(last) if last.origin == origin && last.start + last.length == start => {
                    last.length += length;
                }
                _ => pieces.push(Piece { origin, start, length }),
            }
            offset += length;
        }
        Self(pieces)
    }

    /// Reads the delta of a file of `size` bytes from a basis of `basis_size`.
    pub(crate) fn parse(bytes: &[u8], size: u64, basis_size: u64) -> Result<Self, FormatError> {
        let pieces: Vec<Piece> = parse_list("delta", bytes, size)?;
        let mut left = size;
        for Piece { origin, start, length } in &pieces {
            let limit = if *origin == Origin::Basis { basis_size } else { size };
            if *length == 0 || *length > left || start.saturating_add(*length) > limit {
                return Err(malformed("delta", "a piece is not within its file"));
            }
            left -= length;
        }
        if left > 0 {
            return Err(malformed("delta", "its pieces do not add up to the file"));
        }
        Ok(Self(pieces))
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        postcard::to_allocvec(&self.0).unwrap_or_default()
    }

    /// How long the delta of a file of this size can be, and likewise a list of its ranges.
    pub(crate) fn max_bytes(size: u64) -> u64 {
        max_pieces(size) * 21 + 10
    }

    /// Whether it saves a tenth of the file, in no more pieces than a server takes.
    pub(crate) fn is_worth_sending(&self) -> bool {
        let size: u64 = self.0.iter().map(|piece| piece.length).sum();
        self.new_ranges().bytes() <= size / 10 * 9 && self.0.len() as u64 <= max_pieces(size)
    }

    /// The parts of the file that must be sent.
    pub(crate) fn new_ranges(&self) -> Ranges {
        let new = self.0.iter().filter(|piece| piece.origin == Origin::New);
        Ranges(new.map(|piece| piece.start..piece.start + piece.length).collect())
    }

    /// What is left of it once the first `offset` bytes of the file are there.
    pub(crate) fn after(&self, mut offset: u64) -> Self {
        let mut rest = Vec::new();
        for &Piece { origin, start, length } in &self.0 {
            let skipped = offset.min(length);
            offset -= skipped;
            if skipped < length {
                rest.push(Piece { origin, start: start + skipped, length: length - skipped });
            }
        }
        Self(rest)
    }
}

/// Parts of one file: ascending, apart, and none of them empty.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Ranges(Vec<Range<u64>>);

impl Ranges {
    /// Reads ranges of a file of `size` bytes.
    pub(crate) fn parse(bytes: &[u8], size: u64) -> Result<Self, FormatError> {
        let ranges: Vec<Range<u64>> = parse_list("list of ranges", bytes, size)?;
        let mut end = 0;
        for range in &ranges {
            if range.is_empty() || range.start < end || range.end > size {
                return Err(malformed("list of ranges", "they must ascend within the file"));
            }
            end = range.end;
        }
        Ok(Self(ranges))
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        postcard::to_allocvec(&self.0).unwrap_or_default()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Range<u64>> {
        self.0.iter().cloned()
    }

    /// How many bytes they have in all.
    pub(crate) fn bytes(&self) -> u64 {
        self.iter().map(|range| range.end - range.start).sum()
    }

    /// What is left of them once their first `count` bytes are there.
    pub(crate) fn after(&self, count: u64) -> Self {
        self.pieces(Origin::New).after(count).new_ranges()
    }

    pub(super) fn pieces(&self, origin: Origin) -> Delta {
        let piece = |Range { start, end }| Piece { origin, start, length: end - start };
        Delta(self.iter().map(piece).collect())
    }
}

/// Each piece costs a server a seek, so there may be only a few times as many as the file has chunks.
fn max_pieces(size: u64) -> u64 {
    (4 * size.isqrt() + 64).min(1 << 20)
}

fn parse_list<T: DeserializeOwned>(
    what: &str,
    bytes: &[u8],
    size: u64,
) -> Result<Vec<T>, FormatError> {
    // The count comes first, so too long a list is refused before it takes any memory.
    if postcard::from_bytes::<u64>(bytes).is_ok_and(|count| count > max_pieces(size)) {
        return Err(malformed(what, "it has too many pieces"));
    }
    match postcard::take_from_bytes(bytes) {
        Ok((list, [])) => Ok(list),
        _ => Err(malformed(what, "it cannot be read")),
    }
}
