//! XML as the platform stores it: without comments or layout. It shares no code with packhorse.

use std::collections::BTreeMap;
use std::fmt;

use xmlparser::{ElementEnd, Token, Tokenizer};

#[derive(Debug, Clone, Default)]
pub(super) struct Node {
    pub(super) name: String,
    /// Values stay escaped.
    pub(super) attributes: BTreeMap<String, String>,
    pub(super) children: Vec<Node>,
}

impl Node {
    pub(super) fn parse(xml: &str) -> Option<Self> {
        let mut open = vec![Self::default()];
        for token in Tokenizer::from(xml) {
            match token.ok()? {
                Token::ElementStart { local, .. } => {
                    open.push(Self { name: local.to_string(), ..Self::default() });
                }
                Token::Attribute { local, value, .. } => {
                    open.last_mut()?.set(&local, &value.replace('"', "&quot;"));
                }
                Token::ElementEnd { end: ElementEnd::Close(..) | ElementEnd::Empty, .. } => {
                    let node = open.pop()?;
                    open.last_mut()?.children.push(node);
                }
                _ => {}
            }
        }
        open.pop()?.children.pop()
    }

    pub(super) fn get(&self, name: &str) -> &str {
        self.attributes.get(name).map_or("", String::as_str)
    }

    pub(super) fn set(&mut self, name: &str, value: &str) {
        self.attributes.insert(name.to_owned(), value.to_owned());
    }

    pub(super) fn named(&self, name: &'static str) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// The root's packages, and then those of each part.
    pub(super) fn packages(&self) -> impl Iterator<Item = &Self> {
        self.named("Package").chain(self.named("Part").flat_map(|part| part.named("Package")))
    }

    /// Of two packages with one id, the last wins.
    pub(super) fn package(&self, id: &str) -> Option<&Self> {
        self.packages().filter(|package| package.get("id").eq_ignore_ascii_case(id)).last()
    }

    /// The values of an attribute, on every element of this name.
    pub(super) fn all(&self, name: &str, attribute: &str) -> Vec<String> {
        let own = (self.name == name).then(|| self.get(attribute).to_owned());
        own.into_iter()
            .chain(self.children.iter().flat_map(|child| child.all(name, attribute)))
            .collect()
    }

    pub(super) fn normalise(&mut self, preload: bool) {
        match self.name.as_str() {
            "Package" if preload => self.set("preload", "1"),
            "SuperFile" => self.set("id", self.get("id").to_lowercase().trim_start_matches('~')),
            "SubFile" if self.get("value").starts_with('~') => {
                self.set("value", &self.get("value").replacen('~', "", 1));
            }
            _ => {}
        }
        self.children.iter_mut().for_each(|child| child.normalise(preload));
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}", self.name)?;
        self.attributes.iter().try_for_each(|(name, value)| write!(f, " {name}=\"{value}\""))?;
        writeln!(f, ">")?;
        self.children.iter().try_for_each(|child| child.fmt(f))?;
        writeln!(f, "</{}>", self.name)
    }
}
