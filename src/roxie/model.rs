//! A map as Roxie loads it: packages, their bases, and their superfiles.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use rayon::prelude::*;

use crate::roxie::map::Part;
use crate::roxie::xml::Element;
use crate::roxie::{PackageMap, graph, names, vocabulary};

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
    by_id: HashMap<Cow<'a, str>, usize>,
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
        let (outer, parts) = (self.outer_part(), self.parts());
        let mut packages: Vec<_> = Vec::from_iter(self.package_elements())
            .into_par_iter()
            .enumerate()
            .map(|(index, (part, element))| Package::new(index, part, element))
            .collect();

        let named = packages.iter().enumerate().filter(|(_, package)| !package.id.is_empty());
        let mut by_id: HashMap<_, _> =
            named.map(|(index, package)| (names::lower(package.id), index)).collect();
        for index in by_id.values() {
            packages[*index].in_use = true;
        }
        // Bases are nearly always spelt as their packages are, and are then found at the first try.
        let as_written = packages.iter().enumerate().filter(|(_, package)| package.in_use);
        by_id.extend(as_written.map(|(index, package)| (Cow::Borrowed(package.id), index)));
        let mut model =
            Model { outer, parts, packages, bases: Vec::new(), components: Vec::new(), by_id };
        let bases_of = |package: &Package<'_>| {
            package.base_elements().filter_map(|base| model.package(base.get("id")?)).collect()
        };
        model.bases = model.packages.par_iter().map(bases_of).collect();
        model.components = graph::components(&model.bases);
        model
    }

    /// The identity of every superfile that the map defines.
    pub(crate) fn superfile_names(&self) -> impl Iterator<Item = String> {
        let superfiles =
            self.package_elements().flat_map(|(_, package)| package.children_named("SuperFile"));
        superfiles.filter_map(|superfile| superfile.get("id")).map(names::identity)
    }

    pub(super) fn outer_part(&self) -> Option<Part<'_>> {
        self.outer.as_ref().map(|outer| Part { name: None, element: outer.root() })
    }

    /// Every `Package` element, in the order that Roxie loads them.
    pub(super) fn package_elements(&self) -> impl Iterator<Item = (Part<'_>, Element<'_>)> {
        let parts = self.outer_part().into_iter().chain(self.parts());
        parts.flat_map(|part| {
            part.element.children_named("Package").map(move |element| (part, element))
        })
    }
}

impl<'a> Model<'a> {
    /// The package with this id, in any case.
    pub(super) fn package(&self, id: &str) -> Option<usize> {
        let exact = self.by_id.get(id);
        exact.or_else(|| self.by_id.get(names::lower(id).as_ref())).copied()
    }

    pub(super) fn in_use(&self) -> impl Iterator<Item = (usize, &Package<'a>)> {
        self.packages.iter().enumerate().filter(|(_, package)| package.in_use)
    }

    /// The element that stands for the map as a whole.
    pub(super) fn root(&self) -> Option<Part<'a>> {
        self.outer.or(self.parts.first().copied())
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

    pub(super) fn flag(&self, name: &str) -> bool {
        self.element.get(name).is_some_and(vocabulary::is_true)
    }

    /// Its legacy `File` elements, which describe physical files, by name.
    pub(super) fn descriptors(&self) -> impl Iterator<Item = (String, Element<'a>)> {
        let files = self.element.children_named("File");
        files.filter_map(|file| Some((file.get("id")?.to_ascii_lowercase(), file)))
    }

    /// Its own variables, by their names in lower case. Each attribute is one, as `control:NAME`.
    pub(super) fn environment(&self) -> BTreeMap<String, &'a str> {
        let variables = self.element.children_named("Environment").filter_map(|variable| {
            let value = variable.attribute("value").or(variable.attribute("val"))?;
            Some((variable.get("id")?.to_ascii_lowercase(), value.value))
        });
        let controls = self.element.attributes().map(|attribute| {
            (format!("control:{}", attribute.name.to_ascii_lowercase()), attribute.value)
        });
        variables.chain(controls).collect()
    }

    /// Roxie never looks at the bases of a package that was replaced.
    pub(super) fn base_elements(&self) -> impl Iterator<Item = Element<'a>> {
        self.in_use.then(|| self.element.children_named("Base")).into_iter().flatten()
    }
}
