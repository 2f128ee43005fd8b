//! Results, on stdout.

use std::cell::RefCell;
use std::fmt::Display;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, IsTerminal, Read, Stdout, Write};

use unicode_width::UnicodeWidthStr;

use crate::cli::text::{escape, escape_lines};

/// Writes to stdout until that first fails, and keeps the failure for [`Output::finish`]. So a
/// reader that leaves early never interrupts a command, or changes its exit code.
pub(super) struct Output(RefCell<io::Result<BufWriter<Stdout>>>);

impl Output {
    pub(super) fn new() -> Self {
        Self(RefCell::new(Ok(BufWriter::new(io::stdout()))))
    }

    /// Prints exactly one line, whatever characters it holds.
    pub(super) fn line(&self, line: impl Display) {
        self.attempt(|stdout| writeln!(stdout, "{}", escape(&line.to_string())));
    }

    pub(super) fn lines(&self, lines: impl IntoIterator<Item: Display>) {
        lines.into_iter().for_each(|line| self.line(line));
    }

    /// Prints text that has line breaks of its own.
    pub(super) fn text(&self, text: impl Display) {
        self.attempt(|stdout| writeln!(stdout, "{}", escape_lines(&text.to_string())));
    }

    /// Prints rows in aligned columns.
    pub(super) fn table(&self, rows: impl IntoIterator<Item: IntoIterator<Item = String>>) {
        let escaped =
            rows.into_iter().map(|row| Vec::from_iter(row.into_iter().map(|cell| escape(&cell))));
        let rows = Vec::from_iter(escaped);
        let mut widths = vec![0; rows.iter().map(Vec::len).max().unwrap_or(0)];
        for (column, cell) in rows.iter().flat_map(|row| row.iter().enumerate()) {
            widths[column] = cell.width().max(widths[column]);
        }
        for row in rows {
            let cells = row.iter().zip(widths.iter().copied()).filter(|(_, width)| *width > 0);
            let padded =
                cells.map(|(cell, width)| cell.clone() + &" ".repeat(width + 2 - cell.width()));
            self.line(padded.collect::<String>().trim_end());
        }
    }

    /// Prints a table under its headings, or nothing if it has no rows.
    pub(super) fn headed_table<const N: usize>(
        &self,
        headings: [&str; N],
        rows: impl IntoIterator<Item = [String; N]>,
    ) {
        let mut rows = rows.into_iter().peekable();
        if rows.peek().is_some() {
            self.table(std::iter::once(headings.map(str::to_owned)).chain(rows));
        }
    }

    /// Copies content byte for byte, except to a terminal, which could take it for commands.
    pub(super) fn content(&self, content: impl Read) -> io::Result<()> {
        let is_terminal = io::stdout().is_terminal();
        let mut content = BufReader::with_capacity(256 << 10, content);
        let mut pending = Vec::new();
        while self.0.borrow().is_ok() {
            let chunk = content.fill_buf()?;
            let length = chunk.len();
            if is_terminal {
                pending.extend_from_slice(chunk);
                self.show_whole_characters(&mut pending, length == 0);
            } else {
                self.attempt(|stdout| stdout.write_all(chunk));
            }
            if length == 0 {
                break;
            }
            content.consume(length);
        }
        Ok(())
    }

    /// Lets what is printed so far appear before any later message on stderr.
    pub(super) fn flush(&self) {
        self.attempt(Write::flush);
    }

    /// Fails if output was lost for any reason other than a closed pipe.
    pub(super) fn finish(&self) -> io::Result<()> {
        self.flush();
        match &*self.0.borrow() {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(io::Error::new(error.kind(), format!("cannot write the output: {error}")))
            }
            _ => Ok(()),
        }
    }

    /// Leaves in `pending` what may be the start of a character or of a CRLF.
    fn show_whole_characters(&self, pending: &mut Vec<u8>, is_last: bool) {
        let last_plain = pending.iter().rposition(|byte| byte.is_ascii() && *byte != b'\r');
        let end = match last_plain {
            Some(index) if !is_last => index + 1,
            _ => pending.len(),
        };
        let text = escape_lines(&String::from_utf8_lossy(&pending[..end]).replace("\r\n", "\n"));
        self.attempt(|stdout| stdout.write_all(text.as_bytes()));
        pending.drain(..end);
    }

    fn attempt(&self, write: impl FnOnce(&mut BufWriter<Stdout>) -> io::Result<()>) {
        let mut state = self.0.borrow_mut();
        if let Ok(Err(error)) = state.as_mut().map(write) {
            *state = Err(error);
        }
    }
}
