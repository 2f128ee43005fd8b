//! Answers one query, from only the pages of the index that can matter where that is possible.

use rayon::prelude::*;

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
        let Some(pages) = index.pages_with(&filter.terms()) else { return Ok(None) };
        // This finds a mistake in the scope, even if no page is read.
        if let Some(locations) = index.page(None) {
            Catalog::new(self, locations).packets(scope)?;
        }
        let read = |number: &usize| {
            let catalog = Catalog::new(self, index.page(Some(*number))?);
            Some(Vec::from_iter(filter.apply(&catalog.packets(scope).ok()?).into_iter().cloned()))
        };
        if filter.is_latest {
            let is_final = |page: &Option<Vec<Summary>>| {
                page.as_ref().is_none_or(|packets| !packets.is_empty())
            };
            return Ok(pages.iter().rev().map(read).find(is_final).unwrap_or(Some(Vec::new())));
        }
        let pages: Option<Vec<_>> = pages.par_iter().map(read).collect();
        Ok(pages.map(|pages| pages.into_iter().flatten().collect()))
    }
}
