//! Undoes what git does to a text file, which is to change all its line ends one way or the other.
//! Only the file's hash can show that this gives the original back.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use fs_err::File;

use crate::format::PacketFile;

/// The content at `path` with the other line ends, if its size allows that it is `file` with changed ones.
pub(super) fn restored(path: &Path, file: &PacketFile) -> Option<impl Read + use<>> {
    let found = path.metadata().ok().filter(std::fs::Metadata::is_file)?.len();
    if found == file.size || found.max(file.size) / 2 > found.min(file.size) {
        return None;
    }
    let line_end: &[u8] = if found < file.size { b"\r\n" } else { b"\n" };
    let source = BufReader::new(File::open(path).ok()?);
    Some(WithLineEnd { source, line_end, holds_return: false, ready: Cursor::default() })
}

struct WithLineEnd<R> {
    source: R,
    line_end: &'static [u8],
    /// Whether the last byte was a carriage return, which may turn out to be part of a line end.
    holds_return: bool,
    ready: Cursor<Vec<u8>>,
}

impl<R: BufRead> WithLineEnd<R> {
    /// Converts the next stretch of the source. Says whether there may be more.
    fn convert(&mut self) -> io::Result<bool> {
        let chunk = self.source.fill_buf()?;
        let (length, mut converted) = (chunk.len(), Vec::new());
        for &byte in chunk {
            if self.holds_return && byte != b'\n' {
                converted.push(b'\r');
            }
            self.holds_return = byte == b'\r';
            match byte {
                b'\n' => converted.extend(self.line_end),
                b'\r' => {}
                _ => converted.push(byte),
            }
        }
        if length == 0 && std::mem::take(&mut self.holds_return) {
            converted.push(b'\r');
        }
        self.source.consume(length);
        self.ready = Cursor::new(converted);
        Ok(length > 0)
    }
}

impl<R: BufRead> Read for WithLineEnd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && self.convert()? {}
        self.ready.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_end_may_be_split_between_reads_and_a_lone_return_stays() {
        for (line_end, expected) in [("\n", "a\nb\rc\r\n\n\r"), ("\r\n", "a\r\nb\rc\r\r\n\r\n\r")] {
            for capacity in 1..5 {
                let source = BufReader::with_capacity(capacity, &b"a\r\nb\rc\r\r\n\n\r"[..]);
                let line_end = line_end.as_bytes();
                let text =
                    WithLineEnd { source, line_end, holds_return: false, ready: Cursor::default() };
                assert_eq!(io::read_to_string(text).unwrap(), expected);
            }
        }
    }
}
