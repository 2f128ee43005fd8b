//! Carries out edits to superfiles.

use std::collections::HashSet;

use crate::packagemap::draft::Draft;
use crate::packagemap::revision::Links;
use crate::packagemap::stamp::Pin;
use crate::packagemap::superfile::Start;
use crate::packagemap::transaction::Transaction;
use crate::packagemap::{Caution, Error, MapId, Mistake, Result, SuperfileEdit};
use crate::roxie::{Definition, EditError, SubfileLists, names};
use crate::suggest::nearest;

/// A draft whose superfiles are being changed.
pub(super) struct Editor<'e> {
    pub(super) transaction: &'e Transaction<'e>,
    map: &'e MapId,
    pub(super) lists: SubfileLists<'e>,
    pub(super) links: &'e mut Links,
    pub(super) cautions: &'e mut Vec<Caution>,
}

/// A superfile that was found in the map.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Superfile {
    pub(super) definition: Definition,
    pub(super) name: String,
    pub(super) package: String,
}

impl Superfile {
    fn pin_for(&self, file: &str) -> Pin {
        Pin {
            superfile: self.name.clone(),
            package: self.package.to_ascii_lowercase(),
            file: names::key(file),
        }
    }
}

impl Editor<'_> {
    /// Gives `work` an editor, and then writes all its changes into the draft.
    pub(super) fn run(
        transaction: &Transaction<'_>,
        map: &MapId,
        draft: &mut Draft,
        work: impl FnOnce(&mut Editor<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut editor = Editor {
            transaction,
            map,
            lists: SubfileLists::of(&draft.revision.content),
            links: &mut draft.revision.links,
            cautions: &mut draft.cautions,
        };
        work(&mut editor)?;
        draft.revision.content = editor.lists.finish()?;
        Ok(())
    }

    pub(super) fn find(&self, name: &str, package: Option<&str>) -> Result<Superfile> {
        let definition = self.lists.find(name, package)?;
        let package = self.lists.package_id(definition).to_owned();
        Ok(Superfile { definition, name: names::tidy(name), package })
    }

    /// Makes one edit, which may leave the superfile empty.
    pub(super) fn apply(&mut self, edit: &SuperfileEdit) -> Result<Superfile> {
        let superfile = self.find(&edit.name, edit.package.as_deref())?;
        for file in &edit.unpin {
            if !self.links.pins.remove(&superfile.pin_for(file)) {
                return Err(EditError::not_found("pinned subfile", file, None).into());
            }
        }
        self.links.pins.extend(edit.pin.iter().map(|file| superfile.pin_for(file)));

        let mut files = match &edit.start {
            Start::Current => self.lists.get(superfile.definition),
            Start::Files(files) => files.clone(),
            Start::Query(query) => self.with_pinned(&superfile, self.files_matching(query)?),
            Start::Past(moment) => {
                let live = self.transaction.history.live();
                let then = if self.transaction.change.activate {
                    live.active_at(self.map, *moment)?
                } else {
                    live.in_force_at(self.map, *moment)?
                };
                self.transaction
                    .maps
                    .content(then)?
                    .subfiles(&edit.name, edit.package.as_deref())?
            }
        };
        check_listed(&edit.remove, &files)?;
        let mut unwanted = keys(&edit.remove);
        if edit.keep.is_some() {
            // A file that is added again moves to the end, or keeping the last few could drop it.
            unwanted.extend(keys(&edit.add));
        }
        files.retain(|file| !unwanted.contains(&names::key(file)));
        let in_braces =
            files.iter().filter(|file| file.contains('{')).flat_map(|file| names::members(file));
        let in_braces: HashSet<_> = in_braces.map(|member| names::key(&member)).collect();
        files
            .extend(edit.add.iter().filter(|file| !in_braces.contains(&names::key(file))).cloned());
        check_listed(&edit.pin, &files)?;

        let files = self.evict(&superfile, files, edit.keep);
        self.lists.set(superfile.definition, files)?;
        self.record_feed(&superfile, edit)?;
        Ok(superfile)
    }

    pub(super) fn check_not_empty(&self, superfile: &Superfile) -> Result<()> {
        if self.lists.get(superfile.definition).is_empty() && !self.transaction.change.allow_empty {
            return Err(Error::EmptySuperfile(superfile.name.clone()));
        }
        Ok(())
    }

    /// `files`, after any pinned files of the superfile that they lack.
    pub(super) fn with_pinned(&self, superfile: &Superfile, files: Vec<String>) -> Vec<String> {
        let matched = keys(&files);
        let mut pinned = self.lists.get(superfile.definition);
        pinned
            .retain(|file| self.is_pinned(superfile, file) && !matched.contains(&names::key(file)));
        [pinned, files].concat()
    }

    /// The last `keep` of `files`, after those of the others that are pinned.
    pub(super) fn evict(
        &mut self,
        superfile: &Superfile,
        mut files: Vec<String>,
        keep: Option<usize>,
    ) -> Vec<String> {
        let Some(keep) = keep else { return files };
        names::drop_repeats(&mut files);
        let last = files.split_off(files.len().saturating_sub(keep));
        let (pinned, evicted): (Vec<_>, Vec<_>) =
            files.into_iter().partition(|file| self.is_pinned(superfile, file));
        if let Some(first) = self.lists.get(superfile.definition).first()
            && keys(&evicted).contains(&names::key(first))
        {
            let message = format!(
                "keeping the last {keep} evicts {first:?}, the first subfile of {:?}; if that is the full build, keep it with --pin",
                superfile.name
            );
            self.cautions.push(Caution::new(Mistake::EvictsFirst, message));
        }
        [pinned, last].concat()
    }

    fn is_pinned(&self, superfile: &Superfile, file: &str) -> bool {
        self.links.pins.contains(&superfile.pin_for(file))
    }
}

pub(super) fn keys(files: &[String]) -> HashSet<String> {
    files.iter().map(|file| names::key(file)).collect()
}

fn check_listed(wanted: &[String], files: &[String]) -> Result<()> {
    let listed = keys(files);
    match wanted.iter().find(|file| !listed.contains(&names::key(file))) {
        Some(absent) => {
            let holder = files.iter().find(|file| names::holds(file, &names::identity(absent)));
            let near = holder
                .map(String::as_str)
                .or_else(|| nearest(absent, files.iter().map(String::as_str)));
            Err(EditError::not_found("subfile", absent, near).into())
        }
        None => Ok(()),
    }
}
