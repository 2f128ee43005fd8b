//! Superfiles that follow a query.

use std::collections::HashSet;

use crate::packagemap::data::logical_file;
use crate::packagemap::stamp::Feed;
use crate::packagemap::superfile::Start;
use crate::packagemap::superfile::editor::{Editor, Superfile, keys};
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{Error, Result, SuperfileEdit};
use crate::query::Query;
use crate::repository::Scope;
use crate::roxie::names;

/// Sets each superfile that follows a query to what that finds now.
pub(super) fn refresh(editor: &mut Editor<'_>) -> Result<()> {
    let catalog = &editor.transaction.catalog;
    let packets = catalog.packets(&catalog.obtainable(&Scope::present()))?;
    let described: HashSet<_> =
        packets.into_iter().filter_map(logical_file).map(names::key).collect();

    for feed in editor.links.feeds.clone() {
        let superfile = editor.find(&feed.superfile, Some(&feed.package))?;
        let matches = editor.files_matching(&feed.query.parse().map_err(crate::Error::from)?)?;
        let mut files = editor.with_pinned(&superfile, matches);
        let current = editor.lists.get(superfile.definition);
        let (matched, listed) = (keys(&files), keys(&current));
        for file in &current {
            if !matched.contains(&names::key(file)) && !described.contains(&names::key(file)) {
                return Err(Error::UnknownData { superfile: superfile.name, file: file.clone() });
            }
        }
        let is_left_out = |file: &mut String| {
            feed.excluded.contains(&names::key(file)) && !listed.contains(&names::key(file))
        };
        for file in files.extract_if(.., is_left_out) {
            editor.transaction.maps.warn(format!(
                    "leaving {file:?} out of {:?}, since it was removed or rolled back; `superfile --add` lets it in again",
                    superfile.name
                ));
        }
        let files = editor.evict(&superfile, files, feed.keep);
        if files != current {
            editor.lists.set(superfile.definition, files)?;
        }
        editor.check_not_empty(&superfile)?;
    }
    Ok(())
}

impl Editor<'_> {
    /// The `logical_file` of each match, oldest first. Metadata is enough to say that, so a packet
    /// counts whether or not it has been pulled.
    pub(super) fn files_matching(&self, query: &Query) -> Result<Vec<String>> {
        let Transaction { catalog, change, .. } = self.transaction;
        let mut files = Vec::new();
        let mut seen = HashSet::new();
        // A file that is registered again takes its newer place.
        for id in catalog
            .search(query, &catalog.obtainable(&change.scope), &change.bindings)?
            .into_iter()
            .rev()
        {
            let file = catalog.get(id).and_then(logical_file).ok_or(Error::NotData(id))?;
            if seen.insert(names::key(file)) {
                files.push(file.to_owned());
            }
        }
        files.reverse();
        Ok(files)
    }

    /// Notes what an edit means for the query that its superfile follows. A list that is set by hand
    /// forgets its query, or the next refresh would undo the edit.
    pub(super) fn record_feed(
        &mut self,
        superfile: &Superfile,
        edit: &SuperfileEdit,
    ) -> Result<()> {
        let feeds = &mut self.links.feeds;
        let position =
            feeds.iter().position(|feed| feed.is_for(&superfile.name, &superfile.package));
        let earlier = position.map(|position| feeds.remove(position));
        let (added, removed) = (keys(&edit.add), keys(&edit.remove));
        match (&edit.start, earlier) {
            (Start::Query(query), _) if added.is_empty() => {
                let query = query
                    .for_the_record(&self.transaction.change.bindings)
                    .map_err(crate::Error::from)?;
                feeds.push(Feed {
                    superfile: superfile.name.clone(),
                    package: superfile.package.clone(),
                    query,
                    keep: edit.keep,
                    excluded: removed.into_iter().collect(),
                });
            }
            (Start::Current, Some(mut feed))
                if added.iter().all(|file| feed.excluded.contains(file)) =>
            {
                feed.excluded.extend(removed);
                feed.excluded.retain(|file| !added.contains(file));
                feeds.push(Feed { keep: edit.keep.or(feed.keep), ..feed });
            }
            (_, Some(feed)) => self.transaction.maps.warn(format!(
                "superfile {:?} is now set by hand, and no longer follows {}",
                superfile.name, feed.query
            )),
            (_, None) => {}
        }
        feeds.sort_by(Feed::by_superfile);
        Ok(())
    }
}
