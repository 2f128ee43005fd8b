//! Every integration test, in one binary.

#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod bad_locations;
mod fixture;
mod import;
mod layouts;
mod manual;
mod packagemap;
mod peers;
mod queries;
mod roxie;
mod server;
mod support;
mod transfer;
