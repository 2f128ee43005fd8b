//! What every package sees through its bases, worked out for all packages at once.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::rc::Rc;

use crate::roxie::model::{Model, Package, SuperFile};

/// How many entries the packages may inherit in all, beyond four for each `Base`. It takes a chain
/// of thousands of bases, each adding a name that matters, to reach this.
const BUDGET: usize = 5_000_000;

/// A map is too tangled for a question about it to be answered in reasonable time and memory.
#[derive(Debug, Clone, Copy, thiserror::Error)]
#[error("the map passes the limit of {BUDGET} inherited or nested entries")]
#[non_exhaustive]
pub struct TooComplex;

/// Counts work against [`BUDGET`].
pub(super) struct Budget(usize);

impl Budget {
    pub(super) fn for_model(model: &Model<'_>) -> Self {
        Self(BUDGET + 4 * model.bases.iter().map(Vec::len).sum::<usize>())
    }

    pub(super) fn spend(&mut self, amount: usize) -> Result<(), TooComplex> {
        self.0 = self.0.checked_sub(amount).ok_or(TooComplex)?;
        Ok(())
    }
}

/// The definition of each name that one package sees. Packages that see the same share a table.
pub(super) type Table<K, V> = Rc<BTreeMap<K, V>>;

impl<'a> Model<'a> {
    /// A table for each package: its `own` entries, then each base's for the names still unset.
    /// `hidden` is told the package, the winner and the loser whenever two definitions meet.
    ///
    /// The cost grows with the size of the tables, so `own` should give only the names that matter.
    pub(super) fn inherit<
        'm,
        K: Ord + Clone,
        V: Clone + PartialEq,
        I: IntoIterator<Item = (K, V)>,
    >(
        &'m self,
        own: impl Fn(&'m Package<'a>) -> I,
        mut hidden: impl FnMut(usize, &V, &V),
    ) -> Result<Vec<Table<K, V>>, TooComplex> {
        let mut budget = Budget::for_model(self);
        let mut tables = vec![Table::<K, V>::default(); self.packages.len()];
        for &index in self.components.iter().flatten().filter(|index| self.packages[**index].in_use)
        {
            let mut table = BTreeMap::new();
            for (name, value) in own(&self.packages[index]) {
                table.entry(name).or_insert(value);
            }
            let mut inherited: Vec<_> = self.bases[index]
                .iter()
                .map(|base| &tables[*base])
                .filter(|table| !table.is_empty())
                .collect();
            inherited.dedup_by(|a, b| Rc::ptr_eq(a, b));
            if let ([only], true) = (inherited.as_slice(), table.is_empty()) {
                tables[index] = Rc::clone(only);
                continue;
            }
            for base in inherited {
                budget.spend(base.len())?;
                for (name, value) in base.iter() {
                    match table.entry(name.clone()) {
                        Entry::Vacant(slot) => drop(slot.insert(value.clone())),
                        Entry::Occupied(winner) if winner.get() != value => {
                            hidden(index, winner.get(), value);
                        }
                        Entry::Occupied(_) => {}
                    }
                }
            }
            tables[index] = Rc::new(table);
        }
        Ok(tables)
    }

    /// The superfiles that each package sees, among the names that `matter`.
    pub(super) fn visible_superfiles<'m>(
        &'m self,
        matter: impl Fn(&str) -> bool + Copy,
        hidden: impl FnMut(usize, &&'m SuperFile<'a>, &&'m SuperFile<'a>),
    ) -> Result<Vec<Table<&'m str, &'m SuperFile<'a>>>, TooComplex> {
        self.inherit(
            |package| {
                package
                    .superfiles
                    .iter()
                    .map(|superfile| (superfile.name.as_str(), superfile))
                    .filter(move |(name, _)| matter(name))
            },
            hidden,
        )
    }
}
