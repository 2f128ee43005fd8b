//! Object storage that speaks S3, as a tree of files.

mod bucket;
mod errors;
mod exclusive;
mod settings;
mod transport;
mod upload;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

pub use bucket::Bucket;
use chrono::DateTime;
use errors::ErrorFormatter;
use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::aws::AmazonS3;
use object_store::path::Path;
use object_store::{GetOptions, GetRange, ObjectStore, ObjectStoreExt};
use parking_lot::Mutex;

use crate::delta::Ranges;
use crate::error::{Error, Result};
use crate::format::Timestamp;
use crate::interrupt::Interrupt;
use crate::location::folder::{FileKind, ListedFile, NewFile, Opened, Tree};
use crate::location::{BlockingRuntime, Stream};
use crate::options::OpenOptions;
use crate::repository::Opener;

const RANGES_AHEAD: usize = 16;

const LARGEST_COPY: u64 = 5_000_000_000;

/// The service is silent while it copies, so the timeout grows by a second for each this many bytes.
const SLOWEST_COPY_PER_SECOND: u64 = 5 << 20;

pub(crate) struct Objects {
    store: AmazonS3,
    prefix: String,
    errors: ErrorFormatter,
    runtime: BlockingRuntime,
    options: OpenOptions,
    buffers: upload::Buffers,
    /// `None` until the first write that needs to know.
    honours_conditions: Mutex<Option<bool>>,
}

impl Objects {
    pub(super) fn new(
        bucket: &Bucket,
        runtime: BlockingRuntime,
        options: &OpenOptions,
    ) -> Result<Self> {
        let settings = Arc::new(settings::Settings::find(bucket)?);
        let errors = ErrorFormatter::new(Arc::clone(&settings));
        Ok(Self {
            store: settings.builder.clone().build().map_err(|error| errors.failure(&error))?,
            prefix: bucket.prefix.clone(),
            errors,
            runtime,
            options: options.clone(),
            buffers: upload::Buffers::default(),
            honours_conditions: Mutex::default(),
        })
    }

    fn key(&self, path: &str) -> Result<Path> {
        Path::parse(format!("{}/{path}", self.prefix))
            .map_err(|error| Error::remote(&self.errors.address, error))
    }

    fn request<T>(
        &self,
        runtime: &BlockingRuntime,
        request: impl Future<Output = object_store::Result<T>>,
    ) -> Result<T> {
        runtime.wait(&self.errors.address, request)?.map_err(|error| self.errors.failure(&error))
    }

    /// `None` if there are more objects under `folder` than `limit`.
    fn list(&self, folder: &str, limit: usize) -> Result<Option<Vec<ListedFile>>> {
        let prefix = self.key(folder)?;
        let mut pages = self.store.list(Some(&prefix)).ready_chunks(1000);
        let mut files = Vec::new();
        while let Some(page) = self.runtime.wait(&self.errors.address, pages.next())? {
            for object in page {
                let object = object.map_err(|error| self.errors.failure(&error))?;
                let since_1970 = (object.last_modified - DateTime::UNIX_EPOCH).as_seconds_f64();
                if let Some(below) = object.location.as_ref().get(prefix.as_ref().len() + 1..) {
                    let written = Timestamp::from_seconds(since_1970);
                    files.push(ListedFile { path: below.to_owned(), size: object.size, written });
                }
            }
            if files.len() > limit {
                return Ok(None);
            }
        }
        Ok(Some(files))
    }

    /// `None` if there is no such object. It is an error if there is no such bucket.
    fn request_object<T>(
        &self,
        runtime: &BlockingRuntime,
        request: impl Future<Output = object_store::Result<T>>,
    ) -> Result<Option<T>> {
        let found = match runtime.wait(&self.errors.address, request)? {
            Ok(found) => Some(found),
            Err(error @ object_store::Error::NotFound { .. })
                if !error.to_string().contains("NoSuchBucket") =>
            {
                None
            }
            Err(error) => return Err(self.errors.failure(&error)),
        };
        self.errors.note_answer();
        Ok(found)
    }
}

impl Tree for Objects {
    const STARTS_EMPTY: bool = true;
    const HAS_UPKEEP: bool = false;
    const HAS_RANGES: bool = true;
    const CONCURRENCY: usize = 32;
    const GREETING_TIME: Duration = Duration::from_millis(750);

    fn address(&self) -> String {
        self.errors.address.clone()
    }

    fn names(&self, folder: &str) -> Result<Vec<String>> {
        let paths = self.sizes_under(folder, usize::MAX)?.unwrap_or_default().into_keys();
        Ok(paths.map(|mut path| path.split_off(folder.len() + 1)).collect())
    }

    fn may_have_name_after(&self, folder: &str, name: &str) -> Result<bool> {
        let (prefix, last) = (self.key(folder)?, self.key(&format!("{folder}/{name}"))?);
        let mut later = self.store.list_with_offset(Some(&prefix), &last);
        Ok(self.request(&self.runtime, later.try_next())?.is_some())
    }

    fn size(&self, path: &str) -> Result<Option<u64>> {
        let object = self.request_object(&self.runtime, self.store.head(&self.key(path)?))?;
        Ok(object.map(|object| object.size))
    }

    fn sizes_under(&self, folder: &str, limit: usize) -> Result<Option<HashMap<String, u64>>> {
        let Some(files) = self.list(folder, limit)? else { return Ok(None) };
        Ok(Some(
            files.into_iter().map(|file| (format!("{folder}/{}", file.path), file.size)).collect(),
        ))
    }

    fn files_under(&self, folder: &str) -> Result<Vec<ListedFile>> {
        Ok(self.list(folder, usize::MAX)?.unwrap_or_default())
    }

    fn open(&self, path: &str, offset: u64, interrupt: &Interrupt) -> Result<Option<Opened>> {
        let range = (offset > 0).then_some(GetRange::Offset(offset));
        let (key, runtime) = (self.key(path)?, self.runtime.until(interrupt));
        let request = self.store.get_opts(&key, GetOptions { range, ..GetOptions::default() });
        let Some(object) = self.request_object(&runtime, request)? else { return Ok(None) };

        let (size, errors) = (object.meta.size, self.errors.clone());
        let chunks = object.into_stream().map_err(move |error| errors.failure(&error));
        Ok(Some(Opened {
            content: runtime.reader(&self.errors.address, chunks.boxed()),
            size: Some(size),
        }))
    }

    /// S3 takes one range to a request, so several are asked for ahead.
    fn open_ranges(&self, path: &str, ranges: &Ranges, interrupt: &Interrupt) -> Result<Stream> {
        let (store, key, errors) = (self.store.clone(), self.key(path)?, self.errors.clone());
        let request = move |range| {
            let options =
                GetOptions { range: Some(GetRange::Bounded(range)), ..GetOptions::default() };
            let (store, key) = (store.clone(), key.clone());
            async move {
                Ok::<_, object_store::Error>(store.get_opts(&key, options).await?.into_stream())
            }
        };
        let parts = stream::iter(Vec::from_iter(ranges.iter())).map(request).buffered(RANGES_AHEAD);
        let chunks = parts.try_flatten().map_err(move |error| errors.failure(&error));
        Ok(self.runtime.until(interrupt).reader(&self.errors.address, chunks.boxed()))
    }

    fn write(&self, file: &NewFile<'_>) -> Result<bool> {
        self.upload(file)
    }

    /// S3 copies an object by itself up to a size, and a larger one passes through here.
    fn copy_over(&self, from: &str, to: &str, size: u64) -> Result<bool> {
        if size <= LARGEST_COPY {
            let runtime = self.runtime.plus(size / SLOWEST_COPY_PER_SECOND);
            return Ok(self
                .request_object(&runtime, self.store.copy(&self.key(from)?, &self.key(to)?))?
                .is_some());
        }
        let open: Opener<'_> = &|offset| match self.open(from, offset, &self.runtime.interrupt)? {
            Some(opened) => Ok(opened.content),
            None => Err(Error::remote(&self.errors.address, format_args!("{from} has gone"))),
        };
        let copy = NewFile { path: to, size, open, kind: FileKind::Stored, staging: None };
        Ok(self.size(from)?.is_some() && self.upload(&copy)?)
    }

    fn remove(&self, path: &str) -> Result<()> {
        self.request(&self.runtime, self.store.delete(&self.key(path)?))
    }
}
