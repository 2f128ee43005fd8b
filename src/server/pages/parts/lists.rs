//! Tables, and lists that are too long to show at first.

use maud::{Markup, html};

/// On a narrow screen each row becomes a block, in which every cell has its heading before it.
pub(in crate::server::pages) fn table<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = [Markup; N]>,
) -> Markup {
    html! {
        div.scroll tabindex="0" {
            table.records {
                thead { tr { @for heading in headings { th scope="col" { (heading) } } } }
                tbody {
                    @for row in rows {
                        tr {
                            @for (heading, cell) in headings.iter().zip(row) {
                                td data-label=(heading) { @if !cell.0.is_empty() { div { (cell) } } }
                            }
                        }
                    }
                }
            }
        }
    }
}

/// The first few items, each on a line, and then a control that opens the rest.
pub(in crate::server::pages) fn folded(items: impl IntoIterator<Item = Markup>) -> Markup {
    const SHOWN: usize = 5;
    let items = Vec::from_iter(items);
    // One more takes no more room than the control would.
    let (first, rest) = items.split_at(if items.len() <= SHOWN + 1 { items.len() } else { SHOWN });
    html! {
        @for item in first { div { (item) } }
        @if !rest.is_empty() {
            details { summary { "and " (rest.len()) " more" } @for item in rest { div { (item) } } }
        }
    }
}

/// A few items, each on a line. Of more there is only their number and `what` they are, which opens them.
pub(in crate::server::pages) fn counted(
    what: &str,
    items: impl IntoIterator<Item = Markup>,
) -> Markup {
    const FEW: usize = 3;
    let items = Vec::from_iter(items);
    let lines = html! { @for item in &items { div { (item) } } };
    html! {
        @if items.len() <= FEW { (lines) } @else { details { summary { (items.len()) " " (what) } (lines) } }
    }
}
