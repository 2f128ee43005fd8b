//! Makes packets by running commands, compares them, and finds those that are due to be made again.

mod causes;
mod columns;
mod diff;
mod fingerprint;
mod foreground;
pub(crate) mod gather;
mod history;
mod invocation;
mod job;
mod obtain;
mod outdated;
mod outputs;
mod process;
mod reproduce;
mod run;
pub(crate) mod template;
mod upstream;
mod uses;

pub(crate) use columns::read_columns;
pub use diff::{Changed, ChangedDependencies, ChangedFile, ChangedPaths, Compare, Difference};
pub use gather::Gather;
pub(crate) use history::{History, Verdict};
pub(crate) use invocation::Invocation;
pub(crate) use job::Job;
pub use outdated::{Outdated, PurgedInput, Recheck, Stale};
pub use reproduce::Reproduced;
pub(crate) use reproduce::reproduce;
pub use run::Run;
pub use uses::Use;
