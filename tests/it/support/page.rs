//! Reads the server's pages as a person does: by their text, their tables and their links.

use scraper::{ElementRef, Html, Selector};
use url::Url;

use crate::support::Serving;

pub(crate) struct Page {
    pub(crate) url: Url,
    pub(crate) status: u16,
    html: Html,
}

impl Serving {
    /// `address` is what follows `/ui/`.
    pub(crate) fn page(&self, address: &str) -> Page {
        Page::at(format!("{}/ui/{address}", self.url).parse().unwrap())
    }
}

impl Page {
    pub(crate) fn at(url: Url) -> Self {
        let reply = Serving::client().get(url.clone()).send().unwrap();
        let status = reply.status().as_u16();
        Self { url, status, html: Html::parse_document(&reply.text().unwrap()) }
    }

    /// The text of each element that a CSS selector finds.
    pub(crate) fn texts(&self, selector: &str) -> Vec<String> {
        self.select(selector).into_iter().map(text_of).collect()
    }

    /// The same with its white space as it is, for the one element that must be found.
    #[track_caller]
    pub(crate) fn verbatim(&self, selector: &str) -> String {
        let [element] = self.select(selector)[..] else {
            panic!("{} has not one {selector}", self.url)
        };
        element.text().collect()
    }

    /// The cells under a heading.
    pub(crate) fn column(&self, heading: &str) -> Vec<String> {
        self.texts(&format!("td[data-label='{heading}']"))
    }

    /// The text of each row that has some text in it.
    pub(crate) fn rows_with(&self, text: &str) -> Vec<String> {
        self.texts("tbody tr").into_iter().filter(|row| row.contains(text)).collect()
    }

    #[track_caller]
    pub(crate) fn says(&self, text: &str) -> &Self {
        let all = self.texts("main").concat();
        assert!(all.contains(text), "{} should say {text:?}:\n{all}", self.url);
        self
    }

    #[track_caller]
    pub(crate) fn lacks(&self, text: &str) -> &Self {
        let all = self.texts("main").concat();
        assert!(!all.contains(text), "{} should not say {text:?}:\n{all}", self.url);
        self
    }

    /// Follows the first link that has this text.
    #[track_caller]
    pub(crate) fn follow(&self, text: &str) -> Self {
        self.follow_among(&self.select("main a[href]"), text)
    }

    /// The same among the rows that have `row` in their text.
    #[track_caller]
    pub(crate) fn follow_in_row(&self, row: &str, text: &str) -> Self {
        let (rows, link) = (self.select("tbody tr"), Selector::parse("a[href]").unwrap());
        let rows = rows.iter().filter(|element| text_of(**element).contains(row));
        self.follow_among(&Vec::from_iter(rows.flat_map(|row| row.select(&link))), text)
    }

    /// What `read` finds here, and on each later page of the list in the card with the id `list`.
    pub(crate) fn all_pages(&self, list: &str, read: impl Fn(&Self) -> Vec<String>) -> Vec<String> {
        let mut found = read(self);
        if let Some(next) = self.addresses(&format!("a[rel=next][href$='#{list}']")).pop() {
            found.extend(Self::at(next).all_pages(list, read));
        }
        found
    }

    /// Where each link, picture or frame that a selector finds leads to.
    pub(crate) fn addresses(&self, selector: &str) -> Vec<Url> {
        let address = |element: ElementRef<'_>| {
            self.url.join(element.attr("href").or(element.attr("src"))?).ok()
        };
        self.select(selector).into_iter().filter_map(address).collect()
    }

    /// The places that a link can lead to within the page.
    pub(crate) fn ids(&self) -> Vec<&str> {
        self.select("[id]").into_iter().filter_map(|element| element.attr("id")).collect()
    }

    #[track_caller]
    fn follow_among(&self, links: &[ElementRef<'_>], text: &str) -> Self {
        let Some(link) = links.iter().find(|link| text_of(**link).contains(text)) else {
            panic!("{} should have a link {text:?}:\n{}", self.url, self.texts("main").concat());
        };
        Self::at(self.url.join(link.attr("href").unwrap()).unwrap())
    }

    fn select(&self, selector: &str) -> Vec<ElementRef<'_>> {
        self.html.select(&Selector::parse(selector).unwrap()).collect()
    }
}

/// With one space between words, and between the texts of two elements.
fn text_of(element: ElementRef<'_>) -> String {
    Vec::from_iter(element.text().flat_map(str::split_whitespace)).join(" ")
}
