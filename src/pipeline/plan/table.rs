//! Sets of parameters that all have the same keys.

use std::collections::HashMap;

use crate::format::{Parameters, Value};
use crate::provenance::gather::identity_of;

/// A row for each set, and a column for each key. No two rows are the same.
#[derive(Debug, Clone)]
pub(in crate::pipeline) struct Table {
    pub(in crate::pipeline) keys: Vec<String>,
    pub(in crate::pipeline) rows: Vec<Vec<Value>>,
}

impl Table {
    /// One set, which is empty.
    pub(super) fn unit() -> Self {
        Self { keys: Vec::new(), rows: vec![Vec::new()] }
    }

    pub(super) fn parameters(&self, row: usize) -> Parameters {
        self.keys.iter().cloned().zip(self.rows[row].iter().cloned()).collect()
    }

    /// Every combination of a row of each that agree on the keys that both have. `None` if there would
    /// be more than `limit`.
    pub(super) fn join(&self, other: &Self, limit: usize) -> Option<Self> {
        let partners = Partners::new(self, other);
        let count = (0..self.rows.len()).map(|row| partners.of(row).len()).sum::<usize>();
        if count > limit {
            return None;
        }
        let is_new = |column: &usize| !self.keys.contains(&other.keys[*column]);
        let new_columns = Vec::from_iter((0..other.keys.len()).filter(is_new));
        let new_keys = new_columns.iter().map(|column| &other.keys[*column]);
        let keys = self.keys.iter().chain(new_keys).cloned().collect();
        let mut rows = Vec::with_capacity(count);
        for (row, values) in self.rows.iter().enumerate() {
            for &partner in partners.of(row) {
                let new_values = new_columns.iter().map(|column| &other.rows[partner][*column]);
                rows.push(values.iter().chain(new_values).cloned().collect());
            }
        }
        Some(Self { keys, rows })
    }

    fn identity(&self, row: usize, columns: &[usize]) -> String {
        identity_of(columns.iter().map(|column| &self.rows[row][*column]))
    }
}

/// For each row of one table, the rows of another that agree with it on every key that both have.
pub(super) struct Partners<'t> {
    table: &'t Table,
    shared_columns: Vec<usize>,
    groups: HashMap<String, Vec<usize>>,
}

impl<'t> Partners<'t> {
    pub(super) fn new(table: &'t Table, other: &Table) -> Self {
        let (mut shared_columns, mut other_columns) = (Vec::new(), Vec::new());
        for (column, key) in table.keys.iter().enumerate() {
            if let Some(other_column) = other.keys.iter().position(|other| other == key) {
                shared_columns.push(column);
                other_columns.push(other_column);
            }
        }
        let mut groups = HashMap::<_, Vec<_>>::new();
        for row in 0..other.rows.len() {
            groups.entry(other.identity(row, &other_columns)).or_default().push(row);
        }
        Self { table, shared_columns, groups }
    }

    pub(super) fn of(&self, row: usize) -> &[usize] {
        let identity = self.table.identity(row, &self.shared_columns);
        self.groups.get(&identity).map_or(&[], Vec::as_slice)
    }
}
