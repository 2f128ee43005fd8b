//! Uploads an object, in parts if it is large, within a fixed amount of memory.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use backon::BackoffBuilder;
use futures_util::future::BoxFuture;
use object_store::path::Path;
use object_store::retry::{RetryContext, RetryFailure, RetryPolicy};
use object_store::{MultipartUpload, ObjectStore, PutMode, PutMultipartOptions};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;

use crate::error::{Error, Result};
use crate::format::FormatError;
use crate::location::folder::{FileKind, NewFile, Tree};
use crate::location::retry::{BACKOFF, is_transient_status};
use crate::location::s3::Objects;

/// S3 takes at most 10,000 parts, so those of a file over 78 GiB are larger than this.
const PART: u64 = 8 << 20;
const MAX_PARTS: u64 = 10_000;

/// The memory that all uploads share, in KiB.
const BUFFER_SPACE: u32 = 40 << 10;

/// glibc keeps freed blocks for each thread, which doubles the memory in use, unless they are this
/// large. The part of one that is never written costs nothing.
const UNPOOLED: usize = 32 << 20;

/// The service is silent while a request is being sent, so the timeout grows by a second for each
/// this many bytes.
const SLOWEST_BYTES_PER_SECOND: u64 = 16 << 10;

/// A part that is told to slow down goes on trying for about a minute, with these pauses after the usual ones.
const SLOW_DOWN_ATTEMPTS: usize = 12;
const SLOW_DOWN_PAUSE: Duration = Duration::from_secs(8);

pub(super) struct Buffers(Arc<Semaphore>);

impl Default for Buffers {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(BUFFER_SPACE as usize)))
    }
}

/// Repeats one part on the usual schedule, so that a passing fault does not start a large file again.
#[derive(Debug)]
struct PartRetries;

impl RetryPolicy for PartRetries {
    fn retry<'s: 'f, 'f>(&'s self, context: RetryContext) -> BoxFuture<'f, bool> {
        let usual = BACKOFF.build().nth(context.attempt.saturating_sub(1));
        let pause = match context.failure {
            RetryFailure::Status(status) if matches!(status.as_u16(), 429 | 503) => {
                usual.or((context.attempt < SLOW_DOWN_ATTEMPTS).then_some(SLOW_DOWN_PAUSE))
            }
            RetryFailure::Status(status) if !is_transient_status(status.as_u16()) => None,
            _ => usual,
        };
        Box::pin(async move {
            let Some(pause) = pause else { return false };
            tokio::time::sleep(pause).await;
            true
        })
    }
}

impl Objects {
    pub(super) fn upload(&self, file: &NewFile<'_>) -> Result<bool> {
        let key = self.key(file.path)?;
        let content = &mut (file.open)(0)?;
        // Parts cannot be joined on a condition. An exclusive file needs one, and is in memory anyway.
        if file.size <= PART || file.kind == FileKind::Exclusive {
            return self.put_whole(&key, content, file);
        }
        if file.kind == FileKind::Archived && self.size(file.path)?.is_some() {
            return Ok(false);
        }
        let _busy = self.runtime.interrupt.busy()?;
        let options = PutMultipartOptions::default().with_retry_policy(Arc::new(PartRetries));
        let mut upload =
            self.request(&self.runtime, self.store.put_multipart_opts(&key, options))?;
        if let Err(error) = self.put_parts(upload.as_mut(), content, file.size) {
            // Parts are charged for until they are aborted.
            let _ = self.request(&self.runtime.uninterrupted(), upload.abort());
            return Err(error);
        }
        Ok(true)
    }

    fn put_whole(&self, key: &Path, content: &mut dyn Read, file: &NewFile<'_>) -> Result<bool> {
        let is_conditional = file.kind != FileKind::Stored && self.honours_conditions()?;
        let mode = if is_conditional { PutMode::Create } else { PutMode::Overwrite };
        let (bytes, _space) = self.next_part(content, file.size, true)?;
        // Without a condition, looking at the last moment is the best that can be done.
        if file.kind != FileKind::Stored && !is_conditional && self.size(file.path)?.is_some() {
            return Ok(false);
        }
        let runtime = self.runtime.plus(file.size / SLOWEST_BYTES_PER_SECOND);
        let address = &self.errors.address;
        match runtime.wait(address, self.store.put_opts(key, bytes.into(), mode.into()))? {
            Ok(_) => Ok(true),
            // S3 also says this of a write that is still under way, and may yet fail.
            Err(object_store::Error::AlreadyExists { .. }) => match self.size(file.path)? {
                Some(_) => Ok(false),
                None => Err(Error::without_status(
                    address,
                    format_args!("another write of {key} does not end"),
                    true,
                )),
            },
            Err(error) => Err(self.errors.failure(&error)),
        }
    }

    fn put_parts(
        &self,
        upload: &mut dyn MultipartUpload,
        content: &mut dyn Read,
        size: u64,
    ) -> Result<()> {
        let part = PART.max(size.div_ceil(MAX_PARTS));
        let runtime = self.runtime.plus(part / SLOWEST_BYTES_PER_SECOND);
        let check = |sent: Result<Result<object_store::Result<()>, _>, _>| match sent {
            Ok(Ok(outcome)) => outcome.map_err(|error| self.errors.failure(&error)),
            _ => Err(Error::remote(&self.errors.address, "timed out sending part of a file")),
        };
        let (mut sending, mut left) = (JoinSet::new(), size);
        while left > 0 {
            let length = left.min(part);
            left -= length;
            let (bytes, space) = self.next_part(content, length, left == 0)?;
            let (request, timeout) = (upload.put_part(bytes.into()), runtime.timeout);
            let send = async move {
                let _space = space;
                tokio::time::timeout(timeout, request).await
            };
            sending.spawn_on(send, &runtime.handle);
            while let Some(sent) = sending.try_join_next() {
                check(sent)?;
            }
        }
        while let Some(sent) = runtime.wait_for_ever(sending.join_next())? {
            check(sent)?;
        }
        self.request(&runtime, upload.complete()).map(drop)
    }

    /// Waits for room, and then reads exactly `length` bytes. After the last, `content` must end.
    fn next_part(
        &self,
        content: &mut dyn Read,
        length: u64,
        is_last: bool,
    ) -> Result<(Vec<u8>, OwnedSemaphorePermit)> {
        let needed = u32::try_from(length >> 10).unwrap_or(u32::MAX).min(BUFFER_SPACE);
        let space = self
            .runtime
            .wait_for_ever(Arc::clone(&self.buffers.0).acquire_many_owned(needed))?
            .map_err(|_| Error::Interrupted)?;
        let room = usize::try_from(length).unwrap_or(0) + 1;
        let mut bytes = Vec::with_capacity(if room > 1 << 20 { room.max(UNPOOLED) } else { room });
        let found = content.take(length + u64::from(is_last)).read_to_end(&mut bytes)? as u64;
        if found == length {
            Ok((bytes, space))
        } else {
            Err(FormatError::WrongSize { expected: length, found }.into())
        }
    }
}
