//! Live data updates: which subfiles a superfile lists.

mod edit_list;
mod editor;
mod feed;

pub use edit_list::EditList;
use editor::Editor;

use crate::packagemap::edit::Occasion;
use crate::packagemap::{Change, MapId, Moment, Outcome, PackageMaps, Result};
use crate::query::Query;
use crate::roxie::{EditError, names};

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
    pin: Vec<String>,
    unpin: Vec<String>,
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
            pin: Vec::new(),
            unpin: Vec::new(),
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

    /// Starts from the `logical_file` of each match, oldest first. Unless files are also added,
    /// the query is recorded for [`PackageMaps::refresh`].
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

    /// Takes out a file, which must be listed. A superfile that follows a query goes on following it,
    /// and leaves that file out.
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

    /// Keeps only the last `count` files, and those that are pinned.
    #[must_use]
    pub fn keep(mut self, count: usize) -> Self {
        self.keep = Some(count);
        self
    }

    /// Keeps a listed file from being evicted by this or any later [`SuperfileEdit::keep`].
    #[must_use]
    pub fn pin(mut self, file: impl Into<String>) -> Self {
        self.pin.push(file.into());
        self
    }

    /// Lets a pinned file be evicted again.
    #[must_use]
    pub fn unpin(mut self, file: impl Into<String>) -> Self {
        self.unpin.push(file.into());
        self
    }

    /// Whether to make the superfile, and even the map, if there is none.
    #[must_use]
    pub fn create(mut self, create: bool) -> Self {
        self.create = create;
        self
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
        let occasion = if edit.create { Occasion::MayCreate } else { Occasion::Plain };
        self.edit(map, action, occasion, change, |transaction, draft| {
            let (content, package) = (&mut draft.revision.content, edit.package.as_deref());
            if edit.create
                && matches!(content.subfiles(&edit.name, package), Err(EditError::NotFound { .. }))
            {
                *content = content.with_new_superfile(&edit.name, package)?;
            }
            Editor::run(transaction, map, draft, |editor| {
                let superfile = editor.apply(edit)?;
                editor.check_not_empty(&superfile)
            })
        })
    }

    /// Makes all the edits of a list as one version, or none if any of them fails.
    pub fn apply(&self, map: &MapId, list: &EditList, change: &Change) -> Result<Outcome> {
        self.edit(map, list.action(), Occasion::Plain, change, |transaction, draft| {
            Editor::run(transaction, map, draft, |editor| list.apply(editor))
        })
    }

    /// Runs the recorded queries again, and depends on the latest data. A file that was removed or
    /// rolled back stays out, until it is added or its superfile is given its query afresh.
    ///
    /// A packet that matches counts even if it is only known. This fails rather than drop a listed
    /// file whose packet is not known at all.
    pub fn refresh(&self, map: &MapId, change: &Change) -> Result<Outcome> {
        self.edit(map, "refresh".to_owned(), Occasion::Refresh, change, |transaction, draft| {
            Editor::run(transaction, map, draft, feed::refresh)
        })
    }
}
