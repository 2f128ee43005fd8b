//! What a map has in it, as it is written: its queries, its superfiles and its `File` entries.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;

use crate::roxie::model::{Model, Package, SuperFile};
use crate::roxie::resolve::is_whole_descriptor;
use crate::roxie::{PackageMap, names};

pub(crate) struct Outline {
    /// The packages that seem meant for queries.
    pub(crate) queries: Vec<QueryOutline>,
    /// By name.
    pub(crate) superfiles: Vec<SuperfileOutline>,
    pub(crate) files: Vec<FileEntry>,
}

pub(crate) struct QueryOutline {
    pub(crate) package: String,
    /// Its `queries` pattern.
    pub(crate) pattern: Option<String>,
    /// How many superfiles it sees, if they were counted.
    pub(crate) superfiles: Option<usize>,
}

pub(crate) struct SuperfileOutline {
    pub(crate) name: String,
    pub(crate) package: String,
    pub(crate) subfiles: Vec<String>,
    /// Those of its subfiles that are superfiles of the map themselves.
    pub(crate) nested: BTreeSet<String>,
}

/// A `File` element.
pub(crate) struct FileEntry {
    pub(crate) name: String,
    pub(crate) package: String,
    pub(crate) kind: FileKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileKind {
    /// It has a `value`, and only names a file to be copied to the cluster.
    ToCopy,
    /// It has an `id`, and describes a physical file.
    Descriptor,
    /// It has an `id` and describes nothing, so a lookup of it fails.
    BrokenDescriptor,
}

impl PackageMap {
    /// All that is in use. Counting a query's superfiles takes a while, so only those at the positions
    /// in `counted` have a count.
    pub(crate) fn outline(&self, counted: Range<usize>) -> Outline {
        let model = self.load();
        let meant = model.meant_for_queries();
        let mut queries = Vec::new();
        for (index, package) in model.in_use().filter(|(index, _)| meant[*index]) {
            let is_counted = counted.contains(&queries.len());
            queries.push(QueryOutline {
                package: package.id.to_owned(),
                pattern: package.element.get("queries").map(str::to_owned),
                superfiles: if is_counted { Some(model.visible_from(index).len()) } else { None },
            });
        }
        let files = model.in_use().flat_map(|(_, package)| files_of(package)).collect();
        Outline { queries, superfiles: superfiles_of(&model, model.superfiles().collect()), files }
    }

    /// Only what one package sees, itself or through its bases.
    pub(crate) fn outline_from(&self, package: &str) -> Outline {
        let model = self.load();
        let start = model.package(package);
        let visible = start.map(|start| model.visible_from(start)).unwrap_or_default();
        Outline {
            queries: Vec::new(),
            superfiles: superfiles_of(&model, visible.into_values().collect()),
            files: model.search_order(start).into_iter().flat_map(files_of).collect(),
        }
    }
}

fn superfiles_of(model: &Model<'_>, mut superfiles: Vec<&SuperFile<'_>>) -> Vec<SuperfileOutline> {
    superfiles.sort_by_key(|superfile| &superfile.name);
    let defined: HashSet<_> = superfiles.iter().map(|superfile| superfile.name.as_str()).collect();
    let outline = |superfile: &&SuperFile<'_>| {
        let nested =
            superfile.subfiles.iter().filter(|subfile| defined.contains(subfile.asked.as_str()));
        SuperfileOutline {
            name: superfile.name.clone(),
            package: model.packages[superfile.package].id.to_owned(),
            subfiles: superfile.subfiles.iter().map(|subfile| names::tidy(subfile.value)).collect(),
            nested: nested.map(|subfile| names::tidy(subfile.value)).collect(),
        }
    };
    superfiles.iter().map(outline).collect()
}

fn files_of(package: &Package<'_>) -> Vec<FileEntry> {
    let mut files = Vec::new();
    for element in package.element.children_named("File") {
        let (name, kind) = match (element.get("id"), element.get("value")) {
            (Some(id), _) if is_whole_descriptor(element) => (id, FileKind::Descriptor),
            (Some(id), _) => (id, FileKind::BrokenDescriptor),
            (None, Some(value)) => (value, FileKind::ToCopy),
            (None, None) => continue,
        };
        files.push(FileEntry { name: names::tidy(name), package: package.id.to_owned(), kind });
    }
    files
}
