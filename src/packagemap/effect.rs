//! What a change does, in the terms that operators think in.

use std::collections::HashSet;

use serde::Serialize;

use crate::roxie::{Aspect, Difference, PackageMap, Unanswerable};

/// The subfiles that a change adds and removes, and the queries that notice.
///
/// For a change that goes live this is against what was active, and for any other against the
/// version before.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Effect {
    /// Each superfile whose list differs.
    pub superfiles: Vec<SubfileChange>,
    /// Every other difference in meaning, except inside a package that comes or goes whole.
    pub others: Vec<Difference>,
    /// The queries that would read other files, or see other settings.
    pub queries: Vec<String>,
}

/// How one superfile's list differs. If nothing is added or removed, only the order does.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SubfileChange {
    /// The id of its package, in lower case.
    pub package: String,
    /// Its name.
    pub superfile: String,
    /// The subfiles that it gains, in order.
    pub added: Vec<String>,
    /// The subfiles that it loses, in order.
    pub removed: Vec<String>,
}

impl SubfileChange {
    /// `None` if the lists are the same.
    pub(super) fn between(
        package: &str,
        superfile: &str,
        old: &[String],
        new: &[String],
    ) -> Option<Self> {
        let only_in = |list: &[String], other: &[String]| {
            let other = HashSet::<_>::from_iter(other);
            Vec::from_iter(list.iter().filter(|file| !other.contains(file)).cloned())
        };
        (old != new).then(|| Self {
            package: package.to_owned(),
            superfile: superfile.to_owned(),
            added: only_in(new, old),
            removed: only_in(old, new),
        })
    }
}

impl Effect {
    pub(super) fn between(old: &PackageMap, new: &PackageMap) -> Result<Self, Unanswerable> {
        let (changes, queries) = old.brief_diff(new)?;
        let mut effect = Self { queries, ..Self::default() };
        // The differences of one package are together, and its coming or going is the first.
        let mut whole_package = None;
        for change in changes {
            let package = change.package.as_deref().unwrap_or_default();
            if change.aspect == Aspect::Superfile {
                let [old, new] =
                    [&change.old, &change.new].map(|list| list.as_deref().unwrap_or_default());
                effect.superfiles.extend(SubfileChange::between(package, &change.name, old, new));
            } else if change.aspect == Aspect::Package {
                whole_package = Some(change.package.clone());
                effect.others.push(change);
            } else if whole_package.as_ref() != Some(&change.package) {
                effect.others.push(change);
            }
        }
        Ok(effect)
    }
}
