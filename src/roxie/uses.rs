//! Who in a map reads one file.

use std::collections::HashSet;

use serde::Serialize;

use crate::roxie::model::SuperFile;
use crate::roxie::{Origin, PackageMap, Unanswerable, names};

/// Where a map names a file, and which queries can read it that way.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Uses {
    /// Each mention.
    pub holders: Vec<Holder>,
    /// The packages that seem meant for queries, and that see one of the holders.
    pub queries: Vec<String>,
}

/// One mention of a file.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Holder {
    /// The superfile that holds the file, or that is it. A `File` element has none.
    pub superfile: Option<String>,
    /// Where it is written.
    #[serde(flatten)]
    pub origin: Origin,
}

impl PackageMap {
    /// Finds a logical file or a superfile.
    pub fn uses(&self, file: &str) -> Result<Uses, Unanswerable> {
        let model = self.load();
        let file = names::identity(file);
        let mut holders = Vec::new();
        let mut holding = HashSet::new();
        for (_, package) in model.in_use() {
            for superfile in &package.superfiles {
                let subfile =
                    superfile.subfiles.iter().find(|subfile| names::holds(subfile.value, &file));
                let itself = (superfile.name == file).then_some(superfile.element);
                if let Some(element) = subfile.map(|subfile| subfile.element).or(itself) {
                    holders.push(Holder {
                        superfile: Some(superfile.name.clone()),
                        origin: package.origin(element),
                    });
                    holding.insert((
                        superfile.name.as_str(),
                        std::ptr::from_ref::<SuperFile<'_>>(superfile),
                    ));
                }
            }
            let mentions = package.element.children_named("File").filter(|element| {
                ["value", "id"]
                    .iter()
                    .filter_map(|name| element.get(name))
                    .any(|name| names::identity(name) == file)
            });
            holders.extend(
                mentions.map(|element| Holder { superfile: None, origin: package.origin(element) }),
            );
        }

        let names: HashSet<_> = holding.iter().map(|(name, _)| *name).collect();
        let tables = model.visible_superfiles(|name| names.contains(name), |_, _, _| {})?;
        let meant = model.meant_for_queries();
        let sees_one = |index: usize| {
            tables[index]
                .iter()
                .any(|(name, superfile)| holding.contains(&(*name, std::ptr::from_ref(*superfile))))
        };
        let queries = model.in_use().filter(|(index, _)| meant[*index] && sees_one(*index));
        Ok(Uses { holders, queries: queries.map(|(_, package)| package.id.to_owned()).collect() })
    }
}
