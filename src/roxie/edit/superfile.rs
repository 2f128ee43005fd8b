//! Reads and sets the subfiles of one superfile.

use std::collections::HashSet;

use crate::roxie::edit::children::{Wanted, reconcile};
use crate::roxie::model::{Model, SuperFile};
use crate::roxie::parts::check_name;
use crate::roxie::xml::escape;
use crate::roxie::{EditError, PackageMap, names};
use crate::suggest::nearest;

impl PackageMap {
    /// The subfiles that a superfile lists, as they are written. `package` is needed only if
    /// several define it.
    pub fn subfiles(
        &self,
        superfile: &str,
        package: Option<&str>,
    ) -> Result<Vec<String>, EditError> {
        let model = self.load();
        Ok(model
            .definition(superfile, package)?
            .subfiles
            .iter()
            .map(|subfile| subfile.value.to_owned())
            .collect())
    }

    /// The map in which a superfile lists `subfiles`, each once. Only the `SubFile` elements that
    /// differ are touched. With none, it holds `<SubFile/>`.
    pub fn with_subfiles(
        &self,
        superfile: &str,
        package: Option<&str>,
        subfiles: &[String],
    ) -> Result<Self, EditError> {
        let model = self.load();
        let element = model.definition(superfile, package)?.element;
        // A `SubFile` with some other attribute is a slip, which is its author's to mend.
        let existing =
            element.children_named("SubFile").filter_map(|child| match child.attribute("value") {
                Some(value) => Some((names::tidy(value.value), child)),
                None => (child.attributes().next().is_none() && child.bare_text().is_none())
                    .then(|| (String::new(), child)),
            });
        self.edited(
            element,
            reconcile(element, &Vec::from_iter(existing), &elements_for(subfiles)?),
        )
    }

    /// The map with a new superfile in `package`, or else in one named after it. A new package
    /// gets a part of its own.
    pub(crate) fn with_new_superfile(
        &self,
        superfile: &str,
        package: Option<&str>,
        subfiles: &[String],
    ) -> Result<Self, EditError> {
        check_name("superfile", superfile)?;
        let name = names::tidy(superfile);
        let package = package.unwrap_or(&name);
        check_name("package", package)?;
        let mut lines = vec![format!(r#"<SuperFile id="{}">"#, escape(&name))];
        lines.extend(
            elements_for(subfiles)?
                .iter()
                .flat_map(|child| &child.lines)
                .map(|line| format!("  {line}")),
        );
        lines.push("</SuperFile>".to_owned());

        let model = self.load();
        let Some(element) = model.package(package).map(|index| model.packages[index].element)
        else {
            return self.with_new_package(package, &lines);
        };
        self.edited(element, reconcile(element, &[], &[Wanted { key: name, lines }]))
    }

    /// Each package's id and the name of each of its superfiles, in lower case.
    pub(crate) fn definitions(&self) -> HashSet<(String, String)> {
        let model = self.load();
        let pair = |superfile: &SuperFile<'_>| {
            (
                model.packages[superfile.package].id.to_ascii_lowercase(),
                names::tidy(&superfile.name),
            )
        };
        model.superfiles().map(pair).collect()
    }

    /// The id of the package that defines a superfile.
    pub(crate) fn package_of(
        &self,
        superfile: &str,
        package: Option<&str>,
    ) -> Result<String, EditError> {
        let model = self.load();
        Ok(model.packages[model.definition(superfile, package)?.package].id.to_owned())
    }
}

impl<'a> Model<'a> {
    /// The one definition of a superfile, in the whole map or in `package`.
    pub(super) fn definition(
        &self,
        superfile: &str,
        package: Option<&str>,
    ) -> Result<&SuperFile<'a>, EditError> {
        let name = names::tidy(superfile);
        let id_of = |superfile: &SuperFile<'_>| self.packages[superfile.package].id;
        let in_scope = || {
            self.superfiles().filter(|superfile| {
                package.is_none_or(|id| id.eq_ignore_ascii_case(id_of(superfile)))
            })
        };
        let mut found: Vec<_> =
            in_scope().filter(|superfile| names::tidy(&superfile.name) == name).collect();
        // Within one package, Roxie reads the first.
        found.dedup_by_key(|superfile| superfile.package);
        match found.as_slice() {
            [only] => Ok(only),
            [] => {
                let near = nearest(&name, in_scope().map(|superfile| superfile.name.as_str()));
                Err(EditError::not_found("superfile", &name, near))
            }
            _ => Err(EditError::Ambiguous(
                name,
                found.iter().map(|superfile| id_of(superfile).to_owned()).collect(),
            )),
        }
    }
}

fn elements_for(subfiles: &[String]) -> Result<Vec<Wanted>, EditError> {
    subfiles.iter().try_for_each(|name| check_name("subfile", name))?;
    let mut seen = HashSet::new();
    let element = |name: &String| Wanted {
        key: names::tidy(name),
        lines: vec![format!(r#"<SubFile value="{}"/>"#, escape(name.trim()))],
    };
    let mut wanted: Vec<_> =
        subfiles.iter().filter(|name| seen.insert(names::key(name))).map(element).collect();
    if wanted.is_empty() {
        wanted.push(Wanted { key: String::new(), lines: vec!["<SubFile/>".to_owned()] });
    }
    Ok(wanted)
}
