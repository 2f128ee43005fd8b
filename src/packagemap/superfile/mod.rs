//! Live data updates: which subfiles a superfile lists.

use std::collections::{BTreeSet, HashSet};

use crate::packagemap::data::logical_file;
use crate::packagemap::draft::Draft;
use crate::packagemap::edit::Occasion;
use crate::packagemap::revision::Revision;
use crate::packagemap::stamp::Feed;
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{Change, Error, MapId, Moment, Outcome, PackageMaps, Result};
use crate::query::Query;
use crate::roxie::{EditError, names};
use crate::suggest::nearest;

/// A change to one superfile. It starts from the current list, or from one that replaces it; then
/// files are removed, then added, and then all but the last few may be dropped.
#[derive(Debug, Clone)]
pub struct SuperfileEdit {
    name: String,
    package: Option<String>,
    start: Start,
    remove: Vec<String>,
    add: Vec<String>,
    keep: Option<usize>,
    create: bool,
}

#[derive(Debug, Clone)]
enum Start {
    Current,
    Files(Vec<String>),
    Query(Query),
    Past(Moment),
}

impl SuperfileEdit {
    /// No change yet to the superfile called `name`.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            package: None,
            start: Start::Current,
            remove: Vec::new(),
            add: Vec::new(),
            keep: None,
            create: false,
        }
    }

    /// The package whose definition is meant, if there are several.
    #[must_use]
    pub fn package(mut self, id: impl Into<String>) -> Self {
        self.package = Some(id.into());
        self
    }

    /// Starts from these files, as after a rollup.
    #[must_use]
    pub fn replace(mut self, files: impl IntoIterator<Item: Into<String>>) -> Self {
        self.start = Start::Files(files.into_iter().map(Into::into).collect());
        self
    }

    /// Starts from the `logical_file` of each match, oldest first. Unless files are also added or
    /// removed, the query is recorded for [`PackageMaps::refresh`].
    #[must_use]
    pub fn from_query(mut self, query: Query) -> Self {
        self.start = Start::Query(query);
        self
    }

    /// Starts from this superfile as a version has it, or as it was live at a time.
    #[must_use]
    pub fn restore(mut self, moment: Moment) -> Self {
        self.start = Start::Past(moment);
        self
    }

    /// Takes out a file, which must be listed.
    #[must_use]
    pub fn remove(mut self, file: impl Into<String>) -> Self {
        self.remove.push(file.into());
        self
    }

    /// Appends a file, unless it is listed.
    #[must_use]
    #[expect(clippy::should_implement_trait, reason = "it is named for the flag, and is no sum")]
    pub fn add(mut self, file: impl Into<String>) -> Self {
        self.add.push(file.into());
        self
    }

    /// Keeps only the last `count` files.
    #[must_use]
    pub fn keep(mut self, count: usize) -> Self {
        self.keep = Some(count);
        self
    }

    /// Whether to make the superfile, and even the map, if there is none.
    #[must_use]
    pub fn create(mut self, create: bool) -> Self {
        self.create = create;
        self
    }

    fn apply(
        &self,
        transaction: &Transaction<'_>,
        map: &MapId,
        revision: &mut Revision,
    ) -> Result<()> {
        let package = self.package.as_deref();
        let current = match revision.content.subfiles(&self.name, package) {
            Err(EditError::NotFound { .. }) if self.create => None,
            current => Some(current?),
        };
        let files = self.adjust(
            transaction.change,
            match &self.start {
                Start::Current => current.clone().unwrap_or_default(),
                Start::Files(files) => files.clone(),
                Start::Query(query) => transaction.files_matching(query)?,
                Start::Past(moment) => {
                    let then = transaction
                        .maps
                        .content(transaction.history.live().in_force_at(map, *moment)?)?;
                    then.subfiles(&self.name, package)?
                }
            },
        )?;
        revision.content = match current {
            Some(_) => revision.content.with_subfiles(&self.name, package, &files)?,
            None => revision.content.with_new_superfile(&self.name, package, &files)?,
        };
        self.record_feed(transaction, revision)
    }

    fn adjust(&self, change: &Change, mut files: Vec<String>) -> Result<Vec<String>> {
        let listed: HashSet<_> = files.iter().map(|file| names::key(file)).collect();
        if let Some(absent) = self.remove.iter().find(|file| !listed.contains(&names::key(file))) {
            let near = nearest(absent, files.iter().map(String::as_str));
            return Err(EditError::not_found("subfile", absent, near).into());
        }
        let mut unwanted: HashSet<_> = self.remove.iter().map(|file| names::key(file)).collect();
        if self.keep.is_some() {
            // A file that is added again moves to the end, or keeping the last few could drop it.
            unwanted.extend(self.add.iter().map(|file| names::key(file)));
        }
        files.retain(|file| !unwanted.contains(&names::key(file)));
        files.extend_from_slice(&self.add);
        let mut seen = HashSet::new();
        files.retain(|file| seen.insert(names::key(file)));
        files.drain(..files.len().saturating_sub(self.keep.unwrap_or(usize::MAX)));
        if files.is_empty() && !change.allow_empty {
            return Err(Error::EmptySuperfile(self.name.clone()));
        }
        Ok(files)
    }

    /// A list that was set by hand forgets its query, or the next refresh would undo the edit.
    fn record_feed(&self, transaction: &Transaction<'_>, revision: &mut Revision) -> Result<()> {
        let is_by_hand = !self.add.is_empty() || !self.remove.is_empty();
        if revision.links.feeds.is_empty() && !matches!(self.start, Start::Query(_)) {
            return Ok(());
        }
        let superfile = names::tidy(&self.name);
        let package = revision.content.package_of(&self.name, self.package.as_deref())?;
        let feeds = &mut revision.links.feeds;
        let earlier = feeds.iter().position(|feed| {
            feed.superfile == superfile && feed.package.eq_ignore_ascii_case(&package)
        });
        match (&self.start, earlier.map(|index| feeds.remove(index))) {
            (Start::Query(query), _) if !is_by_hand => {
                let query = query
                    .for_the_record(&transaction.change.bindings)
                    .map_err(crate::Error::from)?;
                feeds.push(Feed {
                    superfile,
                    package,
                    query,
                    keep: self.keep,
                    excluded: BTreeSet::new(),
                });
            }
            (Start::Current, Some(feed)) if !is_by_hand => {
                feeds.push(Feed { keep: self.keep.or(feed.keep), ..feed });
            }
            (_, Some(feed)) => {
                transaction.maps.warn(format!(
                    "superfile {superfile:?} is now set by hand, and no longer follows {}",
                    feed.query
                ));
            }
            (_, None) => {}
        }
        feeds.sort_by(|a, b| (&a.superfile, &a.package).cmp(&(&b.superfile, &b.package)));
        Ok(())
    }
}

impl PackageMaps {
    /// Changes one superfile in place.
    pub fn edit_superfile(
        &self,
        map: &MapId,
        edit: &SuperfileEdit,
        change: &Change,
    ) -> Result<Outcome> {
        let action = format!("superfile {}", names::tidy(&edit.name));
        self.edit(
            map,
            action,
            if edit.create { Occasion::MayCreate } else { Occasion::Plain },
            change,
            |transaction, Draft { revision, .. }| edit.apply(transaction, map, revision),
        )
    }

    /// Runs the recorded queries again, and depends on the latest data. A file that a rollback took
    /// out stays out, until its superfile is given its query afresh.
    pub fn refresh(&self, map: &MapId, change: &Change) -> Result<Outcome> {
        self.edit(map, "refresh".to_owned(), Occasion::Refresh, change, |transaction, Draft { revision, .. }| {
            for Feed { superfile, package, query, keep, excluded } in &revision.links.feeds {
                let mut files = transaction.files_matching(&query.parse().map_err(crate::Error::from)?)?;
                for file in files.extract_if(.., |file| excluded.contains(&names::key(file))) {
                    self.warn(format!("leaving {file:?} out of {superfile:?}, since it was rolled back; `superfile --from` lets it in again"));
                }
                let files = SuperfileEdit { keep: *keep, ..SuperfileEdit::new(superfile) }.adjust(change, files)?;
                if revision.content.subfiles(superfile, Some(package))? != files {
                    revision.content =
                        revision.content.with_subfiles(superfile, Some(package), &files)?;
                }
            }
            Ok(())
        })
    }
}

impl Transaction<'_> {
    fn files_matching(&self, query: &Query) -> Result<Vec<String>> {
        let Change { scope, bindings, .. } = self.change;
        let ids = self.catalog.search(query, scope, bindings)?;
        let anywhere = self
            .catalog
            .search(query, &scope.clone().allow_remote(true), bindings)
            .unwrap_or_default();
        if let Some(absent) =
            anywhere.iter().rfind(|id| !self.catalog.is_present(**id) && !ids.contains(id))
        {
            self.maps.warn(format!(
                "{absent} matches {query} but is not present, so its file is left out"
            ));
        }
        let file = |id| {
            self.catalog.get(id).and_then(logical_file).map(str::to_owned).ok_or(Error::NotData(id))
        };
        // A file that is registered again takes its newer place.
        let mut files: Vec<String> = ids.into_iter().rev().map(file).collect::<Result<_>>()?;
        let mut seen = HashSet::new();
        files.retain(|file| seen.insert(names::key(file)));
        files.reverse();
        Ok(files)
    }
}
