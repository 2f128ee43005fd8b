//! Answers a pipeline's queries, before anything has run.

use std::cell::OnceCell;
use std::collections::HashMap;

use crate::clock;
use crate::error::Result;
use crate::format::{Parameters, Summary};
use crate::pipeline::file::{Line, Pipeline};
use crate::pipeline::plan::table::Table;
use crate::query::{Bindings, Lookup, Query};
use crate::repository::{Catalog, Scope};

/// The packets that a pipeline can use: those that are present, and those that could be pulled.
pub(in crate::pipeline) struct KnownPackets<'c> {
    catalog: &'c Catalog,
    /// Ascending.
    pub(in crate::pipeline) packets: Vec<&'c Summary>,
    bindings: &'c Bindings,
    lookup: OnceCell<Lookup<'c>>,
}

impl<'c> KnownPackets<'c> {
    pub(in crate::pipeline) fn new(catalog: &'c Catalog, bindings: &'c Bindings) -> Result<Self> {
        let packets = catalog.packets(&catalog.obtainable(&Scope::present()))?;
        Ok(Self { catalog, packets, bindings, lookup: OnceCell::new() })
    }

    /// The query with the values that it asks for, of a job that has these parameters.
    pub(super) fn fill(
        &self,
        query: &Query,
        parameters: &Parameters,
        line: &Line,
    ) -> Result<Query> {
        query.filled_for(self.bindings, parameters).map_err(|error| line.blame(error))
    }

    /// Ascending. It is a mistake if there are none.
    fn matches(&self, query: &Query, line: &Line) -> Result<Vec<&'c Summary>> {
        let lookup = self.lookup.get_or_init(|| Lookup::new(self.packets.clone()));
        let matches =
            lookup.matches(&query.resolve(self.bindings)?).map_err(|error| line.blame(error))?;
        if matches.is_empty() {
            let error = self.catalog.no_match(query, self.bindings);
            let advice = "if a colleague has made it, add --fetch";
            let hint = error.hint().map_or(advice.to_owned(), |hint| format!("{hint}; {advice}"));
            return Err(line.mistake(error, hint));
        }
        Ok(matches)
    }
}

/// The jobs of the step that a query names, as the packets that they will be. A query must be answered
/// from those, since the packets that are there now may be about to be replaced.
#[derive(Default)]
pub(super) struct OwnJobs {
    step: usize,
    /// One for each row of the step's table, ascending.
    packets: Vec<Summary>,
}

impl OwnJobs {
    /// There are none unless the query asks for the name of a step.
    pub(super) fn named_by(
        query: &Query,
        pipeline: &Pipeline,
        tables: &HashMap<usize, Table>,
    ) -> Self {
        let step = query.required_name().and_then(|name| pipeline.position(name));
        let (Some(step), false) = (step, query.requires_id()) else { return Self::default() };
        let (name, table) = (&pipeline.steps()[step].name, &tables[&step]);
        let suppose = |row| Summary::new(clock::new_id(), name, &table.parameters(row), &[]);
        Self { step, packets: (0..table.rows.len()).map(suppose).collect() }
    }
}

/// Answers one query of the file, for any number of jobs.
pub(super) struct Answers<'a, 'c> {
    pipeline: &'a Pipeline,
    known: &'a KnownPackets<'c>,
    own: &'a OwnJobs,
    lookup: Lookup<'a>,
    /// Many jobs often ask the same.
    earlier: HashMap<String, Vec<&'a Summary>>,
}

impl<'a, 'c> Answers<'a, 'c> {
    pub(super) fn new(
        pipeline: &'a Pipeline,
        known: &'a KnownPackets<'c>,
        own: &'a OwnJobs,
    ) -> Self {
        Self {
            pipeline,
            known,
            own,
            lookup: Lookup::new(own.packets.iter().collect()),
            earlier: HashMap::new(),
        }
    }

    /// All of the pipeline's own jobs that match, or if there are none, the known packets that do.
    pub(super) fn matches(&mut self, query: &Query, line: &Line) -> Result<Vec<&'a Summary>> {
        let text = query.to_string();
        if let Some(matches) = self.earlier.get(&text) {
            return Ok(matches.clone());
        }
        let every_match = query.clone().every_match().resolve(self.known.bindings)?;
        let mut matches = self.lookup.matches(&every_match).unwrap_or_default();
        if matches.is_empty() {
            matches = self.known.matches(query, line)?;
            self.check_are_from_elsewhere(query, &matches, line)?;
        }
        self.earlier.insert(text, matches.clone());
        Ok(matches)
    }

    /// A packet of one of the pipeline's steps may be about to be replaced, or be of a job that is gone.
    fn check_are_from_elsewhere(
        &self,
        query: &Query,
        matches: &[&Summary],
        line: &Line,
    ) -> Result<()> {
        match matches.iter().find(|packet| self.pipeline.position(packet.name.as_str()).is_some()) {
            Some(Summary { name, .. }) if !query.requires_id() => Err(line.mistake(
                format_args!("{query} finds an earlier packet of {name}, which is a step of this pipeline"),
                format_args!(
                    "for its jobs, use step = \"{name}\", or ask only for its name and parameters; for an old packet, give the id"
                ),
            )),
            _ => Ok(()),
        }
    }

    /// The step and the row of a match, if it is one of the pipeline's own jobs.
    pub(super) fn job_of(&self, packet: &Summary) -> Option<(usize, usize)> {
        let row = self.own.packets.binary_search_by_key(&packet.id, |own| own.id).ok()?;
        Some((self.own.step, row))
    }
}
