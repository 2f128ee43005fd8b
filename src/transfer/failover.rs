//! Gets a file from the first location whose bytes turn out to be right.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::format::PacketFile;
use crate::location::Stream;
use crate::options::OpenOptions;
use crate::report::Warning;
use crate::transfer::hedge;
use crate::transfer::route::{ReadProgress, Request, Route};

/// The first location that failed to supply a file, and why.
#[derive(Clone)]
pub(super) struct FileFailure {
    pub(super) location: String,
    pub(super) error: Error,
}

/// Gives `take` the means to open a file, until it finds the bytes right or no route is left. It must
/// fail with [`Error::Format`] for wrong ones, and then their sender is warned of.
pub(super) fn first_intact<T>(
    mut routes: Vec<Route>,
    progress: &Arc<ReadProgress>,
    options: &OpenOptions,
    take: impl Fn(&PacketFile, &dyn Fn(u64) -> Result<Stream>) -> Result<T>,
) -> Result<T, Box<FileFailure>> {
    let mut first_failure = None;
    let mut sent_wrong_bytes = Vec::new();
    let mut most_at_once = usize::MAX;
    while let Some(Route { source: leader, request: Request::File(wanted) }) =
        routes.first().cloned()
    {
        // Only routes that agree on the size can take over from each other.
        let is_alike = |route: &mut Route| route.size() == Some(wanted.file.size);
        let mut tried: Vec<_> = routes.extract_if(.., is_alike).take(most_at_once).collect();
        let error = match take(&wanted.file, &|offset| {
            hedge::open(&tried, offset, progress, &options.interrupt)
        }) {
            Ok(value) => {
                for name in sent_wrong_bytes {
                    options.warn(&Warning::WrongBytes(name, wanted.file.path.clone()));
                }
                return Ok(value);
            }
            Err(error) => error,
        };

        let mut location = leader.name.clone();
        match (&error, progress.sole_source()) {
            (Error::Format(_), Some(sender)) => {
                sender.health.note_wrong_bytes();
                location.clone_from(&sender.name);
                sent_wrong_bytes.push(sender.name.clone());
                tried.retain(|route| {
                    !Arc::ptr_eq(&route.source, &sender) || has_another_copy(route)
                });
                routes.splice(..0, tried);
            }
            // Several had a hand in the wrong bytes, so each is now tried alone.
            (Error::Format(_), None) if most_at_once > 1 => {
                most_at_once = 1;
                routes.splice(..0, tried);
            }
            _ => {
                if let [only] = tried.as_slice() {
                    only.source.health.note_bypassed(Some(&error));
                }
            }
        }
        first_failure.get_or_insert(FileFailure { location, error });
    }
    let no_route = || FileFailure { location: String::new(), error: Error::NoLocations };
    Err(Box::new(first_failure.unwrap_or_else(no_route)))
}

fn has_another_copy(route: &Route) -> bool {
    matches!(&route.request, Request::File(wanted) if route.source.location.reject_copy(wanted))
}
