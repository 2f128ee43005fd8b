//! Splits text into rows of cells.

use std::collections::HashMap;

/// One row, and the line that it starts on.
pub(super) struct Row<'t> {
    pub(super) cells: Vec<String>,
    pub(super) line: &'t str,
}

impl Row<'_> {
    pub(super) fn filled_cells(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.trim().is_empty()).count()
    }

    pub(super) fn is_blank(&self) -> bool {
        self.filled_cells() == 0
    }

    pub(super) fn is_comment(&self) -> bool {
        self.line.starts_with('#')
    }

    /// Whether it has a comma as prose does, with a space after it.
    pub(super) fn has_prose_comma(&self) -> bool {
        self.line.contains(", ")
    }

    /// Its text, without the separators that a spreadsheet pads a title with.
    pub(super) fn as_title(&self) -> String {
        match self.cells.as_slice() {
            [first, rest @ ..] if rest.iter().all(|cell| cell.trim().is_empty()) => first.clone(),
            _ => self.line.to_owned(),
        }
    }
}

/// A line that has nothing but spaces is no row.
pub(super) fn rows_of(text: &str, separator: u8) -> impl Iterator<Item = Row<'_>> {
    let mut reader = csv::ReaderBuilder::new();
    reader.has_headers(false).flexible(true).delimiter(separator);
    // R's `write.table` has `"say \"hi\""`, where other programs double the quotes.
    if text.split("\\\"").skip(1).any(|after| after.starts_with(char::is_alphanumeric)) {
        reader.escape(Some(b'\\'));
    }
    let records = reader.from_reader(text.as_bytes()).into_records().map_while(Result::ok);
    records.filter_map(move |record| {
        let start = usize::try_from(record.position()?.byte()).ok()?;
        let line = text.get(start..)?.trim_start_matches('\n').lines().next()?;
        let is_empty = line.trim_matches(' ').is_empty();
        (!is_empty).then(|| Row { cells: record.iter().map(str::to_owned).collect(), line })
    })
}

/// The commonest number of cells, and how many rows have it. Of two that are as common, it is that of
/// the later row, since titles come first.
pub(super) fn usual_width(rows: &[Row<'_>]) -> (usize, usize) {
    let mut counts = HashMap::<usize, (usize, usize)>::new();
    for (position, row) in rows.iter().enumerate() {
        if !row.is_comment() && !row.is_blank() {
            let (count, last) = counts.entry(row.cells.len()).or_default();
            (*count, *last) = (*count + 1, position);
        }
    }
    let commonest = counts.into_iter().max_by_key(|(_, rank)| *rank);
    commonest.map_or((0, 0), |(width, (count, _))| (width, count))
}

pub(super) fn is_number(text: &str) -> bool {
    let text = text.trim().trim_end_matches(['%', ' ']).trim_start_matches(['-', '+']);
    text.starts_with(|c: char| c.is_ascii_digit())
        && text.chars().all(|c| c.is_ascii_digit() || ".,eE+- ".contains(c))
}
