//! Finds everything that is wrong with a map in one run, without a cluster.

mod cluster;
mod cycles;
mod duplicates;
mod ignored;
mod loading;
mod values;

use std::collections::HashMap;

use rayon::prelude::*;
use serde::Serialize;

use crate::roxie::map::Part;
use crate::roxie::model::Model;
use crate::roxie::xml::Element;
use crate::roxie::{Code, FileList, Finding, PackageMap, QueryList, Unanswerable};
use crate::suggest::nearest;

/// The findings about a map, each list in the order of the text.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What keeps the map from becoming active.
    pub errors: Vec<Finding>,
    /// What is probably not meant.
    pub warnings: Vec<Finding>,
}

impl FromIterator<Finding> for Report {
    fn from_iter<I: IntoIterator<Item = Finding>>(findings: I) -> Self {
        let (errors, warnings) = findings.into_iter().partition(|finding| finding.code.is_error());
        Self { errors, warnings }
    }
}

/// What is known about the cluster, for the checks that need it.
#[derive(Debug, Clone)]
pub struct Checks {
    queries: Option<QueryList>,
    files: Option<FileList>,
    max_subfiles: usize,
    ignore_optional: bool,
}

impl Checks {
    /// Nothing is known, and a superfile may have 100 subfiles.
    pub fn new() -> Self {
        Self { queries: None, files: None, max_subfiles: 100, ignore_optional: false }
    }

    /// The published queries.
    #[must_use]
    pub fn queries(mut self, queries: QueryList) -> Self {
        self.queries = Some(queries);
        self
    }

    /// The logical files that exist.
    #[must_use]
    pub fn files(mut self, files: FileList) -> Self {
        self.files = Some(files);
        self
    }

    /// How many subfiles a superfile may have without a warning.
    #[must_use]
    pub fn max_subfiles(mut self, limit: usize) -> Self {
        self.max_subfiles = limit;
        self
    }

    /// Whether a compulsory package may leave an optional file undefined.
    #[must_use]
    pub fn ignore_optional(mut self, ignore: bool) -> Self {
        self.ignore_optional = ignore;
        self
    }
}

impl Default for Checks {
    fn default() -> Self {
        Self::new()
    }
}

impl PackageMap {
    /// Checks the map on its own.
    pub fn validate(&self) -> Report {
        self.validate_with(&Checks::new())
    }

    /// Checks the map on its own, and against what is known of the cluster.
    pub fn validate_with(&self, checks: &Checks) -> Report {
        let model = self.load();
        let passes: [&(dyn Fn(&mut Findings) + Sync); 6] = [
            &|findings| loading::check(&model, findings),
            &|findings| ignored::check(&model, findings),
            &|findings| cycles::check(&model, findings),
            &|findings| duplicates::check(&model, findings),
            &|findings| values::check(&model, checks, findings),
            &|findings| cluster::check(&model, checks, findings),
        ];
        let run = |pass: &&(dyn Fn(&mut Findings) + Sync)| {
            let mut findings = Findings::default();
            pass(&mut findings);
            findings.0
        };
        let mut findings: Vec<_> = passes.par_iter().flat_map_iter(run).collect();
        findings.sort_by(|a, b| (&a.file, a.line, a.column).cmp(&(&b.file, b.line, b.column)));
        findings.dedup();
        findings.into_iter().collect()
    }
}

/// Where a finding points.
#[derive(Clone, Copy)]
struct Place<'a> {
    part: Part<'a>,
    offset: usize,
}

impl<'a> Part<'a> {
    /// An element in this part.
    fn at(self, element: Element<'_>) -> Place<'a> {
        Place { part: self, offset: element.span().start }
    }

    /// An attribute of an element in this part, or the element if it has none of that name.
    fn at_attribute(self, element: Element<'_>, name: &str) -> Place<'a> {
        element
            .attribute(name)
            .map_or(self.at(element), |attribute| Place { part: self, offset: attribute.offset })
    }
}

#[derive(Default)]
struct Findings(Vec<Finding>);

impl Findings {
    fn add(
        &mut self,
        code: Code,
        place: Place<'_>,
        message: impl Into<String>,
        hint: impl Into<String>,
    ) {
        let Place { part, offset } = place;
        self.0.push(Finding::new(
            code,
            &part.element.xml.source,
            part.name,
            offset,
            message.into(),
            hint.into(),
        ));
    }

    fn unanswerable(&mut self, model: &Model<'_>, error: &Unanswerable) {
        if let Some(root) = model.root() {
            self.add(
                Code::Limit,
                root.at(root.element),
                error.to_string(),
                "shorten the chains of bases",
            );
        }
    }
}

/// Suggests near misses, for a limited number of names, since each is compared with every candidate.
#[derive(Default)]
struct Suggestions(HashMap<String, Option<String>>);

impl Suggestions {
    const LIMIT: usize = 50;

    fn hint<'a>(
        &mut self,
        typo: &str,
        candidates: impl Iterator<Item = &'a str>,
        otherwise: &str,
    ) -> String {
        if self.0.len() < Self::LIMIT && !self.0.contains_key(typo) {
            self.0.insert(typo.to_owned(), nearest(typo, candidates).map(str::to_owned));
        }
        match self.0.get(typo) {
            Some(Some(near)) => format!("did you mean {near:?}?"),
            _ => otherwise.to_owned(),
        }
    }
}
