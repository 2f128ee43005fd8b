//! What a Roxie package map means. Nothing here touches a repository or a cluster.

mod assemble;
mod finding;
mod graph;
mod inherit;
mod map;
mod model;
pub(crate) mod names;
mod segment;
mod validate;
mod xml;

pub use finding::{Code, Finding};
pub use inherit::TooComplex;
pub use map::PackageMap;
pub(crate) use segment::{Kind, Segment};
pub use validate::Report;
