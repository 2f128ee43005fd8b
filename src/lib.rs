//! Versioned, immutable folders of files ("packets") in an [outpack] repository, which R orderly,
//! pyorderly and outpack_server can use at the same time.
//!
//! ```
//! use packhorse::{Import, OpenOptions, Pull, Repository, Settings, query::Query};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let [lab, laptop, data] = ["lab", "laptop", "counts.csv"].map(|name| scratch.path().join(name));
//! # std::fs::write(&data, "north,12\n")?;
//! let repository = Repository::init(&lab, Settings::default())?;
//! let survey = repository.import(&Import::new("survey", &data).parameter("year", 2024))?;
//! repository.import(&Import::new("report", &data).depends_on(Query::named("survey").latest()))?;
//!
//! let origin = packhorse::Address::Path(lab);
//! let copy = OpenOptions::new().init_with_origin(&laptop, Settings::default(), &origin)?;
//! copy.pull(&Pull::all())?.complete()?;
//!
//! assert_eq!(copy.search(&"usedby(latest(name == 'report'))".parse()?)?, [survey]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | Start at |
//! |---|---|
//! | Make or open a repository | [`Repository`], [`OpenOptions`] |
//! | Put files in, and take them out | [`Import`], [`Checkout`], [`Repository::open_file`] |
//! | Make a packet by running a command, and find what to run again | [`Run`], [`Recheck`], [`Compare`] |
//! | Bring a whole analysis up to date | [`pipeline`] |
//! | Write one packet from many processes | [`Draft`] |
//! | Find packets | [`query`], [`Catalog`] |
//! | Share packets | [`Pull`], [`Push`], [`Bundle`], [`Server`] |
//! | Find and mend damage, and free space | [`Verify`], [`Remove`], [`Collect`] |
//! | Change how packets are stored | [`Repository::convert`], [`Repository::migrate`] |
//! | Read, check and compare Roxie package maps | [`roxie`] |
//! | Keep their history, and say which is live | [`packagemap`] |
//!
//! The library never prints: progress and warnings go to a [`Reporter`]. Turn off the default
//! feature `cli` to leave out the command line's dependencies.
//!
//! [outpack]: https://github.com/mrc-ide/outpack

mod clock;
#[cfg(test)]
mod conformance;
mod delta;
mod disk;
mod error;
mod format;
mod handle;
mod interrupt;
mod location;
mod options;
pub mod packagemap;
pub mod pipeline;
mod provenance;
pub mod query;
mod report;
mod repository;
pub mod roxie;
mod server;
mod suggest;
mod tokens;
mod transfer;
mod upkeep;

pub use error::{Error, ErrorKind, Mistake, Result};
pub use format::{
    Amount, Artefact, CopiedFile, Dependency, DependencyFile, Description, DraftStatus,
    FormatError, Git, Hash, HashAlgorithm, Metadata, Packet, PacketFile, PacketId, PacketName,
    PacketPath, Parameters, RankState, RankStatus, Settings, Summary, Times, Timestamp, Value,
    WorkTree, parse_json,
};
pub use handle::Repository;
pub use interrupt::Interrupt;
pub use location::{Address, Bucket, Credentials, LocationInfo, LoginPrompt};
pub use options::OpenOptions;
pub use provenance::{
    Changed, ChangedDependencies, ChangedFile, ChangedPaths, Compare, Difference, Gather, Outdated,
    PurgedInput, Recheck, Reproduced, Run, Stale, Use,
};
pub use report::{Reporter, Warning};
pub use repository::{
    Catalog, Checkout, Contribution, Draft, Import, ImportPlan, Imported, Liveness, NewDraft,
    Scope, Status, Unfinished, Updated,
};
pub use server::{Server, ServerOptions};
pub use tokens::{Token, TokenScope, Tokens};
pub use transfer::{
    Bundle, Bundled, Failure, Fetch, FetchReport, Fetched, FileReader, Pull, Push, TransferReport,
    Unbundle,
};
pub use upkeep::{
    Collect, Collected, Converted, Doubt, Fault, Kept, Problem, Remove, Salvaged, Subject,
    Verified, Verify,
};
