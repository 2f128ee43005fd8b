//! Expands character and entity references, within bounds, and never from another file.

use std::collections::HashMap;

use xmlparser::{Reference, Stream};

use crate::roxie::xml::{Edit, Fault};

/// How much a document's own entities may add to it. Each use counts as at least [`COST_OF_A_USE`].
const MAX_EXPANSION: usize = 16 << 20;
const COST_OF_A_USE: usize = 8;
const MAX_NESTING: usize = 16;

#[derive(Debug, Default)]
pub(super) struct Entities<'a> {
    /// An external entity has no value.
    values: HashMap<&'a str, Option<&'a str>>,
    spent: usize,
    /// Each reference in the document to one of `values`, and what it stands for.
    pub(super) references: Vec<Edit>,
}

impl<'a> Entities<'a> {
    pub(super) fn define(&mut self, name: &'a str, value: Option<&'a str>) {
        self.values.entry(name).or_insert(value);
    }

    /// The value of `raw`, which starts at `offset`. Line breaks and tabs become spaces, as XML
    /// asks for in attributes.
    pub(super) fn expand(&mut self, raw: &str, offset: usize) -> Result<String, Fault> {
        let mut value = String::new();
        self.append(raw, offset, 0, &mut value)?;
        Ok(value)
    }

    fn append(
        &mut self,
        raw: &str,
        offset: usize,
        depth: usize,
        value: &mut String,
    ) -> Result<(), Fault> {
        let mut rest = raw;
        loop {
            let (plain, after) = rest.split_at(rest.find('&').unwrap_or(rest.len()));
            value.push_str(&plain.replace("\r\n", " ").replace(['\n', '\r', '\t'], " "));
            if after.is_empty() {
                return Ok(());
            }
            // A fault inside an entity is shown where the document uses it.
            let at = if depth == 0 { offset + raw.len() - after.len() } else { offset };
            let mut stream = Stream::from(after);
            match stream.consume_reference() {
                Ok(Reference::Char(c)) => value.push(c),
                Ok(Reference::Entity(name)) => {
                    let start = value.len();
                    let definition = self.definition(name, at, depth)?;
                    self.append(definition, at, depth + 1, value)?;
                    if depth == 0 {
                        self.references.push(Edit::replace(at..at + stream.pos(), &value[start..]));
                    }
                }
                Err(_) => {
                    return Err(Fault::new(
                        at,
                        "this & starts no valid reference",
                        "write &amp; for an ampersand",
                    ));
                }
            }
            rest = &after[stream.pos()..];
        }
    }

    fn definition(&mut self, name: &str, at: usize, depth: usize) -> Result<&'a str, Fault> {
        let fault = |problem: &str| {
            Fault::new(at, format!("the entity &{name}; {problem}"), "write its text out in full")
        };
        let value = self
            .values
            .get(name)
            .ok_or_else(|| fault("is not defined"))?
            .ok_or_else(|| fault("is external, and is never read"))?;
        self.spent += value.len().max(COST_OF_A_USE);
        if depth >= MAX_NESTING || self.spent > MAX_EXPANSION {
            return Err(fault(&format!(
                "passes the limit: entities may nest {MAX_NESTING} deep and add {} MiB",
                MAX_EXPANSION >> 20
            )));
        }
        if value.contains('<') {
            Err(fault("holds markup, which is not supported"))
        } else {
            Ok(value)
        }
    }
}
