//! Turns an offset into a line and a column, quickly even if the whole file is one line.

/// How far apart the marks within a long line are, in bytes.
const STRIDE: usize = 4096;

#[derive(Debug, Clone)]
pub(super) struct Lines(Vec<Mark>);

#[derive(Debug, Clone, Copy)]
struct Mark {
    offset: usize,
    line: usize,
    column: usize,
}

impl Lines {
    pub(super) fn of(text: &str) -> Self {
        let start = text.len() - text.strip_prefix('\u{feff}').unwrap_or(text).len();
        let mut last = Mark { offset: start, line: 1, column: 1 };
        let mut marks = vec![last];
        let bytes = text.as_bytes();
        for (offset, &byte) in bytes.iter().enumerate().skip(start) {
            if byte == b'\n' || (byte == b'\r' && bytes.get(offset + 1) != Some(&b'\n')) {
                last = Mark { offset: offset + 1, line: last.line + 1, column: 1 };
            } else if offset - last.offset >= STRIDE && byte.is_ascii() {
                last = Mark {
                    offset,
                    line: last.line,
                    column: last.column + text[last.offset..offset].chars().count(),
                };
            } else {
                continue;
            }
            marks.push(last);
        }
        Self(marks)
    }

    pub(super) fn position(&self, text: &str, offset: usize) -> (usize, usize) {
        let mark = self.0[self.0.partition_point(|mark| mark.offset <= offset).saturating_sub(1)];
        (
            mark.line,
            mark.column
                + text.get(mark.offset..offset).map_or(0, |between| between.chars().count()),
        )
    }
}
