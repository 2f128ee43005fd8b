//! Points a query's package at the packages that hold its superfiles.

use crate::roxie::edit::children::{Wanted, reconcile};
use crate::roxie::model::Model;
use crate::roxie::parts::check_name;
use crate::roxie::xml::escape;
use crate::roxie::{EditError, PackageMap, SubfileLists, names};

/// A change to the superfiles that one query's package leads to.
#[derive(Debug, Clone)]
pub struct Binding {
    pub(crate) query: String,
    add: Vec<String>,
    pub(crate) remove: Vec<String>,
    package: Option<String>,
}

impl Binding {
    /// No change yet for the query with this name, or for one version of it with this id.
    pub fn new(query: impl Into<String>) -> Self {
        Self { query: query.into(), add: Vec::new(), remove: Vec::new(), package: None }
    }

    /// Makes the package that defines this superfile a base.
    #[must_use]
    #[expect(clippy::should_implement_trait, reason = "it is named for the flag, and is no sum")]
    pub fn add(mut self, superfile: impl Into<String>) -> Self {
        self.add.push(superfile.into());
        self
    }

    /// Takes out the base that defines this superfile.
    #[must_use]
    pub fn remove(mut self, superfile: impl Into<String>) -> Self {
        self.remove.push(superfile.into());
        self
    }

    /// The package to choose, where several define a superfile that is added.
    #[must_use]
    pub fn package(mut self, id: impl Into<String>) -> Self {
        self.package = Some(id.into());
        self
    }
}

impl PackageMap {
    /// The map after a binding. If the query has no package of its own, it gets one, in a new part.
    pub(crate) fn with_binding(&self, binding: &Binding) -> Result<Self, EditError> {
        let Binding { query, add, remove, package } = binding;
        let package = package.as_deref();
        check_name("query", query)?;
        let lists = SubfileLists::of(self);
        let model = lists.model();
        let own = model.package(query);
        let elements = own.into_iter().flat_map(|index| model.packages[index].base_elements());
        let existing: Vec<_> = elements
            .filter_map(|base| Some((base.get("id")?.to_ascii_lowercase(), base)))
            .collect();

        let mut bases: Vec<&str> = existing.iter().map(|(id, _)| id.as_str()).collect();
        for superfile in remove {
            let before = bases.len();
            bases.retain(|base| !model.defines(base, superfile));
            if bases.len() == before {
                return Err(EditError::not_found(
                    "base of this query that defines",
                    superfile,
                    None,
                ));
            }
        }
        for superfile in add {
            // `package` need not define every one of them.
            let chosen =
                package.filter(|package| add.len() == 1 || model.defines(package, superfile));
            let holder = lists.superfile(lists.find(superfile, chosen)?).package;
            if Some(holder) != own {
                model.give_precedence(&mut bases, holder, superfile);
            }
        }

        let element_for = |id: &&str| Wanted {
            key: id.to_ascii_lowercase(),
            lines: vec![format!(r#"<Base id="{}"/>"#, escape(id))],
        };
        let wanted: Vec<_> = bases.iter().map(element_for).collect();
        match own.map(|index| model.packages[index].element) {
            Some(element) => self.edited(vec![(element, reconcile(element, &existing, &wanted))]),
            None => self.with_new_package(
                query,
                &Vec::from_iter(wanted.into_iter().flat_map(|base| base.lines)),
            ),
        }
    }
}

impl<'a> Model<'a> {
    fn defines(&self, package: &str, superfile: &str) -> bool {
        let name = names::tidy(superfile);
        let mut defined =
            self.package(package).into_iter().flat_map(|index| &self.packages[index].superfiles);
        defined.any(|superfile| superfile.name == name)
    }

    /// Makes `holder` the first of `bases` through which `superfile` is seen.
    fn give_precedence<'b>(&self, bases: &mut Vec<&'b str>, holder: usize, superfile: &str)
    where
        'a: 'b,
    {
        let name = names::tidy(superfile);
        let seen_through = |base: &&str| {
            let order = self.search_order(self.package(base));
            order
                .iter()
                .flat_map(|package| &package.superfiles)
                .find(|found| found.name == name)
                .map(|found| found.package)
        };
        let id = self.packages[holder].id;
        match bases
            .iter()
            .enumerate()
            .find_map(|(position, base)| Some((position, seen_through(base)?)))
        {
            Some((_, winner)) if winner == holder => {}
            Some((position, _)) => {
                bases.retain(|base| !base.eq_ignore_ascii_case(id));
                bases.insert(position, id);
            }
            None => bases.push(id),
        }
    }
}
