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
pub(crate) use diff::{MAX_TEXT, NoText};
pub(crate) use fingerprint::{fingerprint, fingerprint_of, hash_of_variable};
pub use gather::Gather;
pub(crate) use history::{History, Verdict};
pub(crate) use invocation::{Invocation, check_variable};
pub(crate) use job::Job;
pub(crate) use obtain::{needs_of_repeat, obtain};
pub use outdated::{Outdated, PurgedInput, Recheck, Stale};
pub(crate) use outputs::Output;
pub(crate) use process::{Mode, Supervisor, WORKSPACE};
pub use reproduce::Reproduced;
pub(crate) use reproduce::reproduce;
pub use run::Run;
pub(crate) use uses::Placement;
pub use uses::Use;
