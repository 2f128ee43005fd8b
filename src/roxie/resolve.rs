//! What one query would read, and why.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::Serialize;

use crate::roxie::inherit::{Budget, Visible};
use crate::roxie::model::{Model, Package};
use crate::roxie::xml::Element;
use crate::roxie::{FileList, Origin, PackageMap, Rule, Unanswerable, graph, leaves, names};

/// A question for [`PackageMap::resolve`].
#[derive(Debug, Clone)]
pub struct Lookup {
    query: String,
    file: Option<String>,
    dali: Option<FileList>,
    local: FileList,
}

impl Lookup {
    /// Everything that the map gives the query with this id, such as `search.3`.
    pub fn query(id: impl Into<String>) -> Self {
        Self { query: id.into(), file: None, dali: None, local: FileList::default() }
    }

    /// Only what the query gets when it asks for this file.
    #[must_use]
    pub fn file(mut self, name: impl Into<String>) -> Self {
        self.file = Some(name.into());
        self
    }

    /// The logical files that exist. Without them, every subfile is taken to exist.
    #[must_use]
    pub fn files(mut self, files: FileList) -> Self {
        self.dali = Some(files);
        self
    }

    /// The files on Roxie's own disk, which `resolveLocally` turns to after Dali.
    #[must_use]
    pub fn local_files(mut self, files: FileList) -> Self {
        self.local = files;
        self
    }
}

/// What a query gets from a map. File and variable names are in lower case, without `~`.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Resolution {
    /// The package that serves it. Without one, all its files come from Dali.
    pub package: Option<String>,
    /// Each superfile that it sees, and the files that are read for it, in order.
    pub superfiles: BTreeMap<String, Vec<String>>,
    /// The variables that `GETENV` finds in the map.
    pub environment: BTreeMap<String, String>,
    /// Why that package, and how it looks files up.
    pub decision: Option<Decision>,
    /// Where each of the superfiles is defined.
    pub origins: BTreeMap<String, Origin>,
    /// Subfiles that do not exist, and that Roxie would drop without a word.
    pub dropped: BTreeSet<String>,
    /// The one file that was asked about.
    pub file: Option<FileLookup>,
}

/// The package that a query matches.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Decision {
    /// Where it is.
    #[serde(flatten)]
    pub origin: Origin,
    /// Why it matches.
    pub rule: Rule,
    /// Whether the query may read only what the map defines.
    pub compulsory: bool,
    /// Whether Roxie's own disk is tried after Dali.
    pub resolve_locally: bool,
    /// The superfiles that Roxie opens as it loads the package.
    pub preloaded: Vec<String>,
}

/// Where a query finds one file.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct FileLookup {
    /// The name that Roxie looks for in the map.
    pub name: String,
    /// The step of the lookup that ends it.
    pub source: FileSource,
    /// Where the map defines the name, if it does.
    pub origin: Option<Origin>,
}

/// The steps of a lookup, in order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FileSource {
    /// A `SuperFile` of the map.
    Superfile,
    /// A legacy `File` element that describes the physical file.
    Descriptor,
    /// A `File` element with this id that describes nothing, on which the lookup fails.
    BrokenDescriptor,
    /// Dali. Without a list of files, whether it has the file is not known.
    Dali,
    /// Roxie's own disk.
    Local,
    /// Nowhere. The file reads as empty if it is optional, and otherwise suspends the query.
    Unresolved,
}

impl PackageMap {
    /// Looks a query up as Roxie does.
    pub fn resolve(&self, lookup: &Lookup) -> Result<Resolution, Unanswerable> {
        let model = self.load();
        let matched = model.matcher().package_for(&lookup.query);
        let start = matched.as_ref().map(|(package, _)| *package);
        let decision = matched.map(|(package, rule)| Decision::new(&model.packages[package], rule));
        let order = model.search_order(start);
        let mut resolver =
            Resolver { lookup, decision: decision.as_ref(), descriptors: HashMap::new() };
        let mut resolution = Resolution::default();
        // Going backwards, the first in search order is the last to write.
        for package in order.iter().rev() {
            let variables =
                package.environment().into_iter().map(|(name, value)| (name, value.to_owned()));
            resolution.environment.extend(variables);
            let descriptors = Vec::from_iter(package.descriptors()).into_iter().rev();
            resolver
                .descriptors
                .extend(descriptors.map(|(name, element)| (name, (*package, element))));
        }

        let visible = start.map(|package| model.visible_from(package)).unwrap_or_default();
        resolver.expand(&model, visible, &mut resolution)?;
        resolution.file = lookup.file.as_deref().map(|name| resolver.look_up(name, &resolution));
        resolution.package = start.map(|package| model.packages[package].id.to_owned());
        Ok(Resolution { decision, ..resolution })
    }
}

impl Decision {
    fn new(package: &Package<'_>, rule: Rule) -> Self {
        let compulsory = package.flag("compulsory");
        let preloaded = if package.flag("preload") { package.superfiles.as_slice() } else { &[] };
        Self {
            origin: package.origin(package.element),
            rule,
            compulsory,
            resolve_locally: package.flag("resolveLocally") && !compulsory,
            preloaded: preloaded.iter().map(|superfile| superfile.name.clone()).collect(),
        }
    }
}

struct Resolver<'m, 'a> {
    lookup: &'m Lookup,
    decision: Option<&'m Decision>,
    descriptors: HashMap<String, (&'m Package<'a>, Element<'a>)>,
}

impl Resolver<'_, '_> {
    fn expand(
        &self,
        model: &Model<'_>,
        mut visible: Visible<'_, '_>,
        resolution: &mut Resolution,
    ) -> Result<(), Unanswerable> {
        let asked = self.lookup.file.as_deref().map(names::asked);
        if let Some(asked) = &asked {
            let (edges, nodes) = leaves::nesting(&Vec::from_iter(visible.values().copied()));
            let mut needed =
                graph::reachable(&edges, nodes.iter().position(|node| node.name == *asked))
                    .into_iter();
            visible.retain(|_, _| needed.next() == Some(true));
        }
        let mut exists = |name: &str, is_empty_superfile: bool| {
            let described =
                !is_empty_superfile && self.descriptors.contains_key(&names::asked(name));
            let exists = described
                || self.in_dali(name).unwrap_or(!is_empty_superfile)
                || self.is_local(name);
            if !exists && !is_empty_superfile {
                resolution.dropped.insert(names::tidy(name));
            }
            exists
        };
        let holds_any = |subfile, is_empty_superfile| {
            let mut members = names::members(subfile);
            members.retain(|member| exists(member, is_empty_superfile));
            !members.is_empty()
        };
        for (name, leaves) in leaves::expand(&visible, &mut Budget::for_model(model), holds_any)? {
            if asked.as_ref().is_none_or(|asked| asked == name) {
                let superfile = visible[name];
                let members = leaves.into_iter().flat_map(names::members);
                let mut files = Vec::from_iter(members.map(|member| names::tidy(&member)));
                files.retain(|file| !resolution.dropped.contains(file));
                resolution.superfiles.insert(name.to_owned(), files);
                resolution.origins.insert(
                    name.to_owned(),
                    model.packages[superfile.package].origin(superfile.element),
                );
            }
        }
        Ok(())
    }

    fn look_up(&self, file: &str, resolution: &Resolution) -> FileLookup {
        let name = names::asked(file);
        let superfile = resolution.superfiles.get(&name);
        // Even an empty superfile hides a descriptor.
        let descriptor = if superfile.is_none() { self.descriptors.get(&name) } else { None };
        let source = match descriptor {
            _ if superfile.is_some_and(|leaves| !leaves.is_empty()) => FileSource::Superfile,
            Some((_, element)) if is_whole_descriptor(*element) => FileSource::Descriptor,
            Some(_) => FileSource::BrokenDescriptor,
            None if self.decision.is_some_and(|decision| decision.compulsory) => {
                FileSource::Unresolved
            }
            None if self.in_dali(file).unwrap_or(true) => FileSource::Dali,
            None if self.is_local(file) => FileSource::Local,
            None => FileSource::Unresolved,
        };
        let origin = descriptor.map(|(package, element)| package.origin(*element));
        FileLookup {
            origin: origin.or_else(|| resolution.origins.get(&name).cloned()),
            name,
            source,
        }
    }

    fn in_dali(&self, name: &str) -> Option<bool> {
        self.lookup.dali.as_ref().map(|files| files.contains(name))
    }

    fn is_local(&self, name: &str) -> bool {
        self.decision.is_some_and(|decision| decision.resolve_locally)
            && self.lookup.local.contains(name)
    }
}

/// Whether a `File` element says where a physical file's parts are.
pub(super) fn is_whole_descriptor(file: Element<'_>) -> bool {
    ["directory", "partmask", "numparts"].iter().all(|name| file.attribute(name).is_some())
}
