//! x
mod disk;
mod error;
mod format;
pub mod query;
mod report;
mod repository;
pub use error::{Error, Result};
pub use format::*;
pub use report::*;
pub use repository::*;
mod location;
mod server;
mod transfer;
pub use location::*;
pub use server::*;
pub use transfer::*;
pub mod roxie;
