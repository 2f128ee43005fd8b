//! Object storage that speaks S3, as a tree of files.

mod bucket;
mod settings;
mod upload;

use std::collections::HashMap;
use std::io::Read;
use std::time::Duration;

pub use bucket::Bucket;
use futures_util::{StreamExt, TryStreamExt};
use object_store::aws::AmazonS3;
use object_store::path::Path;
use object_store::{GetOptions, GetRange, ObjectStore, ObjectStoreExt};

use crate::error::{Error, Result};
use crate::interrupt::Interrupt;
use crate::location::Stream;
use crate::location::folder::{Existing, Tree, each};
use crate::location::runtime::BlockingRuntime;
use crate::options::OpenOptions;

/// One request lists a thousand objects, and takes about as long as asking about this many at once.
const LISTED_FOR_ONE_ASKED: usize = 20;

pub(crate) struct Objects {
    store: AmazonS3,
    prefix: String,
    errors: ErrorFormatter,
    runtime: BlockingRuntime,
    buffers: upload::Buffers,
}

/// Puts failures into words.
#[derive(Clone)]
struct ErrorFormatter {
    address: String,
    is_anonymous: bool,
}

impl Objects {
    pub(crate) fn new(bucket: &Bucket, options: &OpenOptions) -> Result<Self> {
        let settings = settings::Settings::find(bucket)?;
        let address = settings
            .endpoint
            .as_ref()
            .map_or_else(|| bucket.to_string(), |endpoint| format!("{bucket} at {endpoint}"));
        let errors = ErrorFormatter { address, is_anonymous: settings.is_anonymous };
        Ok(Self {
            store: settings.builder.build().map_err(|error| errors.failure(&error))?,
            prefix: bucket.prefix.clone(),
            errors,
            runtime: BlockingRuntime::new(options)?,
            buffers: upload::Buffers::default(),
        })
    }

    /// An object's size, and its content from `offset` on.
    pub(crate) fn get(
        &self,
        path: &str,
        offset: u64,
        interrupt: &Interrupt,
    ) -> Result<Option<(u64, Stream)>> {
        let options = GetOptions {
            range: (offset > 0).then_some(GetRange::Offset(offset)),
            ..GetOptions::default()
        };
        let (runtime, errors) = (self.runtime.until(interrupt), self.errors.clone());
        let Some(object) = self.if_found(
            runtime.wait(&errors.address, self.store.get_opts(&self.key(path)?, options))?,
        )?
        else {
            return Ok(None);
        };
        let (size, address) = (object.meta.size, errors.address.clone());
        Ok(Some((
            size,
            runtime.reader(
                address,
                object.into_stream().map_err(move |error| errors.failure(&error)).boxed(),
            ),
        )))
    }

    pub(crate) fn remove(&self, path: &str) -> Result<()> {
        self.run(self.store.delete(&self.key(path)?))
    }

    /// The path from `folder` and the size of each object under it, unless there are more than `limit`.
    pub(crate) fn list(&self, folder: &str, limit: usize) -> Result<Option<Vec<(String, u64)>>> {
        let prefix = self.key(folder)?;
        let (mut pages, mut objects) =
            (self.store.list(Some(&prefix)).ready_chunks(1000), Vec::new());
        while let Some(page) = self.runtime.wait(&self.errors.address, pages.next())? {
            for object in page {
                let object = object.map_err(|error| self.errors.failure(&error))?;
                objects.extend(
                    object
                        .location
                        .as_ref()
                        .get(prefix.as_ref().len() + 1..)
                        .map(|path| (path.to_owned(), object.size)),
                );
            }
            if objects.len() > limit {
                return Ok(None);
            }
        }
        Ok(Some(objects))
    }

    fn key(&self, path: &str) -> Result<Path> {
        Path::parse(format!("{}/{path}", self.prefix))
            .map_err(|error| Error::remote(&self.errors.address, error))
    }

    fn run<T>(&self, request: impl Future<Output = object_store::Result<T>>) -> Result<T> {
        self.runtime
            .wait(&self.errors.address, request)?
            .map_err(|error| self.errors.failure(&error))
    }

    fn if_found<T>(&self, outcome: object_store::Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error @ object_store::Error::NotFound { .. })
                if !error.to_string().contains("NoSuchBucket") =>
            {
                Ok(None)
            }
            outcome => outcome.map(Some).map_err(|error| self.errors.failure(&error)),
        }
    }
}

impl Tree for Objects {
    const STARTS_EMPTY: bool = true;
    const CONCURRENCY: usize = 32;
    const GREETING_TIME: Duration = Duration::from_millis(750);

    fn address(&self) -> String {
        self.errors.address.clone()
    }

    fn names(&self, folder: &str) -> Result<Vec<String>> {
        Ok(self.list(folder, usize::MAX)?.into_iter().flatten().map(|(name, _)| name).collect())
    }

    fn size(&self, path: &str) -> Result<Option<u64>> {
        Ok(self
            .if_found(self.runtime.wait(&self.errors.address, self.store.head(&self.key(path)?))?)?
            .map(|object| object.size))
    }

    fn sizes(&self, folder: &str, paths: &[String]) -> Result<Vec<Option<u64>>> {
        let is_many = paths.len() > Self::CONCURRENCY;
        match is_many
            .then(|| self.list(folder, paths.len() * LISTED_FOR_ONE_ASKED))
            .transpose()?
            .flatten()
        {
            Some(objects) => {
                let sizes: HashMap<_, _> = objects.into_iter().collect();
                Ok(paths
                    .iter()
                    .map(|path| sizes.get(path.get(folder.len() + 1..)?).copied())
                    .collect())
            }
            None => each(Self::CONCURRENCY, paths, |path| self.size(path)).into_iter().collect(),
        }
    }

    fn open(&self, path: &str, offset: u64, interrupt: &Interrupt) -> Result<Option<Stream>> {
        Ok(self.get(path, offset, interrupt)?.map(|(_, content)| content))
    }

    fn write(
        &self,
        path: &str,
        content: &mut dyn Read,
        size: u64,
        existing: Existing,
    ) -> Result<bool> {
        self.upload(path, content, size, existing)
    }
}

impl ErrorFormatter {
    /// The innermost error has the service's own words. The rest of its reply may quote a key.
    fn failure(&self, error: &object_store::Error) -> Error {
        let outer: &dyn std::error::Error = error;
        let text = std::iter::successors(Some(outer), |error| error.source())
            .last()
            .unwrap_or(outer)
            .to_string();
        let element =
            |name: &str| Some(text.split_once(&format!("<{name}>"))?.1.split_once('<')?.0);
        let reason = match element("Code") {
            Some(code) => format!("{code}: {}", element("Message").unwrap_or_default()),
            None => {
                text.split('<').next().unwrap_or_default().trim_end_matches([' ', ':']).to_owned()
            }
        };
        let is_denied = text.contains("403 Forbidden") && self.is_anonymous;
        let advice = if is_denied {
            " (no AWS credentials were found in the variables or the profile)"
        } else {
            ""
        };
        Error::remote(&self.address, format_args!("{reason}{advice}"))
    }
}
