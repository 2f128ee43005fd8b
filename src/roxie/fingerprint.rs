//! A hash of what a map means.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use sha2::{Digest, Sha256};

use crate::format::{Hash, HashAlgorithm};
use crate::roxie::facts::Facts;
use crate::roxie::{Aspect, PackageMap, Unanswerable, names};

impl PackageMap {
    /// A hash that changes when a query could see something else, or a file would be copied from
    /// elsewhere. Layout, comments, encoding, case, parts, and orders that decide nothing leave it alone.
    pub fn fingerprint(&self) -> Result<Hash, Unanswerable> {
        let model = self.load();
        let digests: HashMap<_, _> = model
            .in_use()
            .map(|(_, package)| (package.id, digest_each(model.facts(package))))
            .collect();
        let own = |id| digests[id].iter();
        let tables = model.inherit(
            |package| own(package.id).filter(|(key, _)| key.0.is_inherited()),
            |_, _, _| {},
        )?;

        let mut by_table = HashMap::new();
        let mut by_id = BTreeMap::new();
        for (index, package) in model.in_use() {
            let table = &tables[index];
            let seen = *by_table.entry(Rc::as_ptr(table)).or_insert_with(|| digest(table.values()));
            // Bases matter only through what they pass on. What a package holds itself matters if
            // it is preloaded.
            let counts = |aspect: Aspect| match aspect {
                Aspect::Bases => false,
                Aspect::Superfile => package.flag("preload"),
                _ => !aspect.is_inherited(),
            };
            let held = own(package.id).filter(|(key, _)| counts(key.0)).map(|(_, digest)| digest);
            let mut whole = digest([&seen].into_iter().chain(held)).to_vec();
            // An unknown base passes nothing on, but keeps the map from loading.
            let bases = package.base_elements().map(|base| base.get("id").unwrap_or_default());
            whole.extend(digest(bases.filter(|id| model.package(id).is_none())));
            by_id.insert(names::lower(package.id), whole);
        }
        let packages = digest(by_id.iter().flat_map(|(id, digest)| [id.as_bytes(), digest]));
        let patterns = digest(model.deciding_patterns()?);
        Ok(Hash::of(HashAlgorithm::Sha256, &[packages, patterns, digest(model.faults())].concat()))
    }
}

fn digest_each(facts: Facts<'_>) -> BTreeMap<(Aspect, String), [u8; 32]> {
    let digest_one = |((aspect, name), values): ((Aspect, String), Vec<Cow<'_, str>>)| {
        let heading = format!("{aspect} {name}");
        (
            (aspect, name),
            digest([heading.as_str()].into_iter().chain(values.iter().map(Cow::as_ref))),
        )
    };
    facts.into_iter().map(digest_one).collect()
}

/// Each item's length goes before it, so that no two lists run together into the same bytes.
fn digest(items: impl IntoIterator<Item: AsRef<[u8]>>) -> [u8; 32] {
    let mut hasher = Sha256::new();
    for item in items {
        hasher.update((item.as_ref().len() as u64).to_le_bytes());
        hasher.update(item);
    }
    hasher.finalize().into()
}
