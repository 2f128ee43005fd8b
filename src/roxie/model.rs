//! A map as Roxie loads it: packages, their bases, and their superfiles.

use std::collections::{BTreeSet, HashMap};

use crate::roxie::map::Part;
use crate::roxie::xml::Element;
use crate::roxie::{PackageMap, graph, names};

/// The attributes that say where the platform copies files from.
pub(super) const SOURCE_ATTRIBUTES: [&str; 3] = ["daliip", "remoteStorage", "sourceCluster"];

/// Loading never fails here. What Roxie would refuse is left out, for validation to report.
#[derive(Debug)]
pub(super) struct Model<'a> {
    /// The root around the parts, which may have packages of its own.
    pub(super) outer: Option<Part<'a>>,
    pub(super) parts: Vec<Part<'a>>,
    /// Every `Package` element, in the order loaded. Other types refer to one by its index.
    pub(super) packages: Vec<Package<'a>>,
    /// For each package, its bases in order. One that is not in use has none.
    pub(super) bases: Vec<Vec<usize>>,
    /// Groups of packages that are bases of each other, each after its own bases.
    pub(super) components: Vec<Vec<usize>>,
    by_id: HashMap<String, usize>,
}

#[derive(Debug)]
pub(super) struct Package<'a> {
    pub(super) element: Element<'a>,
    pub(super) part: Part<'a>,
    /// Empty if it has none.
    pub(super) id: &'a str,
    /// False if it has no id, or a later package has the same one and so replaces it.
    pub(super) in_use: bool,
    /// Those that have an id, repeats included.
    pub(super) superfiles: Vec<SuperFile<'a>>,
}

#[derive(Debug)]
pub(super) struct SuperFile<'a> {
    pub(super) element: Element<'a>,
    pub(super) package: usize,
    pub(super) name: String,
    /// Those that have a value.
    pub(super) subfiles: Vec<SubFile<'a>>,
}

#[derive(Debug)]
pub(super) struct SubFile<'a> {
    pub(super) element: Element<'a>,
    pub(super) value: &'a str,
    /// The superfile that it stands for, if one of that name is visible.
    pub(super) asked: String,
}

impl PartialEq for SuperFile<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.element == other.element
    }
}

impl PackageMap {
    pub(super) fn load(&self) -> Model<'_> {
        let outer = self.outer.as_ref().map(|outer| Part { name: None, element: outer.root() });
        let parts = self.parts();
        let elements = outer.iter().chain(&parts).flat_map(|part| {
            part.element.children_named("Package").map(|element| (*part, element))
        });
        let mut packages: Vec<_> = elements
            .enumerate()
            .map(|(index, (part, element))| Package::new(index, part, element))
            .collect();

        let named = packages.iter().enumerate().filter(|(_, package)| !package.id.is_empty());
        let by_id: HashMap<_, _> =
            named.map(|(index, package)| (package.id.to_ascii_lowercase(), index)).collect();
        for index in by_id.values() {
            packages[*index].in_use = true;
        }
        let mut model =
            Model { outer, parts, packages, bases: Vec::new(), components: Vec::new(), by_id };
        let bases_of = |package: &Package<'_>| {
            package.base_elements().filter_map(|base| model.package(base.get("id")?)).collect()
        };
        model.bases = model.packages.iter().map(bases_of).collect();
        model.components = graph::components(&model.bases);
        model
    }

    /// The identity of every logical file that the map names in a `SubFile` or a `File`.
    pub(crate) fn named_files(&self) -> BTreeSet<String> {
        let model = self.load();
        let subfiles = model
            .packages
            .iter()
            .flat_map(|package| &package.superfiles)
            .flat_map(|superfile| &superfile.subfiles);
        let files =
            model.packages.iter().flat_map(|package| package.element.children_named("File"));
        subfiles
            .map(|subfile| subfile.value)
            .chain(files.filter_map(|file| file.get("value").or(file.get("id"))))
            .map(names::identity)
            .collect()
    }
}

impl<'a> Model<'a> {
    /// The package with this id, in any case.
    pub(super) fn package(&self, id: &str) -> Option<usize> {
        let exact = self.by_id.get(id);
        exact.or_else(|| self.by_id.get(&id.to_ascii_lowercase())).copied()
    }

    pub(super) fn in_use(&self) -> impl Iterator<Item = (usize, &Package<'a>)> {
        self.packages.iter().enumerate().filter(|(_, package)| package.in_use)
    }

    /// The superfiles of the packages in use.
    pub(super) fn superfiles(&self) -> impl Iterator<Item = &SuperFile<'a>> {
        self.in_use().flat_map(|(_, package)| &package.superfiles)
    }
}

impl<'a> Package<'a> {
    fn new(index: usize, part: Part<'a>, element: Element<'a>) -> Self {
        let subfile = |element: Element<'a>| {
            element.get("value").map(|value| SubFile { element, value, asked: names::asked(value) })
        };
        let superfile = |element: Element<'a>| {
            let subfiles = element.children_named("SubFile").filter_map(subfile).collect();
            Some(SuperFile {
                element,
                package: index,
                name: names::stored(element.get("id")?),
                subfiles,
            })
        };
        let superfiles = element.children_named("SuperFile").filter_map(superfile).collect();
        Self { element, part, id: element.get("id").unwrap_or_default(), in_use: false, superfiles }
    }

    /// Roxie never looks at the bases of a package that was replaced.
    pub(super) fn base_elements(&self) -> impl Iterator<Item = Element<'a>> {
        self.in_use.then(|| self.element.children_named("Base")).into_iter().flatten()
    }
}
