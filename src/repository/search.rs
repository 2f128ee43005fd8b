//! Answers one query, from only the pages of the index that can matter where that is possible.

use crate::error::Result;
use crate::format::{PacketId, Summary};
use crate::query::{self, Bindings, Filter, Query};
use crate::repository::index::Index;
use crate::repository::{Catalog, Local, Scope};

impl Local {
    /// The same as [`Catalog::search`] on a new catalog.
    pub(crate) fn search(
        &self,
        query: &Query,
        scope: &Scope,
        bindings: &Bindings,
    ) -> Result<Vec<PacketId>> {
        let (query, index) = (query.resolve(bindings)?, Index::open(self)?);
        if let Some(filter) = Filter::of(&query)
            && let Some(packets) = self.filter(&index, &filter, scope)?
        {
            return Ok(query::evaluate(&query, &Vec::from_iter(&packets))?);
        }
        Ok(query::evaluate(&query, &Catalog::new(self, index.read_all()?).packets(scope)?)?)
    }

    /// The packets that pass, ascending, or at least the last of them if that is all that matters.
    /// `None` if the index cannot say.
    fn filter(
        &self,
        index: &Index<'_>,
        filter: &Filter<'_>,
        scope: &Scope,
    ) -> Result<Option<Vec<Summary>>> {
        let terms = filter.terms();
        let Some(stretches) = index.stretches_with(&terms) else { return Ok(None) };
        let mut packets = Vec::new();
        for stretch in stretches {
            let Some(stretch) = stretch else { return Ok(None) };
            let catalog = Catalog::new(self, stretch);
            packets.extend(filter.apply(&catalog.packets(scope)?).into_iter().rev().cloned());
            if filter.is_latest && !packets.is_empty() {
                break;
            }
        }
        packets.reverse();
        Ok(Some(packets))
    }
}
