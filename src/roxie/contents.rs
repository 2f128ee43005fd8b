//! The superfiles and files that each part of a map names, as they are written.

use std::collections::{BTreeMap, BTreeSet};

use crate::roxie::xml::Element;
use crate::roxie::{FileList, PackageMap, names};

/// What the packages of one part name. This needs no other part, so it can be worked out once for
/// a part that many versions share.
#[derive(Debug, Default)]
pub(crate) struct Contents {
    /// Each list of subfiles, under its package's id and its superfile's name. All are in lower case.
    pub(crate) superfiles: BTreeMap<(String, String), Vec<String>>,
    /// The key of every logical file in a `SubFile` or a `File`.
    pub(crate) files: BTreeSet<String>,
}

impl PackageMap {
    /// The contents of the root around the parts, and those of each part in order.
    pub(crate) fn contents(&self) -> (Contents, Vec<Contents>) {
        let outer = self.outer_part().map(|outer| Contents::of(outer.element));
        (
            outer.unwrap_or_default(),
            self.parts().iter().map(|part| Contents::of(part.element)).collect(),
        )
    }

    /// The key of every logical file that the map names in a `SubFile` or a `File`.
    pub(crate) fn named_files(&self) -> BTreeSet<String> {
        let (outer, parts) = self.contents();
        parts.into_iter().chain([outer]).flat_map(|contents| contents.files).collect()
    }

    /// The files that this map names and `earlier` does not, or that it has in a superfile where
    /// `earlier` has not.
    pub(crate) fn files_new_since(&self, earlier: &Self) -> FileList {
        let (files, earlier_files) = (self.named_files(), earlier.named_files());
        let (places, earlier_places) = (self.superfile_members(), earlier.superfile_members());
        let moved = places.difference(&earlier_places).map(|(_, file)| file);
        files.difference(&earlier_files).chain(moved).collect()
    }

    /// Each superfile's name, with the key of each logical file in it.
    fn superfile_members(&self) -> BTreeSet<(String, String)> {
        let (outer, parts) = self.contents();
        let mut pairs = BTreeSet::new();
        for ((_, superfile), subfiles) in
            parts.iter().chain([&outer]).flat_map(|part| &part.superfiles)
        {
            let members = subfiles.iter().flat_map(|subfile| names::members(subfile));
            pairs.extend(members.map(|member| (superfile.clone(), names::key(&member))));
        }
        pairs
    }
}

impl Contents {
    fn of(part: Element<'_>) -> Self {
        let mut contents = Self::default();
        for package in part.children_named("Package") {
            let id = names::lower(package.get("id").unwrap_or_default());
            let mut own = BTreeMap::new();
            for child in package.children() {
                match child.name() {
                    "File" => contents.add_file(child),
                    "SuperFile" => {
                        let mut subfiles = Vec::new();
                        for subfile in child.children_named("SubFile") {
                            contents.add_file(subfile);
                            subfiles.extend(subfile.get("value").map(names::tidy));
                        }
                        // Within one package, Roxie reads the first.
                        let name = names::tidy(child.get("id").unwrap_or_default());
                        own.entry((id.to_string(), name)).or_insert(subfiles);
                    }
                    _ => {}
                }
            }
            contents.superfiles.extend(own);
        }
        contents
    }

    fn add_file(&mut self, element: Element<'_>) {
        // `id` is a slip for `value`, or a descriptor. Either way, someone wants that file.
        if let Some(name) = element.get("value").or(element.get("id")) {
            self.files.extend(names::members(name).iter().map(|member| names::key(member)));
        }
    }
}
