//! The pages that show and send files.

pub(super) mod download;
pub(super) mod preview;
pub(super) mod zip_stream;
