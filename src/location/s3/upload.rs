//! Uploads an object, in parts if it is large, within a fixed amount of memory.

use std::io::Read;
use std::sync::Arc;

use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutMode};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;

use crate::error::{Error, Result};
use crate::format::FormatError;
use crate::interrupt::Interrupt;
use crate::location::folder::{Existing, Tree};
use crate::location::s3::Objects;

/// S3 takes at most 10,000 parts, so those of a file over 78 GiB are larger than this.
const PART: u64 = 8 << 20;
const MAX_PARTS: u64 = 10_000;

/// The memory that all uploads share, in KiB.
const BUFFER_SPACE: u32 = 40 << 10;

/// glibc keeps freed blocks for each thread, which doubles the memory in use, unless they are this
/// large. The part of one that is never written costs nothing.
const UNPOOLED: usize = 32 << 20;

/// Nothing is heard while a request is sent, so it gets a second for each so many bytes.
const SLOWEST_BYTES_PER_SECOND: u64 = 16 << 10;

pub(super) struct Buffers(Arc<Semaphore>);

impl Default for Buffers {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(BUFFER_SPACE as usize)))
    }
}

impl Objects {
    pub(super) fn upload(
        &self,
        path: &str,
        content: &mut dyn Read,
        size: u64,
        existing: Existing,
    ) -> Result<bool> {
        let key = self.key(path)?;
        // Parts cannot be joined on a condition. Only metadata needs one, and that is in memory anyway.
        if size <= PART || path.starts_with(".outpack/metadata/") {
            return self.put_whole(&key, content, size, existing);
        }
        if existing == Existing::Keep && self.size(path)?.is_some() {
            return Ok(false);
        }
        let _busy = self.runtime.interrupt.busy()?;
        let mut upload = self.run(self.store.put_multipart(&key))?;
        let outcome = self.put_parts(upload.as_mut(), content, size);
        if outcome.is_err() {
            // Parts are charged for until they are aborted.
            let _ = self.runtime.until(&Interrupt::new()).wait("", upload.abort());
        }
        outcome.map(|()| true)
    }

    fn put_whole(
        &self,
        key: &Path,
        content: &mut dyn Read,
        size: u64,
        existing: Existing,
    ) -> Result<bool> {
        let (bytes, _space) = self.next_part(content, size, true)?;
        let payload = object_store::PutPayload::from(bytes);
        let mode = if existing == Existing::Keep { PutMode::Create } else { PutMode::Overwrite };
        let runtime = self.runtime.plus(size / SLOWEST_BYTES_PER_SECOND);
        for _ in 0..5 {
            match runtime.wait(
                &self.errors.address,
                self.store.put_opts(key, payload.clone(), mode.clone().into()),
            )? {
                // S3 also says this of a write that is still under way, and may yet fail.
                Err(object_store::Error::AlreadyExists { .. }) => {
                    if self
                        .if_found(runtime.wait(&self.errors.address, self.store.head(key))?)?
                        .is_some()
                    {
                        return Ok(false);
                    }
                    runtime.pause(std::time::Duration::from_millis(200))?;
                }
                outcome => {
                    return outcome.map(|_| true).map_err(|error| self.errors.failure(&error));
                }
            }
        }
        Err(Error::remote(
            &self.errors.address,
            format_args!("another write of {key} does not end"),
        ))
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
            sending.spawn_on(send, runtime.tokio.handle());
            std::iter::from_fn(|| sending.try_join_next()).try_for_each(check)?;
        }
        while let Some(sent) = runtime.wait_for_ever(sending.join_next())? {
            check(sent)?;
        }
        runtime
            .wait(&self.errors.address, upload.complete())?
            .map(drop)
            .map_err(|error| self.errors.failure(&error))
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
