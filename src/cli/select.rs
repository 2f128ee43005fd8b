//! How a QUERY argument and its flags become packets.

use packhorse::query::{Bindings, Query, QueryError};
use packhorse::{Catalog, Error, Fetch, PacketId, Repository, Scope, Value};

use crate::cli::failure::Refusal;
use crate::cli::text::count;
use crate::cli::{Context, Result};

/// Reads a QUERY, in which a bare name means its latest packet.
pub(super) fn latest_of(text: &str) -> std::result::Result<Query, QueryError> {
    if Query::is_bare_name(text) { Ok(Query::named(text).latest()) } else { text.parse() }
}

/// Reads a QUERY, in which a bare name means all of its packets.
pub(super) fn all_of(text: &str) -> std::result::Result<Query, QueryError> {
    if Query::is_bare_name(text) { Ok(Query::named(text)) } else { text.parse() }
}

/// The process's variables, for `environment:` in a query.
pub(super) fn environment() -> Bindings {
    let mut bindings = Bindings::new();
    for (key, value) in std::env::vars_os() {
        if let (Some(key), Some(value)) = (key.to_str(), value.to_str()) {
            bindings = bindings.environment(key, Value::infer(value));
        }
    }
    bindings
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Where to search")]
pub(super) struct ScopeArgs {
    /// Search the packets that this location lists; may be repeated
    #[arg(long = "location", value_name = "LOCATION")]
    locations: Vec<String>,
    /// Include known packets, whose files need not be here
    #[arg(long)]
    allow_remote: bool,
    /// Include only present packets, even with --location or --fetch
    #[arg(long, conflicts_with = "allow_remote")]
    local_only: bool,
    /// First ask the locations what they hold, and include those packets
    #[arg(long)]
    fetch: bool,
}

impl ScopeArgs {
    /// The packets to search, after a fetch if one was asked for.
    pub(super) fn prepare(&self, context: &Context, repository: &Repository) -> Result<Scope> {
        if self.fetch {
            self.fetch_first(context, repository)?;
        }
        let scope = Scope::locations(&self.locations);
        Ok(match (self.local_only, self.allow_remote || self.fetch) {
            (true, _) => scope.allow_remote(false),
            (false, true) => scope.allow_remote(true),
            (false, false) => scope,
        })
    }

    /// The repository, reading what is not here only from the locations that were named.
    pub(super) fn reader(&self, context: &Context) -> Result<Repository> {
        Ok(context.repository()?.reading_from(self.remote_locations()))
    }

    /// The one packet that `text` finds.
    pub(super) fn find(
        &self,
        context: &Context,
        repository: &Repository,
        text: &str,
    ) -> Result<(PacketId, Catalog)> {
        let query = latest_of(text)?;
        let scope = self.prepare(context, repository)?;
        let catalog = repository.catalog()?;
        match catalog.find(&query, &scope, &environment()) {
            Err(Error::NotPresent(_)) if !self.local_only => {
                Ok((catalog.find(&query, &scope.allow_remote(true), &environment())?, catalog))
            }
            found => Ok((found?, catalog)),
        }
    }

    /// A search that misses a location would give a stale answer as if it were fresh.
    fn fetch_first(&self, context: &Context, repository: &Repository) -> Result<()> {
        if !self.locations.is_empty() && self.remote_locations().next().is_none() {
            return Ok(());
        }
        let mut fetch = Fetch::new();
        for name in self.remote_locations() {
            fetch = fetch.location(name);
        }
        let failures = repository.fetch(&fetch)?.failures;
        for failure in &failures {
            context.console.error(failure, failure.error.hint());
        }
        if failures.is_empty() {
            return Ok(());
        }
        let message = format!("the fetch had {}", count(failures.len(), "failure"));
        Err(Refusal::new(message, "use --allow-remote in place of --fetch to search what is known")
            .into())
    }

    fn remote_locations(&self) -> impl Iterator<Item = &String> {
        self.locations.iter().filter(|name| !["local", "orphan"].contains(&name.as_str()))
    }
}

/// Says why a query may have found nothing.
pub(super) fn explain_no_match(
    context: &Context,
    catalog: &Catalog,
    query: &Query,
    scope: &Scope,
    bindings: &Bindings,
) {
    let anywhere = catalog.search(query, &scope.clone().allow_remote(true), bindings);
    if let Ok(remote @ 1..) = anywhere.map(|ids| ids.len()) {
        context.console.note(format_args!(
            "note: no present packet matches, but --allow-remote finds {}",
            count(remote, "packet")
        ));
    }
    for note in catalog
        .explain(query, scope, bindings)
        .into_iter()
        .flat_map(|explanation| explanation.notes)
    {
        context.console.note(format_args!("note: {note}"));
    }
}
