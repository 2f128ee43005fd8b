//! The pages about package maps.

mod contents;
pub(super) mod diff;
mod entries;
mod file;
mod fork;
pub(super) mod overview;
mod query;
mod search;
mod serving;
pub(super) mod target;
pub(super) mod version;
mod view;
