//! The pages about packets.

pub(super) mod compare;
mod files;
mod get_it;
mod lineage;
pub(super) mod list;
pub(super) mod packet;

pub(super) use files::trail;
