//! Reads and sets the subfiles of one superfile.

use crate::roxie::edit::children::{Wanted, reconcile};
use crate::roxie::parts::check_name;
use crate::roxie::xml::escape;
use crate::roxie::{EditError, PackageMap, SubfileLists, names};

impl PackageMap {
    /// The subfiles that a superfile lists, as they are written. `package` is needed only if
    /// several define it.
    pub fn subfiles(
        &self,
        superfile: &str,
        package: Option<&str>,
    ) -> Result<Vec<String>, EditError> {
        let lists = SubfileLists::of(self);
        Ok(lists.get(lists.find(superfile, package)?))
    }

    /// The map in which a superfile lists `subfiles`, each once. Only the `SubFile` elements that
    /// differ are touched. With none, it holds `<SubFile/>`.
    pub fn with_subfiles(
        &self,
        superfile: &str,
        package: Option<&str>,
        subfiles: &[String],
    ) -> Result<Self, EditError> {
        let mut lists = SubfileLists::of(self);
        lists.set(lists.find(superfile, package)?, subfiles.to_vec())?;
        lists.finish()
    }

    /// The map with a new, empty superfile in `package`, or else in one named after it. A new package
    /// gets a part of its own.
    pub(crate) fn with_new_superfile(
        &self,
        superfile: &str,
        package: Option<&str>,
    ) -> Result<Self, EditError> {
        check_name("superfile", superfile)?;
        let name = names::tidy(superfile);
        let package = package.unwrap_or(&name);
        check_name("package", package)?;
        let lines = vec![
            format!(r#"<SuperFile id="{}">"#, escape(&name)),
            "  <SubFile/>".to_owned(),
            "</SuperFile>".to_owned(),
        ];

        let model = self.load();
        let Some(element) = model.package(package).map(|index| model.packages[index].element)
        else {
            return self.with_new_package(package, &lines);
        };
        self.edited(vec![(element, reconcile(element, &[], &[Wanted { key: name, lines }]))])
    }
}
