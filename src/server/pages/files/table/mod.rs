//! Finds the columns of a table, however it was saved.

mod headings;
mod row;
mod separator;

use row::{Row, rows_of, usual_width};

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Table {
    /// The lines above the headings.
    pub(super) titles: Vec<String>,
    pub(super) headings: Vec<String>,
    pub(super) rows: Vec<Vec<String>>,
}

impl Table {
    /// For a file whose name says that it is a table.
    pub(super) fn read(text: &str) -> Self {
        match separator::declared(text) {
            Some((separator, rest)) => Self::with(rest, separator),
            None => Self::with(
                text,
                separator::certain(text).unwrap_or_else(|| separator::likeliest(text)),
            ),
        }
    }

    /// For any other text, which is a table only if it plainly is.
    pub(super) fn recognise(text: &str) -> Option<Self> {
        Some(Self::with(text, separator::certain(text)?))
    }

    fn with(text: &str, separator: u8) -> Self {
        let mut rows = Vec::from_iter(rows_of(text, separator));
        drop_trailing_separators(&mut rows, separator);
        while rows.pop_if(|last| last.is_blank()).is_some() {}
        let (width, _) = usual_width(&rows);
        let above = headings::position(&rows, width, separator);
        let titles =
            rows.drain(..above).filter(|row| !row.is_blank()).map(|row| row.as_title()).collect();
        let mut rows = rows.into_iter().map(|row| row.cells);
        let mut headings = rows.next().unwrap_or_default();
        // R leaves out the heading of its row names.
        if headings.len() + 1 == width {
            headings.insert(0, String::new());
        }
        Self { titles, headings, rows: rows.collect() }
    }
}

/// Some programs end every row with a separator, as in `Nord,5,`. That begins no column.
fn drop_trailing_separators(rows: &mut [Row<'_>], separator: u8) {
    let (width, _) = usual_width(rows);
    let is_full = |row: &Row<'_>| row.cells.len() == width;
    if rows.iter().filter(|row| is_full(row)).all(|row| row.line.ends_with(char::from(separator))) {
        for row in rows.iter_mut().filter(|row| is_full(row)) {
            row.cells.pop_if(|last| last.is_empty());
        }
    }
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
        let cases: [(&str, &[&str]); 32] = [
            ("a,b,c\nx,10,1,\ny,20,2,\n", &["a|b|c", "x|10|1", "y|20|2"]),
            ("week\tcases\n1\t20\t\n2\t35\t\n", &["week|cases", "1|20", "2|35"]),
            ("region,note\nNord,\nSud,\n", &["region|note", "Nord|", "Sud|"]),
            ("id,tags\n1,a;b\n2,c;d\n3,e;f\n", &["id|tags", "1|a;b", "2|c;d", "3|e;f"]),
            ("name,,\nAda,1,2\nBo,3,4\n", &["name||", "Ada|1|2", "Bo|3|4"]),
            ("Rates,,\nRegion,2023,2024\nNord,1,2\n", &["(Rates)", "Region|2023|2024", "Nord|1|2"]),
            ("a,b\n1,2\n,\n  \n3,4\n,\n", &["a|b", "1|2", "|", "3|4"]),
            (
                "Amount\n1,234\n12,345.50\n1,000,000\n",
                &["Amount", "1,234", "12,345.50", "1,000,000"],
            ),
            ("# one, two\n# more\na,b\n1,2\n", &["(# one, two)", "(# more)", "a|b", "1|2"]),
            ("\"a\",\"b\"\n\"r\",\"say \\\"hi\\\", ok\",2\n", &["|a|b", "r|say \"hi\", ok|2"]),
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
