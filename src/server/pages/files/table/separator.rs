//! Works out which character separates a table's cells.

use crate::server::pages::files::table::row::{Row, is_number, rows_of, usual_width};

/// The separators that are tried. Of two that fit equally well the earlier is taken, since a comma is
/// often part of a number or a heading, and the others hardly ever are.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];

/// The separator of a table that has one column. Text has no such byte, so it splits nothing.
const NONE: u8 = 0;

/// How many rows are looked at.
const SAMPLE: usize = 200;

/// How many lines above the data, a title and the headings, may have commas that separate nothing.
const LINES_OF_PROSE: usize = 2;

/// Excel reads, and some programs write, a first line `sep=;`. This gives the text after that line too.
pub(super) fn declared(text: &str) -> Option<(u8, &str)> {
    let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
    let first = first.trim_matches('"').to_ascii_lowercase();
    let (&separator, padding) = first.strip_prefix("sep=")?.as_bytes().split_first()?;
    padding.iter().all(u8::is_ascii_punctuation).then_some((separator, rest))
}

/// Tabs, or spaces as R's `write.table` has them, if every row has the same number.
pub(super) fn certain(text: &str) -> Option<u8> {
    let by_tabs = sample(text, b'\t');
    // Indented lines of prose also have one tab each.
    if is_even(&by_tabs) && !by_tabs[0].cells[0].trim().is_empty() {
        return Some(b'\t');
    }
    let by_spaces = sample(text, b' ');
    (is_even(&by_spaces) && is_from_r(&by_spaces)).then_some(b' ')
}

/// The separator that gives the most rows the same number of cells.
pub(super) fn likeliest(text: &str) -> u8 {
    let (mut best, mut most) = (NONE, 0);
    for separator in SEPARATORS {
        let rows = sample(text, separator);
        let (width, mut fitting) = usual_width(&rows);
        if width < 2 || splits_a_quotation(&rows) {
            continue;
        }
        if separator != b',' {
            fitting += fitting.min(LINES_OF_PROSE);
        } else if is_one_column_of_numbers(&rows) {
            continue;
        } else if fitting == rows.len() && has_only_commas(&rows[0]) {
            // The `;` in `1,red;blue` is part of a cell, since the headings `id,tags` have none.
            return separator;
        }
        if fitting > most {
            (best, most) = (separator, fitting);
        }
    }
    best
}

fn sample(text: &str, separator: u8) -> Vec<Row<'_>> {
    rows_of(text, separator).filter(|row| !row.is_blank()).take(SAMPLE).collect()
}

/// Whether there are several rows and columns, and every row is as wide as the headings, or every row is
/// one wider.
fn is_even(rows: &[Row<'_>]) -> bool {
    let [headings, first, rest @ ..] = rows else { return false };
    let width = first.cells.len();
    width > 1
        && [width, width - 1].contains(&headings.cells.len())
        && rest.iter().all(|row| row.cells.len() == width)
}

/// Whether rows that were split at spaces have R's quoted headings, or its row numbers.
fn is_from_r(rows: &[Row<'_>]) -> bool {
    let [headings, data @ ..] = rows else { return false };
    let are_quoted = headings.line.starts_with('"')
        && headings.line.split("\" \"").count() == headings.cells.len()
        && !headings.line.contains("\",");
    let are_numbered = data.iter().zip(1_usize..).all(|(row, number)| {
        row.cells.len() > headings.cells.len() && row.cells[0] == number.to_string()
    });
    (are_quoted || are_numbered) && data.first().is_some_and(|row| !row.line.contains([';', '\t']))
}

fn has_only_commas(row: &Row<'_>) -> bool {
    !row.has_prose_comma() && !row.line.contains(['\t', ';', '|'])
}

/// Whether a row was cut inside a cell that another separator begins, as in `Ada,"one; two"`.
fn splits_a_quotation(rows: &[Row<'_>]) -> bool {
    let leaves_one_open = |cell: &String| {
        let opens = |separator| cell.as_bytes().windows(2).any(|pair| pair == [separator, b'"']);
        cell.matches('"').count() % 2 == 1 && SEPARATORS.into_iter().any(opens)
    };
    // A cell that was itself in quotes had its own quotes doubled.
    rows.iter().any(|row| !row.line.contains("\"\"") && row.cells.iter().any(leaves_one_open))
}

/// Whether the commas in rows that were split at them belong to numbers, such as `0,74` or `1,000,000`.
fn is_one_column_of_numbers(rows: &[Row<'_>]) -> bool {
    let Some(first) = rows.iter().position(|row| is_number(row.line)) else { return false };
    let heading = rows[..first].last();
    // With two columns of whole numbers, the heading has a comma too, as in `week,cases`.
    if heading.is_some_and(|heading| heading.cells.len() > 1 && !heading.has_prose_comma()) {
        return false;
    }
    let is_thousands = |cell: &String| cell.split('.').next().is_some_and(|whole| whole.len() == 3);
    rows[first..].iter().all(|row| match row.cells.as_slice() {
        [] | [_] => true,
        _ if !is_number(row.line) || row.has_prose_comma() => false,
        [_, _] => true,
        [_, groups @ ..] => heading.is_some() && groups.iter().all(is_thousands),
    })
}
