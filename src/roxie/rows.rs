//! Reads rows of names, however an editor or a spreadsheet saved them.
//!
//! No name of a file has a space, comma or semicolon, except between braces. So all of those split
//! words, in quotes or not, and one reader serves every dialect without having to guess which it is.

use std::mem;

use crate::roxie::lists::is_padding;
use crate::roxie::xml::Source;

/// The words of one line that has any.
pub(crate) struct Row {
    /// From 1.
    pub(crate) line: usize,
    pub(crate) words: Vec<String>,
}

/// The rows, or else the number of a line and what is wrong there.
pub(crate) fn read(bytes: &[u8]) -> Result<Vec<Row>, (usize, &'static str)> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err((1, "it is a workbook, and must be saved as CSV or as text"));
    }
    let text = Source::plain("", bytes).text.replace("\r\n", "\n").replace('\r', "\n");
    let mut rows = Vec::new();
    let mut reader = RowReader::default();
    let mut first_line = 1;
    for (line, text) in (1..).zip(text.split('\n')) {
        // A quoted cell may go on over several lines.
        if !reader.is_quoted {
            first_line = line;
            // Excel names its separator on a line of its own.
            if text.trim_matches(|c| is_padding(c) || c == '"').starts_with("sep=") {
                continue;
            }
        }
        reader.take_line(text).map_err(|reason| (line, reason))?;
        if !reader.is_quoted && !reader.words.is_empty() {
            rows.push(Row { line: first_line, words: mem::take(&mut reader.words) });
        }
    }
    if reader.is_quoted {
        return Err((first_line, "a quote is never closed"));
    }
    Ok(rows)
}

#[derive(Default)]
struct RowReader {
    words: Vec<String>,
    word: String,
    is_quoted: bool,
}

impl RowReader {
    fn take_line(&mut self, text: &str) -> Result<(), &'static str> {
        let mut is_in_braces = false;
        let mut is_comment = false;
        let mut characters = text.chars().peekable();
        while let Some(c) = characters.next() {
            match c {
                '#' if self.word.is_empty() && !is_comment => {
                    let rest: String = characters
                        .clone()
                        .take_while(|c| !is_padding(*c) && !",;\"".contains(*c))
                        .collect();
                    if is_error_value(&rest) || !(rest.is_empty() || self.words.is_empty()) {
                        return Err(
                            "it has an error value such as #REF!, or a comment without a space after its #",
                        );
                    }
                    if !self.is_quoted {
                        break;
                    }
                    is_comment = true;
                }
                '"' if self.is_quoted && characters.next_if_eq(&'"').is_some() => {
                    if !is_comment {
                        self.word.push(c);
                    }
                }
                '"' if self.is_quoted || self.word.is_empty() => self.is_quoted = !self.is_quoted,
                _ if is_comment => {}
                ',' | ';' if !is_in_braces => self.end_word(),
                _ if is_padding(c) => {
                    if !is_in_braces {
                        self.end_word();
                    }
                }
                _ if c.is_control() => {
                    return Err("it has a control character, so it may not be text");
                }
                _ => {
                    is_in_braces = c == '{' || (is_in_braces && c != '}');
                    self.word.push(c);
                }
            }
        }
        if is_in_braces {
            return Err("a brace is never closed");
        }
        self.end_word();
        Ok(())
    }

    fn end_word(&mut self) {
        let word = mem::take(&mut self.word);
        let word = word.trim_matches(['\'', '“', '”', '„', '‘', '’']);
        if !word.is_empty() {
            self.words.push(word.to_owned());
        }
    }
}

/// Whether `#` and this make what a spreadsheet shows for a failed formula, such as `#N/A` or
/// `#NAME?`. In every language those are in capitals.
fn is_error_value(rest: &str) -> bool {
    let is_capitals = rest.contains(char::is_uppercase) && !rest.contains(char::is_lowercase);
    is_capitals && (rest.ends_with(['!', '?']) || rest.contains('/') || rest == "NV")
}
