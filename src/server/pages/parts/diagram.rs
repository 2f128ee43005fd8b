//! Draws columns of linked boxes. A phone has no room for them, so a page must also list what they show.

use std::collections::{BTreeSet, HashMap};

use maud::{Markup, html};

/// A box is as wide as its column's longest text, up to this many characters.
const LONGEST: usize = 40;

/// How many boxes a column shows before it only counts the rest. With more, the lines run together.
const MOST_BOXES: usize = 8;

/// Sizes in pixels.
const LINE: usize = 15;
const GAP: usize = 40;
const HEADING: usize = 24;

pub(in crate::server::pages) struct Diagram {
    columns: Vec<Column>,
    /// From a box to one in the next column: that column, and the two rows.
    edges: BTreeSet<(usize, usize, usize)>,
}

#[derive(Default)]
struct Column {
    heading: &'static str,
    nodes: Vec<Node>,
    rows: HashMap<String, usize>,
    /// Where the boxes that are left out can be found.
    more: Option<String>,
}

pub(in crate::server::pages) struct Node {
    pub(in crate::server::pages) title: String,
    pub(in crate::server::pages) details: Vec<String>,
    pub(in crate::server::pages) address: Option<String>,
    pub(in crate::server::pages) is_focus: bool,
}

impl Diagram {
    pub(in crate::server::pages) fn new(headings: &[&'static str]) -> Self {
        Self {
            columns: headings
                .iter()
                .map(|heading| Column { heading, ..Column::default() })
                .collect(),
            edges: BTreeSet::new(),
        }
    }

    /// The row of the box called `key`, which is added if it is new. `None` if it is not shown.
    pub(in crate::server::pages) fn place(
        &mut self,
        column: usize,
        key: String,
        node: impl FnOnce() -> Node,
    ) -> Option<usize> {
        let Column { nodes, rows, .. } = &mut self.columns[column];
        let next = rows.len();
        let row = *rows.entry(key).or_insert(next);
        if row == nodes.len() && row < MOST_BOXES {
            nodes.push(node());
        }
        (row < MOST_BOXES).then_some(row)
    }

    /// Joins a box to one in the next column.
    pub(in crate::server::pages) fn join(
        &mut self,
        column: usize,
        left: Option<usize>,
        right: Option<usize>,
    ) {
        self.edges.extend(left.zip(right).map(|(left, right)| (column, left, right)));
    }

    pub(in crate::server::pages) fn link_the_rest(&mut self, column: usize, address: String) {
        self.columns[column].more = Some(address);
    }

    pub(in crate::server::pages) fn draw(&self, label: &str) -> Markup {
        let nodes = self.columns.iter().flat_map(|column| &column.nodes);
        let height = 2 * LINE + nodes.map(|node| node.details.len()).max().unwrap_or(0) * LINE;
        let pitch = height + 8;
        let length = |column: &Column| column.rows.len().min(MOST_BOXES + 1);
        let rows = self.columns.iter().map(length).max().unwrap_or(0);
        let x = |column: usize| {
            self.columns[..column]
                .iter()
                .filter(|column| length(column) > 0)
                .map(|column| column.width() + GAP)
                .sum::<usize>()
                + 1
        };
        let y = |column: usize, row: usize| {
            HEADING + row * pitch + (rows - length(&self.columns[column])).min(6) * pitch / 2
        };
        let curve = |&(column, left, right): &(usize, usize, usize)| {
            let (from, to) = (y(column, left) + height / 2, y(column + 1, right) + height / 2);
            let start = x(column) + self.columns[column].width();
            let middle = start + GAP / 2;
            format!("M{start} {from}C{middle} {from} {middle} {to} {} {to}", start + GAP)
        };
        html! {
            div.scroll.diagram tabindex="0" {
                svg role="group" aria-label=(label) width=((x(self.columns.len()) + 1).saturating_sub(GAP)) height=(HEADING + rows * pitch) {
                    @for edge in &self.edges { path d=(curve(edge)) {} }
                    @for (index, column) in self.columns.iter().enumerate().filter(|(_, column)| length(column) > 0) {
                        text.quiet x=(x(index)) y="12" { (column.heading) }
                        @for (row, node) in column.nodes.iter().enumerate() { (node.draw(x(index), y(index, row), column.width(), height)) }
                        @if column.rows.len() > MOST_BOXES {
                            a href=[&column.more] {
                                text.quiet x=(x(index) + 10) y=(y(index, MOST_BOXES) + 18) { "and " (column.rows.len() - MOST_BOXES) " more" }
                            }
                        }
                    }
                }
            }
        }
    }
}

impl Column {
    fn width(&self) -> usize {
        let texts = self.nodes.iter().flat_map(|node| node.details.iter().chain([&node.title]));
        22 + texts.map(|text| text.chars().count()).max().unwrap_or(0).clamp(16, LONGEST) * 73 / 10
    }
}

impl Node {
    fn draw(&self, x: usize, y: usize, width: usize, height: usize) -> Markup {
        let top = y + (height - self.details.len() * LINE) / 2 + 4;
        html! {
            a.focus[self.is_focus] href=[&self.address] {
                title { (self.title) @for detail in &self.details { " " (detail) } }
                rect x=(x) y=(y) width=(width) height=(height) rx="7" {}
                text x=(x + 10) y=(top) { (shortened(&self.title, LONGEST)) }
                @for (detail, line) in self.details.iter().zip(1..) {
                    text.quiet x=(x + 10) y=(top + line * LINE) { (shortened(detail, LONGEST)) }
                }
            }
        }
    }
}

/// Names tend to differ at their ends, so the middle goes.
fn shortened(text: &str, length: usize) -> String {
    let all: Vec<_> = text.chars().collect();
    if all.len() <= length {
        return text.to_owned();
    }
    all[..length / 3]
        .iter()
        .chain(&['…'])
        .chain(&all[all.len() + 1 - (length - length / 3)..])
        .collect()
}
