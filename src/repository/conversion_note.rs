//! The note that exists while a change of layout is unfinished. It names the archives that packets
//! may be in.

use std::collections::BTreeSet;
use std::path::PathBuf;

use crate::disk::Batch;
use crate::error::Result;
use crate::format::Limit;
use crate::repository::layout::{Area, Layout};
use crate::repository::own_file;

#[derive(Debug, Clone)]
pub(crate) struct ConversionNote(PathBuf);

impl ConversionNote {
    pub(super) const NAME: &str = "archives.json";

    pub(super) fn new(layout: &Layout) -> Self {
        Self(layout.area(Area::Conversion).join(Self::NAME))
    }

    pub(crate) fn exists(&self) -> bool {
        self.0.exists()
    }

    pub(crate) fn read(&self) -> Result<Option<BTreeSet<String>>> {
        own_file::read_json(&self.0, Limit::CONFIG)
    }

    pub(crate) fn write(&self, batch: &Batch, archives: &BTreeSet<String>) -> Result<()> {
        own_file::write_json(batch, &self.0, archives)
    }

    pub(crate) fn clear(&self, batch: &Batch) -> Result<()> {
        own_file::remove(batch, &self.0)
    }
}
