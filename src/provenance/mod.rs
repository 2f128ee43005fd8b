//! Makes packets by running commands, compares them, and finds those that are due to be made again.

mod causes;
mod columns;
mod diff;
mod outdated;
mod process;
mod run;
mod upstream;
mod uses;

pub(crate) use columns::read_columns;
pub use diff::{Changed, ChangedDependencies, ChangedFile, ChangedPaths, Compare, Difference};
pub use outdated::{Outdated, PurgedInput, Recheck, Stale};
pub use run::Run;
pub use uses::Use;
