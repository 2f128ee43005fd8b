//! Changes the lists of any number of superfiles, and writes the map once.

use std::collections::{BTreeMap, HashMap};

use crate::roxie::edit::children::{Wanted, reconcile};
use crate::roxie::model::{Model, SuperFile};
use crate::roxie::parts::check_name;
use crate::roxie::xml::escape;
use crate::roxie::{EditError, PackageMap, names};
use crate::suggest::nearest;

/// A map's superfiles, as they are after the changes so far.
pub(crate) struct SubfileLists<'m> {
    map: &'m PackageMap,
    model: Model<'m>,
    /// Under each name, the definition that counts in each package that has one.
    by_name: HashMap<String, Vec<Definition>>,
    changed: BTreeMap<Definition, Vec<String>>,
}

/// One superfile of one package.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Definition {
    package: usize,
    position: usize,
}

impl<'m> SubfileLists<'m> {
    pub(crate) fn of(map: &'m PackageMap) -> Self {
        let model = map.load();
        let mut by_name = HashMap::<_, Vec<Definition>>::new();
        for (package, superfiles) in
            model.in_use().map(|(index, package)| (index, &package.superfiles))
        {
            for (position, superfile) in superfiles.iter().enumerate() {
                let found = by_name.entry(names::tidy(&superfile.name)).or_default();
                // Within one package, Roxie reads the first.
                if found.last().is_none_or(|last| last.package != package) {
                    found.push(Definition { package, position });
                }
            }
        }
        Self { map, model, by_name, changed: BTreeMap::new() }
    }

    /// The one definition of a superfile, in the whole map or in `package`.
    pub(crate) fn find(
        &self,
        superfile: &str,
        package: Option<&str>,
    ) -> Result<Definition, EditError> {
        let name = names::tidy(superfile);
        let is_in_scope = |found: &Definition| {
            package.is_none_or(|id| id.eq_ignore_ascii_case(self.package_id(*found)))
        };
        let mut found = self.by_name.get(&name).cloned().unwrap_or_default();
        found.retain(is_in_scope);
        match found.as_slice() {
            [only] => Ok(*only),
            [] => {
                let in_scope = self.by_name.iter().filter(|(_, all)| all.iter().any(is_in_scope));
                let near = nearest(&name, in_scope.map(|(name, _)| name.as_str()));
                Err(EditError::not_found("superfile", &name, near))
            }
            _ => Err(EditError::Ambiguous(
                name,
                found.iter().map(|one| self.package_id(*one).to_owned()).collect(),
            )),
        }
    }

    pub(crate) fn package_id(&self, definition: Definition) -> &'m str {
        self.model.packages[definition.package].id
    }

    /// Its subfiles, as they are written.
    pub(crate) fn get(&self, definition: Definition) -> Vec<String> {
        match self.changed.get(&definition) {
            Some(subfiles) => subfiles.clone(),
            None => self
                .superfile(definition)
                .subfiles
                .iter()
                .map(|subfile| subfile.value.to_owned())
                .collect(),
        }
    }

    /// Makes it list `subfiles`, each once.
    pub(crate) fn set(
        &mut self,
        definition: Definition,
        mut subfiles: Vec<String>,
    ) -> Result<(), EditError> {
        for name in &subfiles {
            check_name("subfile", name)?;
        }
        names::drop_repeats(&mut subfiles);
        self.changed.insert(definition, subfiles);
        Ok(())
    }

    /// The map with all the changes. Only the `SubFile` elements that differ are touched.
    pub(crate) fn finish(self) -> Result<PackageMap, EditError> {
        let mut groups = Vec::new();
        for (definition, subfiles) in &self.changed {
            let element = self.superfile(*definition).element;
            // A `SubFile` with some other attribute is a slip, which is its author's to mend.
            let mut existing = Vec::new();
            for child in element.children_named("SubFile") {
                match child.get("value") {
                    Some(value) => existing.push((names::tidy(value), child)),
                    None if child.is_placeholder() => existing.push((String::new(), child)),
                    None => {}
                }
            }
            groups.push((element, reconcile(element, &existing, &elements_for(subfiles))));
        }
        self.map.edited(groups)
    }

    pub(super) fn superfile(&self, definition: Definition) -> &SuperFile<'m> {
        &self.model.packages[definition.package].superfiles[definition.position]
    }

    pub(super) fn model(&self) -> &Model<'m> {
        &self.model
    }
}

fn elements_for(subfiles: &[String]) -> Vec<Wanted> {
    if subfiles.is_empty() {
        return vec![Wanted { key: String::new(), lines: vec!["<SubFile/>".to_owned()] }];
    }
    let element = |name: &String| Wanted {
        key: names::tidy(name),
        lines: vec![format!(r#"<SubFile value="{}"/>"#, escape(name.trim()))],
    };
    subfiles.iter().map(element).collect()
}
