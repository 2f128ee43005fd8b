//! Which of a pipeline's jobs a user has asked for.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::error::{Error, Result};
use crate::format::Value;
use crate::pipeline::file::{Pipeline, suggestion};
use crate::pipeline::plan::table::Table;

#[derive(Debug, Clone, Default)]
pub(in crate::pipeline) struct Selection {
    /// With none, all steps.
    pub(in crate::pipeline) steps: Vec<String>,
    /// A job must have each of these keys, with one of its values.
    pub(in crate::pipeline) parameters: BTreeMap<String, Vec<Value>>,
}

impl Selection {
    /// The step and the row of each job. It is a mistake if a named step or value has none.
    pub(super) fn jobs(
        &self,
        pipeline: &Pipeline,
        tables: &HashMap<usize, Table>,
    ) -> Result<Vec<(usize, usize)>> {
        let steps = pipeline.positions_of(&self.steps)?;
        let mut jobs = Vec::new();
        for &step in &steps {
            let table = &tables[&step];
            let rows = Vec::from_iter((0..table.rows.len()).filter(|row| self.takes(table, *row)));
            if rows.is_empty() && !self.steps.is_empty() {
                return Err(self.nothing_in(
                    pipeline,
                    pipeline.steps()[step].name.as_str(),
                    &[table],
                ));
            }
            jobs.extend(rows.into_iter().map(|row| (step, row)));
        }
        let is_had = |key: &String, value: &Value| {
            jobs.iter()
                .any(|(step, row)| has(&tables[step], *row, key, std::slice::from_ref(value)))
        };
        if !self
            .parameters
            .iter()
            .all(|(key, values)| values.iter().all(|value| is_had(key, value)))
        {
            return Err(self.nothing_in(
                pipeline,
                "these steps",
                &Vec::from_iter(steps.iter().map(|step| &tables[step])),
            ));
        }
        Ok(jobs)
    }

    fn takes(&self, table: &Table, row: usize) -> bool {
        self.parameters.iter().all(|(key, wanted)| has(table, row, key, wanted))
    }

    fn nothing_in(&self, pipeline: &Pipeline, steps: &str, tables: &[&Table]) -> Error {
        let mut known = BTreeMap::<&str, BTreeSet<String>>::new();
        for table in tables {
            for (column, key) in table.keys.iter().enumerate() {
                known
                    .entry(key)
                    .or_default()
                    .extend(table.rows.iter().map(|row| row[column].to_text()));
            }
        }
        for (key, wanted) in &self.parameters {
            let Some(values) = known.get(key.as_str()) else {
                let hint = suggestion("parameter", key, &Vec::from_iter(known.keys().copied()));
                return pipeline
                    .whole
                    .mistake(format_args!("no job of {steps} has the parameter {key}"), hint);
            };
            if let Some(value) =
                wanted.iter().map(Value::to_text).find(|value| !values.contains(value))
            {
                let hint =
                    suggestion("value", &value, &Vec::from_iter(values.iter().map(String::as_str)));
                return pipeline
                    .whole
                    .mistake(format_args!("no job of {steps} has {key}={value}"), hint);
            }
        }
        pipeline.whole.mistake(
            format_args!("no job of {steps} has all of these parameters"),
            "give fewer with -p",
        )
    }
}

/// Whether a row has one of these values for a key.
fn has(table: &Table, row: usize, key: &str, wanted: &[Value]) -> bool {
    let column = table.keys.iter().position(|own| own == key);
    column.is_some_and(|column| wanted.iter().any(|value| is_like(value, &table.rows[row][column])))
}

/// Someone who types `year=2024` means the text from a file's name as much as the number.
fn is_like(typed: &Value, own: &Value) -> bool {
    typed.canonical() == own.canonical() || typed.to_text() == own.to_text()
}
