//! A stream in frames, each compressed with zstd if that pays.
//!
//! A frame is the length of its content and the length of its body, each in four little-endian bytes,
//! and then the body. If the two are equal, the body is the content. Frames stand alone, so neither end
//! needs more memory than one takes, whatever the other sends.

use std::io::{self, Cursor, Read};

use crate::delta::{malformed, read_error};

/// The media type of a body in frames.
pub(crate) const MEDIA_TYPE: &str = "application/vnd.packhorse.frames";

/// The most content that a frame may have.
pub(crate) const FRAME: usize = 512 << 10;

const HEAD: usize = 8;
const LEVEL: i32 = 3;

/// Whether a few samples of this content shrink by a twentieth.
fn is_compressible(content: &[u8]) -> bool {
    const SAMPLE: usize = 4 << 10;
    let parts = content.chunks(content.len().div_ceil(4).max(SAMPLE));
    let sample = Vec::from_iter(parts.map(|part| &part[..part.len().min(SAMPLE)])).concat();
    zstd::bulk::compress(&sample, 1).is_ok_and(|small| small.len() < sample.len() / 20 * 19)
}

/// Reads the start of some content, says whether that [is compressible](is_compressible), and gives all
/// of it back.
pub(crate) fn sample<R: Read>(mut content: R) -> io::Result<(bool, impl Read + use<R>)> {
    let mut start = Vec::new();
    (&mut content).take(128 << 10).read_to_end(&mut start)?;
    Ok((is_compressible(&start), Cursor::new(start).chain(content)))
}

/// Content, as frames.
pub(crate) struct Encoder<R, F> {
    content: R,
    may_compress: F,
    frame: Cursor<Vec<u8>>,
}

impl<R: Read, F: Fn(usize) -> bool> Encoder<R, F> {
    /// `may_compress` is asked about each frame, and told how much content that has.
    pub(crate) fn new(content: R, may_compress: F) -> Self {
        Self { content, may_compress, frame: Cursor::default() }
    }

    /// The next frame, which is empty at the end.
    fn next_frame(&mut self) -> io::Result<Vec<u8>> {
        let mut content = Vec::with_capacity(FRAME);
        if (&mut self.content).take(FRAME as u64).read_to_end(&mut content)? == 0 {
            return Ok(Vec::new());
        }
        let mut small = None;
        if (self.may_compress)(content.len()) && is_compressible(&content) {
            small = Some(zstd::bulk::compress(&content, LEVEL)?);
        }
        let body = small.as_ref().filter(|small| small.len() < content.len()).unwrap_or(&content);
        let length = |bytes: &[u8]| u32::try_from(bytes.len()).unwrap_or_default().to_le_bytes();
        Ok([&length(&content), &length(body), body.as_slice()].concat())
    }
}

impl<R: Read, F: Fn(usize) -> bool> Read for Encoder<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if is_used_up(&self.frame) {
            self.frame = Cursor::new(self.next_frame()?);
        }
        self.frame.read(buffer)
    }
}

/// The content of frames. It reads no further than the frame that completes it.
pub(crate) struct Decoder<R> {
    frames: R,
    /// How many bytes the frames that are still to come must have.
    left: u64,
    content: Cursor<Vec<u8>>,
}

impl<R: Read> Decoder<R> {
    pub(crate) fn new(frames: R, size: u64) -> Self {
        Self { frames, left: size, content: Cursor::default() }
    }

    fn next_content(&mut self) -> io::Result<Vec<u8>> {
        let mut head = [[0; HEAD / 2]; 2];
        self.fill(head.as_flattened_mut())?;
        let [length, body_length] = head.map(|bytes| u32::from_le_bytes(bytes) as usize);
        if length as u64 > self.left {
            return Err(invalid("it expands past its stated size"));
        }
        if length == 0 || length > FRAME || body_length > length {
            return Err(invalid("a frame has an impossible length"));
        }
        let mut content = vec![0; body_length];
        self.fill(&mut content)?;
        if body_length < length {
            content = zstd::bulk::decompress(&content, length).unwrap_or_default();
        }
        if content.len() != length {
            return Err(invalid("a frame does not expand to its stated size"));
        }
        self.left -= length as u64;
        Ok(content)
    }

    fn fill(&mut self, buffer: &mut [u8]) -> io::Result<()> {
        self.frames.read_exact(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => invalid("it ends early"),
            _ => error,
        })
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if is_used_up(&self.content) && self.left > 0 {
            self.content = Cursor::new(self.next_content()?);
        }
        self.content.read(buffer)
    }
}

fn is_used_up(bytes: &Cursor<Vec<u8>>) -> bool {
    bytes.position() == bytes.get_ref().len() as u64
}

fn invalid(reason: &str) -> io::Error {
    read_error(malformed("compressed content", reason))
}
