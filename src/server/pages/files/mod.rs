//! The pages that show and send files.

pub(super) mod download;
mod json;
mod markdown;
pub(super) mod preview;
pub(super) mod sandbox;
mod table;
mod text;
mod zip_stream;
