//! Which package serves a query.

use std::borrow::Cow;

use serde::Serialize;

use crate::roxie::model::Model;
use crate::roxie::{names, pattern};

/// Why a package serves a query. Roxie tries these in order.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Rule {
    /// Its id is the query's.
    Id,
    /// Its id is the query's, less the version number.
    Name,
    /// This `queries` pattern is the first that matches.
    Pattern(String),
}

pub(super) struct Matcher<'m, 'a> {
    model: &'m Model<'a>,
    /// In lower case and in the order loaded, each with the package that it leads to.
    pub(super) patterns: Vec<(Cow<'a, str>, usize)>,
}

impl<'a> Model<'a> {
    pub(super) fn matcher(&self) -> Matcher<'_, 'a> {
        // The pattern of a package that was replaced stays, and leads to the one that replaced it.
        let patterns = self.packages.iter().filter_map(|package| {
            Some((names::lower(package.element.get("queries")?), self.package(package.id)?))
        });
        Matcher { model: self, patterns: patterns.collect() }
    }

    /// For each package, whether it is another's base.
    pub(super) fn named_as_base(&self) -> Vec<bool> {
        let mut is_base = vec![false; self.packages.len()];
        for base in self.bases.iter().flatten() {
            is_base[*base] = true;
        }
        is_base
    }

    /// For each package, whether it seems meant for queries. A map does not say, so this is one
    /// that is no other's base, or that has a pattern or a version number.
    pub(super) fn meant_for_queries(&self) -> Vec<bool> {
        let mut meant = self.named_as_base();
        for (meant, package) in meant.iter_mut().zip(&self.packages) {
            *meant = package.in_use && (!*meant || names::without_version(package.id).is_some());
        }
        for (_, package) in self.matcher().patterns {
            meant[package] = true;
        }
        meant
    }
}

impl Matcher<'_, '_> {
    pub(super) fn package_for(&self, query: &str) -> Option<(usize, Rule)> {
        let query = names::lower(query);
        let by_name = || Some((self.model.package(names::without_version(&query)?)?, Rule::Name));
        let by_pattern = || {
            let (found, package) =
                self.patterns.iter().find(|(wild, _)| pattern::matches(wild, &query))?;
            Some((*package, Rule::Pattern(found.to_string())))
        };
        self.model
            .package(&query)
            .map(|package| (package, Rule::Id))
            .or_else(by_name)
            .or_else(by_pattern)
    }
}
