//! Tells a table's headings from the titles and comments above them.

use crate::server::pages::files::table::row::{Row, is_number};

/// The position of the row that has the headings. `width` is that of the data.
pub(super) fn position(rows: &[Row<'_>], width: usize, separator: u8) -> usize {
    let filled = Vec::from_iter(rows.iter().enumerate().filter(|(_, row)| !row.is_blank()));
    for (index, (position, row)) in filled.iter().enumerate() {
        let below = |steps: usize| filled.get(index + steps).map(|(_, row)| *row);
        let Some(next) = below(1) else { return *position };
        // Headings are words, and the row under them has numbers.
        let next_is_headings = !has_numbers(next) && below(2).is_some_and(has_numbers);
        if !is_title(row, next, next_is_headings, width, separator) {
            return *position;
        }
    }
    0
}

fn is_title(
    row: &Row<'_>,
    next: &Row<'_>,
    next_is_headings: bool,
    width: usize,
    separator: u8,
) -> bool {
    if row.is_comment() {
        // The last comment may be the headings, as in `#chrom,start`.
        return width < 2 || row.cells.len() != width || next.is_comment() || next_is_headings;
    }
    if width < 2 {
        return false;
    }
    if row.cells.len() == width {
        // A spreadsheet pads a title to the full width, as in `Rates,,`.
        let is_padded = row.filled_cells() == 1 && !row.cells[0].trim().is_empty();
        // A title may have a comma of its own, as in `Rates, by region`.
        let is_sentence = separator == b',' && row.has_prose_comma() && !next.has_prose_comma();
        return (is_padded && !has_numbers_besides_years(next))
            || (is_sentence && next_is_headings);
    }
    // A row of another width is a title, unless it is R's headings, which have none for the row names, or
    // it names columns that most rows leave out.
    let may_be_from_r =
        width > 2 || row.line.starts_with('"') || [b' ', b'\t'].contains(&separator);
    let lacks_only_row_names = row.cells.len() + 1 == width && may_be_from_r;
    let has_more_headings = row.filled_cells() > width;
    next_is_headings || !(lacks_only_row_names || has_more_headings)
}

fn has_numbers(row: &Row<'_>) -> bool {
    row.cells.iter().any(|cell| is_number(cell))
}

/// Years are often headings.
fn has_numbers_besides_years(row: &Row<'_>) -> bool {
    let is_year =
        |cell: &str| cell.trim().parse().is_ok_and(|year: u16| (1800..2200).contains(&year));
    row.cells.iter().any(|cell| is_number(cell) && !is_year(cell))
}
