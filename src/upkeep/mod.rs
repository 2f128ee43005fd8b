//! Finding and mending damage, freeing space, and changing how packets are stored.
//!
//! Whatever deletes does so in three steps. A `survey` gathers checked facts, a `plan` decides from
//! them what may go, and only applying that plan changes anything.

mod collect;
mod convert;
mod copies;
mod outcome;
mod plan;
mod remove;
mod retention;
mod salvage;
mod survey;
mod verify;

pub use collect::Collect;
pub use convert::Converted;
pub(crate) use convert::{convert, foresee_conversion};
pub use outcome::{Collected, Doubt, Kept};
pub use remove::Remove;
pub use salvage::Salvaged;
pub(crate) use salvage::salvage;
pub use verify::{Fault, Problem, Subject, Verified, Verify};
