//! Finds the columns of a table, however it was saved.

use std::collections::HashMap;

/// The separators that are tried. Of two that fit equally well the earlier is taken, since a comma is
/// often part of a number or a heading, and the others hardly ever are.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];

/// It stands for no separator at all, since text has no such byte.
const NONE: u8 = 0;

/// How many rows are looked at to choose a separator.
const SAMPLE: usize = 200;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Table {
    /// The lines above the headings.
    pub(super) titles: Vec<String>,
    pub(super) headings: Vec<String>,
    pub(super) rows: Vec<Vec<String>>,
}

/// One row, and the line that it starts on.
struct Row<'t> {
    cells: Vec<String>,
    line: &'t str,
}

impl Table {
    /// For a file whose name says that it is a table.
    pub(super) fn read(text: &str) -> Self {
        let (text, declared) = without_declaration(text);
        let separator = declared
            .or_else(|| strict_separator(text))
            .unwrap_or_else(|| likeliest_separator(text));
        Self::with(text, separator)
    }

    /// For any other text, which is a table only if it plainly is.
    pub(super) fn recognise(text: &str) -> Option<Self> {
        Some(Self::with(text, strict_separator(text)?))
    }

    fn with(text: &str, separator: u8) -> Self {
        let mut rows = Vec::from_iter(rows_of(text, separator));
        let (width, _) = usual_width(&rows);
        let titles =
            (0..rows.len()).take_while(|first| is_title(&rows[*first..], width, separator)).count();
        let titles = rows.drain(..titles).map(|row| title_of(&row)).collect();
        let mut rows = rows.into_iter().map(|row| row.cells);
        let mut headings = rows.next().unwrap_or_default();
        // R leaves out the heading of its row names.
        if headings.len() + 1 == width {
            headings.insert(0, String::new());
        }
        Self { titles, headings, rows: rows.collect() }
    }
}

/// Excel reads, and some programs write, a first line `sep=;`.
fn without_declaration(text: &str) -> (&str, Option<u8>) {
    let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
    match first.trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, ..] if first.len() < 12 => {
            (rest, Some(*separator))
        }
        _ => (text, None),
    }
}

/// Tabs, or spaces as R's `write.table` has them, if every row has the same number.
fn strict_separator(text: &str) -> Option<u8> {
    for separator in [b'\t', b' '] {
        let rows = Vec::from_iter(rows_of(text, separator).take(SAMPLE));
        let [first, second, ..] = rows.as_slice() else { return None };
        let width = second.cells.len();
        let has_row_names = first.cells.len() + 1 == width;
        let is_even = width > 1
            && (has_row_names || first.cells.len() == width)
            && rows[1..].iter().all(|row| row.cells.len() == width);
        let is_quoted =
            first.line.split("\" \"").count() == first.cells.len() && first.line.starts_with('"');
        let is_counted = has_row_names
            && rows[1..].iter().zip(1..).all(|(row, n): (_, usize)| row.cells[0] == n.to_string());
        let is_from_r = !second.line.contains([';', '\t'])
            && (is_counted || (is_quoted && !first.line.contains("\",")));
        if is_even && (is_from_r || (separator == b'\t' && first.cells[0].trim() != "")) {
            return Some(separator);
        }
    }
    None
}

/// The one that gives the most rows the same number of cells.
fn likeliest_separator(text: &str) -> u8 {
    let (mut best, mut most) = (NONE, 0);
    for separator in SEPARATORS {
        let rows = Vec::from_iter(rows_of(text, separator).take(SAMPLE));
        let (width, mut fitting) = usual_width(&rows);
        if width < 2 || splits_a_quotation(&rows) || (separator == b',' && are_decimals(&rows)) {
            continue;
        }
        // Commas in a title, or in the headings, must not outweigh a separator that the data has.
        if separator != b',' {
            fitting += fitting.min(2);
        }
        if fitting > most {
            (best, most) = (separator, fitting);
        }
    }
    best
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

/// Whether the commas are those of one column of numbers such as `0,74`.
fn are_decimals(rows: &[Row<'_>]) -> bool {
    let is_decimal =
        |row: &Row<'_>| row.cells.len() == 2 && is_number(row.line) && !row.line.contains(", ");
    let Some(first) = rows.iter().position(|row| is_number(row.line)) else { return false };
    // With two columns of whole numbers, the heading has a comma too, and no space after that.
    let heading = first.checked_sub(1).map(|above| &rows[above]);
    heading.is_none_or(|heading| heading.cells.len() == 1 || heading.line.contains(", "))
        && rows[first..].iter().all(|row| row.cells.len() == 1 || is_decimal(row))
}

/// Whether the first of these rows is a title or a comment, and the headings are still to come.
fn is_title(rows: &[Row<'_>], width: usize, separator: u8) -> bool {
    let [row, next, rest @ ..] = rows else { return false };
    let has_numbers = |row: &Row<'_>| row.cells.iter().any(|cell| is_number(cell));
    let next_is_headings = !has_numbers(next) && rest.first().is_some_and(has_numbers);
    let filled = row.cells.iter().filter(|cell| !cell.trim().is_empty()).count();
    if width < 2 {
        return row.line.starts_with('#');
    }
    if row.cells.len() == width {
        // A spreadsheet pads a title to the full width, and a title may have a comma of its own.
        let is_padded = filled == 1 && !row.cells[0].trim().is_empty();
        let is_sentence = separator == b',' && row.line.contains(", ") && !next.line.contains(", ");
        return is_padded || (next_is_headings && (is_sentence || row.line.starts_with('#')));
    }
    let may_be_from_r =
        width > 2 || row.line.starts_with('"') || [b' ', b'\t'].contains(&separator);
    let lacks_only_row_names = row.cells.len() + 1 == width && may_be_from_r && !next_is_headings;
    let has_extra_headings = filled > width && !next_is_headings && !row.line.starts_with('#');
    !lacks_only_row_names && !has_extra_headings
}

fn title_of(row: &Row<'_>) -> String {
    match row.cells.as_slice() {
        [first, rest @ ..] if rest.iter().all(|cell| cell.trim().is_empty()) => first.clone(),
        _ => row.line.to_owned(),
    }
}

/// The commonest number of cells, and how many rows have it. Of two that are as common, it is that of
/// the later row, since titles come first.
fn usual_width(rows: &[Row<'_>]) -> (usize, usize) {
    let mut counts = HashMap::<usize, (usize, usize)>::new();
    for (position, row) in rows.iter().enumerate().filter(|(_, row)| !row.line.starts_with('#')) {
        let (count, last) = counts.entry(row.cells.len()).or_default();
        (*count, *last) = (*count + 1, position);
    }
    counts
        .into_iter()
        .max_by_key(|(_, rank)| *rank)
        .map_or((0, 0), |(width, (count, _))| (width, count))
}

/// Rows with nothing in them are left out.
fn rows_of(text: &str, separator: u8) -> impl Iterator<Item = Row<'_>> {
    let mut reader = csv::ReaderBuilder::new();
    reader.has_headers(false).flexible(true).delimiter(separator);
    // `write.table` puts a backslash before a quote, where others double it.
    if separator == b' ' {
        reader.escape(Some(b'\\'));
    }
    reader.from_reader(text.as_bytes()).into_records().map_while(Result::ok).filter_map(
        move |record| {
            let start = usize::try_from(record.position()?.byte()).ok()?;
            let line = text.get(start..)?.trim_start_matches('\n').lines().next()?;
            let is_blank = record.iter().all(|cell| cell.trim().is_empty());
            (!is_blank).then(|| Row { cells: record.iter().map(str::to_owned).collect(), line })
        },
    )
}

fn is_number(text: &str) -> bool {
    let text = text.trim().trim_end_matches(['%', ' ']).trim_start_matches(['-', '+']);
    text.starts_with(|c: char| c.is_ascii_digit())
        && text.chars().all(|c| c.is_ascii_digit() || ".,eE+- ".contains(c))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines_of(table: &Table) -> Vec<String> {
        let rows = [&table.headings].into_iter().chain(&table.rows).map(|row| row.join("|"));
        table.titles.iter().map(|title| format!("({title})")).chain(rows).collect()
    }

    #[test]
    fn a_table_has_its_own_columns() {
        let cases: [(&str, &[&str]); 22] = [
            ("Region;Rate, %\nNord;0,74\n", &["Region|Rate, %", "Nord|0,74"]),
            ("sep=;\na,b;c\n1,5;2\n", &["a,b|c", "1,5|2"]),
            ("Rates\nRegion,Rate\nNord,5\n", &["(Rates)", "Region|Rate", "Nord|5"]),
            (
                "Rates, 2024\n\nRegion;Rate\nNord;0,74\n",
                &["(Rates, 2024)", "Region|Rate", "Nord|0,74"],
            ),
            (
                "Rates, by region\nRegion,Rate\nNord,5\n",
                &["(Rates, by region)", "Region|Rate", "Nord|5"],
            ),
            ("Rates, all\na,b,c\n1,2,3\n4,5,6\n", &["(Rates, all)", "a|b|c", "1|2|3", "4|5|6"]),
            ("Rates;;\n;;\na;b;c\n1;2;3\n", &["(Rates)", "a|b|c", "1|2|3"]),
            ("Rates\nRegion,2023,2024\nNord,1,2\n", &["(Rates)", "Region|2023|2024", "Nord|1|2"]),
            (
                "# one; two\n# three; four\na,b\n1,2\n",
                &["(# one; two)", "(# three; four)", "a|b", "1|2"],
            ),
            ("Rate\n0,74\n1\nNA\n12,5\n-0,1\n", &["Rate", "0,74", "1", "NA", "12,5", "-0,1"]),
            ("Rate, %\n0,74\n0,5\n", &["Rate, %", "0,74", "0,5"]),
            ("week,cases\n1,12\n2,19\n", &["week|cases", "1|12", "2|19"]),
            ("City\nParis, France\nOslo\nLima\n", &["City", "Paris, France", "Oslo", "Lima"]),
            ("\"a\" \"b c\"\n\"1\" 0,5 \"x \\\"y\\\"\"\n", &["|a|b c", "1|0,5|x \"y\""]),
            ("a b\n1 0.5 x\n2 0.7 y\n", &["|a|b", "1|0.5|x", "2|0.7|y"]),
            ("\"a\"\t\"b\"\n\"r\"\t1\t2\n", &["|a|b", "r|1|2"]),
            ("\"a\",\"b\"\n\"r\",1,2\n\"s\",3,4\n", &["|a|b", "r|1|2", "s|3|4"]),
            ("\"x\"\n\"1\",5\n\"2\",7\n", &["|x", "1|5", "2|7"]),
            ("\"\",\"x\"\n\"1\",5\n", &["|x", "1|5"]),
            (
                "name,note\nAda,\"one; two\nthree\"\nBo,x;y\n",
                &["name|note", "Ada|one; two\nthree", "Bo|x;y"],
            ),
            ("a,b,c\n1,2\n3,4\n", &["a|b|c", "1|2", "3|4"]),
            ("a,b\n", &["a|b"]),
        ];
        for (text, expected) in cases {
            assert_eq!(lines_of(&Table::read(text)), expected, "{text:?}");
        }
    }

    #[test]
    fn other_text_is_a_table_only_if_it_plainly_is() {
        assert!(Table::recognise("\"a\" \"b\"\n\"1\" 2 3\n").is_some());
        assert!(Table::recognise("a\tb\n1\t2\n").is_some());
        for text in
            ["Dear all\nsee you soon\n", "one, two\nthree, four\n", "\tfirst\n\tsecond\n", ""]
        {
            assert_eq!(Table::recognise(text), None, "{text:?}");
        }
    }
}
