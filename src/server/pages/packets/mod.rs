//! The pages about packets.

pub(super) mod list;
pub(super) mod packet;
