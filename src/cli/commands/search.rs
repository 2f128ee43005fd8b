//! `search`, `parse` and `explain`

use packhorse::query::{Bindings, Clause, Query};
use packhorse::{Repository, Scope};
use serde_json::json;

use crate::cli::select::{self, ScopeArgs};
use crate::cli::values::{self, Assignment};
use crate::cli::{Context, Result, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse parse \"latest(name=='survey')\"")]
pub(in crate::cli) struct Parse {
    /// A query
    #[arg(allow_hyphen_values = true)]
    query: String,
}

impl Parse {
    pub(super) fn run(self, context: &Context) -> Result {
        let canonical = self.query.parse::<Query>()?.to_string();
        context.report(&json!({"query": canonical}), |out| out.line(&canonical))
    }
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse search 'latest(parameter:year == this:year)' --this year=2024"
)]
pub(in crate::cli) struct Search {
    /// A query
    #[arg(allow_hyphen_values = true)]
    query: String,
    /// Only packets of this name
    #[arg(long)]
    name: Option<String>,
    /// Set the value that this:KEY has in the query
    #[arg(long, value_name = "KEY=VALUE")]
    this: Vec<Assignment>,
    /// Name a query, which the main query and later subqueries can use as {KEY}
    #[arg(long = "subquery", value_name = "KEY=QUERY")]
    subqueries: Vec<Assignment>,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl Search {
    pub(super) fn search(self, context: &Context) -> Result {
        let (repository, query, scope, bindings) = self.prepare(context)?;
        let ids = repository.search_in(&query, &scope, &bindings)?;
        if ids.is_empty() {
            select::explain_no_match(context, &repository.catalog()?, &query, &scope, &bindings);
        }
        context.report(&ids, |out| out.lines(&ids))
    }

    pub(super) fn explain(self, context: &Context) -> Result {
        let (repository, query, scope, bindings) = self.prepare(context)?;
        let explanation = repository.catalog()?.explain(&query, &scope, &bindings)?;
        let as_row = |clause: &Clause| {
            let matches =
                clause.matches.map_or_else(|| "fails".to_owned(), |count| count.to_string());
            [matches, "  ".repeat(clause.depth) + &clause.query]
        };
        context.report(&explanation, |out| {
            out.line(format_args!("searched {}", text::count(explanation.searched, "packet")));
            out.headed_table(["MATCHES", "CLAUSE"], explanation.clauses.iter().map(as_row));
            let innermost_failure =
                explanation.clauses.iter().rev().find_map(|clause| clause.error.as_ref());
            out.lines(
                innermost_failure
                    .into_iter()
                    .chain(&explanation.notes)
                    .map(|note| format!("note: {note}")),
            );
        })
    }

    fn prepare(&self, context: &Context) -> Result<(Repository, Query, Scope, Bindings)> {
        let mut query: Query = self.query.parse()?;
        if let Some(name) = &self.name {
            query = query.scoped(name);
        }
        let mut bindings = select::environment();
        for (key, value) in values::parameters(context, &self.this)? {
            bindings = bindings.this(key, value);
        }
        for Assignment { key, value } in &self.subqueries {
            bindings = bindings.subquery(key, value.parse()?);
        }
        let repository = context.repository()?;
        let scope = self.scope.prepare(context, &repository)?;
        Ok((repository, query, scope, bindings))
    }
}
