//! A repository on this machine: its parts, and the one path by which packets enter it.

mod admit;
mod cache_file;
mod catalog;
mod checkout;
mod commit;
mod config;
mod conversion_note;
mod download;
mod draft;
mod git;
mod gitignore;
mod given;
mod hasher;
mod import;
mod index;
mod journal;
mod layout;
pub(crate) mod locations;
mod locks;
mod memo;
mod migrate;
mod new_packet;
mod open;
pub(crate) mod own_file;
mod partial;
mod records;
mod remote_layout;
mod run_files;
mod scope;
mod search;
mod source_hashes;
mod staging;
mod status;
mod store;
mod stream;
mod trash;
mod view;
mod words;
mod workspace;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use admit::{Admission, Dependencies, Receiver, Refusals, admit};
pub use catalog::Catalog;
pub use checkout::{Checkout, Updated};
use config::ConfigFile;
pub(crate) use config::checked_settings;
use conversion_note::ConversionNote;
pub(crate) use download::Opener;
pub use draft::{Contribution, Draft, NewDraft};
pub(crate) use git::{GitState, git_state};
pub(crate) use gitignore::{ignore_archive, ignore_secret};
pub(crate) use given::{GivenFile, GivenFiles, check_is_no_tool_folder};
pub(crate) use import::Patterns;
pub use import::{Import, ImportPlan, Imported};
pub(crate) use index::Index;
use journal::Journal;
pub(crate) use journal::{Announced, Announcement, Incoming, Operation, RemoteEntry};
pub use journal::{Liveness, Unfinished};
pub(crate) use layout::Area;
use layout::Layout;
use locks::Locks;
pub(crate) use memo::Memo;
pub(crate) use migrate::migrate;
pub(crate) use new_packet::NewPacket;
pub(crate) use open::{discover, init, open};
pub(crate) use records::{Listing, Records, confirm_same};
pub(crate) use remote_layout::RemoteLayout;
pub(crate) use run_files::RunFiles;
pub use scope::Scope;
pub(crate) use source_hashes::SourceHashes;
pub(crate) use staging::Staging;
pub use status::Status;
pub(crate) use store::{ContentRef, Store, check_all_are_held, is_intact, is_real_copy};
pub(crate) use stream::{Checker, copy_checked, copy_hashing};
use trash::Trash;
pub(crate) use trash::{Bin, BinKind, Item};
pub(crate) use view::path_of;
pub(crate) use words::search_words;
pub(crate) use workspace::{Contents, Workspace};

use crate::error::Result;
use crate::format::Settings;
use crate::options::OpenOptions;

/// The parts of one open repository, which is what outpack calls the location `local`.
/// Each part is the only one to answer its question. Cloning is cheap.
#[derive(Clone)]
pub(crate) struct Local {
    /// Where is a good copy of this content?
    pub(crate) store: Store,
    /// What does this packet say, and who holds it?
    pub(crate) records: Records,
    /// What is being written now?
    pub(crate) journal: Journal,
    pub(crate) trash: Trash,
    pub(crate) config: ConfigFile,
    pub(crate) conversion_note: ConversionNote,
    pub(crate) locks: Locks,
    pub(crate) options: OpenOptions,
    layout: Arc<Layout>,
}

impl Local {
    fn new(options: &OpenOptions, layout: Layout) -> Self {
        let layout = Arc::new(layout);
        let config = ConfigFile::new(Arc::clone(&layout));
        let journal = Journal::new(Arc::clone(&layout), options.clone());
        let trash = Trash::new(&layout);
        let records = Records {
            layout: Arc::clone(&layout),
            config: config.clone(),
            journal: journal.clone(),
            trash: trash.clone(),
        };
        Self {
            store: Store::new(records.clone(), options.clone()),
            conversion_note: ConversionNote::new(&layout),
            locks: Locks::new(Arc::clone(&layout)),
            options: options.clone(),
            records,
            journal,
            trash,
            config,
            layout,
        }
    }

    /// This repository as it would be with other settings. Nothing is stored.
    pub(crate) fn with_settings(&self, settings: Settings) -> Self {
        Self::new(&self.options, self.layout.with_settings(settings))
    }

    /// The same repository, with another reporter or another way to be interrupted.
    pub(crate) fn with_options(&self, options: OpenOptions) -> Self {
        Self {
            store: self.store.with_options(options.clone()),
            journal: Journal::new(Arc::clone(&self.layout), options.clone()),
            options,
            ..self.clone()
        }
    }

    /// The folder that holds `.outpack`.
    pub(crate) fn root(&self) -> &Path {
        &self.layout.root
    }

    /// How packets are stored, as read when the repository was opened.
    pub(crate) fn settings(&self) -> &Settings {
        &self.layout.settings
    }

    /// The known packets as they are now, for queries to search.
    pub(crate) fn catalog(&self) -> Result<Catalog> {
        Catalog::read(self)
    }

    /// One of our own folders, for the module that keeps its files there.
    pub(crate) fn area(&self, area: Area) -> PathBuf {
        self.layout.area(area)
    }
}

impl fmt::Debug for Local {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Local").field(&self.root()).finish()
    }
}
