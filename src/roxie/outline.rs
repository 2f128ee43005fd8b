//! The way from queries through packages and superfiles to subfiles, for drawing.

use std::collections::HashSet;

use crate::roxie::model::SuperFile;
use crate::roxie::{PackageMap, Unanswerable, names};

/// One query's package, and each superfile that it sees.
pub(crate) struct Outline {
    pub(crate) query: String,
    pub(crate) reads: Vec<Read>,
}

pub(crate) struct Read {
    pub(crate) package: String,
    pub(crate) superfile: String,
    pub(crate) subfiles: Vec<String>,
}

impl PackageMap {
    /// How many queries have `text` in their name, or else read a file that has it in its own, and
    /// the outlines of those in `range`.
    pub(crate) fn outline(
        &self,
        text: &str,
        range: std::ops::Range<usize>,
    ) -> Result<(usize, Vec<Outline>), Unanswerable> {
        let (model, text) = (self.load(), names::tidy(text));
        let meant = model.meant_for_queries();
        let all = || model.in_use().filter(|(index, _)| meant[*index]);
        let mut queries: Vec<_> = all()
            .filter(|(_, package)| names::lower(package.id).contains(&text))
            .map(|(index, _)| index)
            .collect();
        let has_text = |superfile: &SuperFile<'_>| {
            superfile.name.contains(&text)
                || superfile
                    .subfiles
                    .iter()
                    .any(|subfile| names::tidy(subfile.value).contains(&text))
        };
        let holders: HashSet<_> = model
            .superfiles()
            .filter(|superfile| queries.is_empty() && has_text(superfile))
            .map(|superfile| superfile.name.as_str())
            .collect();
        if !holders.is_empty() {
            let tables = model.visible_superfiles(|name| holders.contains(name), |_, _, _| {})?;
            queries.extend(
                all()
                    .map(|(index, _)| index)
                    .filter(|index| tables[*index].values().any(|superfile| has_text(superfile))),
            );
        } else if queries.is_empty() {
            queries.extend(
                model.matcher().package_for(&names::as_query_id(&text)).map(|(index, _)| index),
            );
        }

        let read = |superfile: &SuperFile<'_>| Read {
            package: model.packages[superfile.package].id.to_owned(),
            superfile: superfile.name.clone(),
            subfiles: superfile.subfiles.iter().map(|subfile| names::tidy(subfile.value)).collect(),
        };
        let outline = |index: &usize| {
            let visible = model
                .visible_from(*index)
                .into_values()
                .filter(|superfile| holders.is_empty() || has_text(superfile));
            Outline {
                query: model.packages[*index].id.to_owned(),
                reads: visible.map(read).collect(),
            }
        };
        Ok((queries.len(), queries.iter().take(range.end).skip(range.start).map(outline).collect()))
    }
}
