//! The pages about package maps.

pub(super) mod target;
pub(super) mod version;
