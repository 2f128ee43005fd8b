//! Makes packets by running commands, and finds those that are due to be made again.

mod outdated;
mod run;

pub use outdated::{Outdated, Stale};
pub use run::Run;
