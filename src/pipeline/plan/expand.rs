//! Works out which jobs each step has.

use std::collections::HashMap;

use crate::error::{Error, Result};
use crate::format::{Parameters, Summary};
use crate::pipeline::file::{Action, Factor, Line, Located, Pipeline, Source, Step};
use crate::pipeline::plan::answers::{Answers, KnownPackets, OwnJobs};
use crate::pipeline::plan::paths::FileMatcher;
use crate::pipeline::plan::table::Table;
use crate::provenance::gather::{latest_for_each, values_of};
use crate::provenance::template::Template;
use crate::repository::Patterns;

/// The most jobs that a pipeline may have.
const MAX_JOBS: usize = 1_000_000;

/// Advice for when two sets of parameters that were meant to agree do not.
pub(super) const TEXT_IS_NO_NUMBER: &str =
    "a value from a file's name is text, and \"2024\" is not the same as 2024";

/// The parameters of the jobs of these steps and of all that they need, by the position of the step.
pub(in crate::pipeline) fn expand(
    pipeline: &Pipeline,
    wanted: &[usize],
    known: &KnownPackets<'_>,
) -> Result<HashMap<usize, Table>> {
    let mut expander = Expander { pipeline, known, tables: HashMap::new(), room: MAX_JOBS };
    for position in pipeline.needed_for(wanted) {
        let table = expander.jobs_of(&pipeline.steps()[position])?;
        expander.room -= table.rows.len();
        expander.tables.insert(position, table);
    }
    Ok(expander.tables)
}

struct Expander<'a, 'c> {
    pipeline: &'a Pipeline,
    known: &'a KnownPackets<'c>,
    tables: HashMap<usize, Table>,
    /// How many more jobs there may be.
    room: usize,
}

impl Expander<'_, '_> {
    fn jobs_of(&self, step: &Step) -> Result<Table> {
        let mut table = Table::unit();
        for Located { value: factor, line } in &step.factors {
            let joined = table.join(&self.table_of(factor, line)?, self.room);
            table = joined.ok_or_else(|| too_many(line))?;
            if table.rows.is_empty() {
                let reason = format_args!(
                    "{} has no jobs, since these parameters agree with none of its others",
                    step.name
                );
                return Err(line.mistake(reason, TEXT_IS_NO_NUMBER));
            }
        }
        if let Action::Import(path) = &step.action {
            table = self.with_matching_files(table, path, step)?;
        }
        if table.rows.len() > self.room {
            return Err(too_many(&step.line));
        }
        Ok(table)
    }

    fn table_of(&self, factor: &Factor, line: &Line) -> Result<Table> {
        match factor {
            Factor::Values { key, values } => {
                let rows = values.iter().map(|value| vec![value.clone()]).collect();
                Ok(Table { keys: vec![key.clone()], rows })
            }
            Factor::From(Source::Step(name)) => {
                let table = self.pipeline.position(name).and_then(|step| self.tables.get(&step));
                Ok(table.cloned().unwrap_or_else(Table::unit))
            }
            Factor::From(Source::Query { query, by }) => {
                let own = OwnJobs::named_by(query, self.pipeline, &self.tables);
                let query = self.known.fill(query, &Parameters::new(), line)?;
                let matches =
                    Answers::new(self.pipeline, self.known, &own).matches(&query, line)?;
                let mut rows = Vec::new();
                for packet in latest_for_each(&matches, by) {
                    rows.push(values_of(packet, by).into_iter().flatten().cloned().collect());
                }
                if rows.is_empty() {
                    return Err(no_match_has(by, &matches, line));
                }
                Ok(Table { keys: by.clone(), rows })
            }
        }
    }

    /// Gives the keys of an import's path that are still open the values that the file system has.
    fn with_matching_files(
        &self,
        table: Table,
        path: &Located<Template>,
        step: &Step,
    ) -> Result<Table> {
        let Located { value: template, line } = path;
        if table.keys.len() == step.keys.len() {
            return Ok(table);
        }
        let exclude = Patterns::of_flags(&step.exclude)?;
        let mut matcher = FileMatcher::new(self.pipeline.folder(), template, exclude);
        let mut rows = Vec::new();
        for row in 0..table.rows.len() {
            let known = table.parameters(row);
            let pattern = template.fill(&known);
            let found = matcher.matches(known).map_err(|error| line.blame(error))?;
            if found.is_empty() {
                let hint = format_args!("paths start from {}", self.pipeline.folder().display());
                return Err(line.mistake(format_args!("no file matches {pattern:?}"), hint));
            }
            rows.extend(found.into_iter().map(|parameters| parameters.into_values().collect()));
            if rows.len() > self.room {
                return Err(too_many(line));
            }
        }
        Ok(Table { keys: step.keys.clone(), rows })
    }
}

fn too_many(line: &Line) -> Error {
    line.mistake(
        "there would be more than 1,000,000 jobs",
        "give each job a larger share of the work",
    )
}

/// For a query none of whose matches has all the parameters in `by`.
pub(super) fn no_match_has(by: &[String], matches: &[&Summary], line: &Line) -> Error {
    let parameters = matches.last().map(|packet| packet.parameters()).unwrap_or_default();
    let known = Vec::from_iter(parameters.keys().map(String::as_str));
    let lacking = by.iter().find(|key| !parameters.contains_key(*key));
    line.unknown("parameter", lacking.map_or("", String::as_str), &known)
}
