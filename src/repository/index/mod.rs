//! A cache of every packet's summary, so that a search need not read all metadata.
//!
//! While it is [provably fresh](freshness), it also says which packets there are. Otherwise the folders
//! are listed, and it gives only the summaries of metadata files that are still there. Whatever happens
//! to it costs only time.
//!
//! Summaries are made from unchecked metadata. They serve to find packets, and whatever then acts
//! on one reads it again, checked.

mod encoding;
mod file;
mod freshness;
mod refresh;

use encoding::Page;
use file::IndexFile;
use freshness::{Folders, Observation};

use crate::error::{Error, Result};
use crate::format::{Config, Packet, PacketId, Summary};
use crate::query::Term;
use crate::report::Warning;
use crate::repository::Local;

/// A summary, and the inode of the metadata file that it was read from.
type Entry = (Summary, u64);

/// The index as it is at one moment, beside the folders as they are.
pub(crate) struct Index<'l> {
    local: &'l Local,
    config: Config,
    file: Option<IndexFile>,
    observation: Option<Observation>,
}

/// Known packets, and the locations that list them.
#[derive(Debug, Clone)]
pub(super) struct Known {
    /// Ascending.
    pub(super) packets: Vec<Summary>,
    /// In the order of the configuration, each with its ids ascending.
    pub(super) locations: Vec<(String, Vec<PacketId>)>,
    /// The packets that are listed, and left out because their metadata cannot be read.
    pub(super) unreadable: Vec<(PacketId, Error)>,
}

impl<'l> Index<'l> {
    pub(super) fn open(local: &'l Local) -> Result<Self> {
        if let Err(error) = local.records.finish_groups() {
            local.options.warn(&Warning::UnfinishedCommit(error));
        }
        let config = local.config.read()?;
        let observation = Observation::make(local, &config);
        Ok(Self { local, config, file: IndexFile::open(&local.layout.index()), observation })
    }

    /// Every known packet. It saves the index again if that will spare the next reader much work.
    pub(super) fn read_all(&self) -> Result<Known> {
        if let Some((file, folders)) = self.fresh()
            && let Some(page) = file.read_all()
        {
            return Ok(known_in(page, folders));
        }
        self.refresh()
    }

    /// The pages that may have a packet with all these terms, ascending. `None` unless it is fresh.
    pub(super) fn pages_with(&self, terms: &[Term]) -> Option<Vec<usize>> {
        self.fresh()?.0.pages_with(terms)
    }

    /// The packets of one of those pages, or without a number only the locations. `None` if it is damaged.
    pub(super) fn page(&self, number: Option<usize>) -> Option<Known> {
        let (file, folders) = self.fresh()?;
        let page = match number {
            Some(number) => file.page(number)?,
            None => Page::default(),
        };
        Some(known_in(page, folders))
    }

    /// Drops the index if it disagrees with checked metadata, as it does if it was made while that
    /// was damaged.
    pub(crate) fn drop_if_wrong(local: &Local, checked: &[Packet]) {
        let page = IndexFile::open(&local.layout.index()).and_then(|file| file.read_all());
        let entries = page.unwrap_or_default().entries;
        let disagrees = |packet: &Packet| {
            let found = entries.binary_search_by_key(&packet.id, |(summary, _)| summary.id);
            found.is_ok_and(|index| entries[index].0 != Summary::from(packet))
        };
        if checked.iter().any(disagrees) {
            let _ = fs_err::remove_file(local.layout.index());
        }
    }

    fn fresh(&self) -> Option<(&IndexFile, &Folders)> {
        let (file, now) = (self.file.as_ref()?, &self.observation.as_ref()?.folders);
        (file.folders.as_ref() == Some(now)).then_some((file, now))
    }
}

fn known_in(Page { entries, listings }: Page, folders: &Folders) -> Known {
    let mut listings = listings.into_iter();
    let names = folders.locations.iter().map(|(name, _)| name.clone());
    Known {
        packets: entries.into_iter().map(|(summary, _)| summary).collect(),
        locations: names.map(|name| (name, listings.next().unwrap_or_default())).collect(),
        unreadable: Vec::new(),
    }
}
