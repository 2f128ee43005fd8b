//! Every integration test, in one binary.

#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod bad_locations;
mod bundle;
mod checkout;
mod cluster;
#[cfg(target_os = "linux")]
mod crash;
#[cfg(target_os = "linux")]
mod crowd;
mod delta;
mod descriptions;
mod drafts;
mod errors;
mod fixture;
#[cfg(target_os = "linux")]
mod fresh_index;
mod git;
mod good_copies;
#[cfg(target_os = "linux")]
mod hardship;
mod import;
mod layers;
mod layouts;
mod limits;
mod locations;
mod manual;
#[cfg(target_os = "linux")]
mod networks;
mod packagemap;
mod pages;
mod paths;
mod peers;
#[cfg(unix)]
mod pipeline;
mod provenance;
mod queries;
mod resume;
mod roxie;
mod server;
mod shortcuts;
mod support;
mod team;
mod transfer;
mod upkeep;
