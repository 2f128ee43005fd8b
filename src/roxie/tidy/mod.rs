//! Writes a map out in one layout, and mends the forms that Roxie ignores.

mod fix;
mod tree;

use tree::Document;

use crate::roxie::vocabulary::LOOKUP_FLAGS;
use crate::roxie::xml::{self, Edit, Xml};
use crate::roxie::{Finding, PackageMap, graph};

/// A map as UTF-8 text, with one element a line.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Formatted {
    /// The XML.
    pub text: String,
    /// What was mended, each kind once.
    pub fixes: Vec<String>,
}

impl PackageMap {
    /// Lays the map out afresh, keeping its comments. Its meaning does not change.
    pub fn format(&self) -> Result<Formatted, Box<Finding>> {
        Ok(Formatted { text: xml::legible(self.as_tree()?.to_string()), fixes: Vec::new() })
    }

    /// Like [`PackageMap::format`], but also rewrites what Roxie ignores into what it reads. That
    /// does change the meaning, to what the author most likely meant.
    pub fn fix(&self) -> Result<Formatted, Box<Finding>> {
        let mut document = self.as_tree()?;
        let mut fixes = fix::mend(&mut document.root);
        let mut text = xml::legible(document.to_string());
        for flag in LOOKUP_FLAGS {
            let edits = Self::parse(self.name(), text.as_bytes())?.hand_down(flag);
            if !edits.is_empty() {
                text = xml::apply(&text, edits);
                fixes.insert(format!("set {flag} on the query packages whose bases have it"));
            }
        }
        Ok(Formatted { text, fixes: fixes.into_iter().collect() })
    }

    fn as_tree(&self) -> Result<Document, Box<Finding>> {
        Ok(Document::of(&Xml::parse(self.name(), &self.to_bytes())?))
    }

    /// The edits that set `flag` on each query's package that expects it from a base.
    fn hand_down(&self, flag: &str) -> Vec<Edit> {
        let model = self.load();
        let heirs = graph::reachable(&graph::reversed(&model.bases), model.flagged_in_vain(flag));
        let meant = model.meant_for_queries();
        let silent = model.in_use().filter(|(index, package)| {
            heirs[*index] && meant[*index] && package.element.attribute(flag).is_none()
        });
        silent
            .map(|(_, package)| {
                Edit::insert(package.element.end_of_attributes(), format!(r#" {flag}="1""#))
            })
            .collect()
    }
}
