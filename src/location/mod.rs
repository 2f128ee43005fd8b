//! Places that hold packets. `contract` has the traits that they all keep to.

mod address;
mod advice;
pub(crate) mod bundle;
pub(crate) mod configured;
mod connector;
mod contract;
pub(crate) mod credentials;
mod folder;
mod http;
#[cfg(test)]
pub(crate) mod memory;
mod meter;
mod parallel;
mod path;
mod pool;
mod proxy;
mod retry;
mod runtime;
mod s3;
mod ssh;

pub use address::Address;
pub(crate) use address::parse_url;
pub use configured::LocationInfo;
pub(crate) use connector::{BucketLocation, Connector};
pub(crate) use contract::{
    BulkRead, BulkWrite, Delivery, DeltaRead, DeltaWrite, FileSink, Location, ReadLocation, Stream,
    Wanted, WriteLocation,
};
pub use credentials::Credentials;
pub(crate) use folder::StoredContent;
pub(crate) use folder::Tree;
pub use http::LoginPrompt;
pub(crate) use http::log_in;
pub(crate) use parallel::{each, with_threads};
pub(crate) use path::PathLocation;
pub(crate) use proxy::Proxies;
pub(crate) use runtime::BlockingRuntime;
pub use s3::Bucket;
