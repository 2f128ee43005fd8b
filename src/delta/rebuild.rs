//! Puts a file together from its basis and its new parts, as it is read.

use std::io::{self, Read, Seek, SeekFrom};
use std::vec;

use crate::delta::pieces::{Origin, Piece};
use crate::delta::{Delta, Ranges, malformed, read_error};

/// The file that a delta describes. It is not checked.
pub(crate) struct Rebuilt<B, N> {
    basis: B,
    /// The new pieces, one after another.
    new: N,
    pieces: vec::IntoIter<Piece>,
    /// The piece that is being read, and how much of it is left.
    current: (Origin, u64),
}

impl<B: Read + Seek, N: Read> Rebuilt<B, N> {
    pub(crate) fn new(delta: Delta, basis: B, new: N) -> Self {
        Self { basis, new, pieces: delta.0.into_iter(), current: (Origin::New, 0) }
    }
}

impl<B: Read + Seek> Rebuilt<B, io::Empty> {
    /// These parts of a file, one after another.
    pub(crate) fn parts_of(file: B, ranges: &Ranges) -> Self {
        Self::new(ranges.pieces(Origin::Basis), file, io::empty())
    }
}

impl<B: Read + Seek, N: Read> Read for Rebuilt<B, N> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.1 == 0 {
            let Some(Piece { origin, start, length }) = self.pieces.next() else { return Ok(0) };
            if origin == Origin::Basis {
                self.basis.seek(SeekFrom::Start(start))?;
            }
            self.current = (origin, length);
        }
        let (origin, left) = &mut self.current;
        let length = match origin {
            Origin::Basis => (&mut self.basis).take(*left).read(buffer)?,
            Origin::New => (&mut self.new).take(*left).read(buffer)?,
        };
        if length == 0 && !buffer.is_empty() {
            return Err(read_error(malformed("delta", "the content of a piece ends early")));
        }
        *left -= length as u64;
        Ok(length)
    }
}
