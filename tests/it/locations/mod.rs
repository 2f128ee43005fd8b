//! What is particular to each type of location, and to using several together.

mod backend;
mod packit;
mod reader;
mod s3;
mod s3_quirks;
mod sharing;
mod ssh;
mod thinning;
