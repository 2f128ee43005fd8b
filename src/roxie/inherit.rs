//! What every package sees through its bases, worked out for all packages at once.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::rc::Rc;

use crate::roxie::model::{Model, Package, SuperFile};

/// How many entries the packages may inherit in all, beyond four for each `Base`. It takes a chain
/// of thousands of bases, each adding a name that matters, to reach this.
const BUDGET: usize = 5_000_000;

/// Why a question about a map has no answer.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Unanswerable {
    /// The answer would take unreasonable time and memory.
    #[error("the map passes the limit of {BUDGET} inherited or nested entries")]
    TooComplex,
    /// This superfile holds itself, so its files have no end.
    #[error("superfile {0:?} holds itself")]
    Cycle(String),
}

/// Counts work against [`BUDGET`].
pub(super) struct Budget(usize);

impl Budget {
    pub(super) fn for_model(model: &Model<'_>) -> Self {
        Self(BUDGET + 4 * model.bases.iter().map(Vec::len).sum::<usize>())
    }

    pub(super) fn spend(&mut self, amount: usize) -> Result<(), Unanswerable> {
        self.0 = self.0.checked_sub(amount).ok_or(Unanswerable::TooComplex)?;
        Ok(())
    }
}

/// The definition of each name that one package sees. Packages that see the same share a table.
pub(super) type Table<K, V> = Rc<BTreeMap<K, V>>;

/// The superfiles that one package sees, by name.
pub(super) type Visible<'m, 'a> = BTreeMap<&'m str, &'m SuperFile<'a>>;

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
    ) -> Result<Vec<Table<K, V>>, Unanswerable> {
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

    /// The packages that `start` lead to, each once, in the order that Roxie searches them: a
    /// package, then each of its bases with that base's own.
    pub(super) fn search_order(&self, start: impl IntoIterator<Item = usize>) -> Vec<&Package<'a>> {
        let mut seen = vec![false; self.packages.len()];
        let mut pending = Vec::from_iter(start);
        let mut order = Vec::new();
        while let Some(index) = pending.pop() {
            if !std::mem::replace(&mut seen[index], true) {
                order.push(&self.packages[index]);
                pending.extend(self.bases[index].iter().rev());
            }
        }
        order
    }

    /// The superfiles that one package sees.
    pub(super) fn visible_from(&self, package: usize) -> Visible<'_, 'a> {
        let mut visible = Visible::new();
        for superfile in
            self.search_order([package]).into_iter().flat_map(|package| &package.superfiles)
        {
            visible.entry(&superfile.name).or_insert(superfile);
        }
        visible
    }

    /// The superfiles that each package sees, among the names that `matter`.
    pub(super) fn visible_superfiles<'m>(
        &'m self,
        matter: impl Fn(&str) -> bool + Copy,
        hidden: impl FnMut(usize, &&'m SuperFile<'a>, &&'m SuperFile<'a>),
    ) -> Result<Vec<Rc<Visible<'m, 'a>>>, Unanswerable> {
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
