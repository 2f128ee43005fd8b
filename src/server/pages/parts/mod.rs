//! The pieces that several pages share.

pub(super) mod diagram;
