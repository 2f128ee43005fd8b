//! A download that is opened again, from where it has got to, whenever its connection breaks.

use std::io::{self, Read};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::interrupt::Interrupt;
use crate::location::Stream;
use crate::location::folder::Opened;
use crate::location::retry::RetryPolicy;

pub(super) struct Resuming<F> {
    /// `None` after a failure.
    content: Option<Stream>,
    /// How far into the file the next byte is.
    offset: u64,
    size: Option<u64>,
    reopen: F,
    policy: Arc<RetryPolicy>,
    interrupt: Interrupt,
}

impl<F: Fn(u64, &Interrupt) -> Result<Stream> + Send + 'static> Resuming<F> {
    /// `opened` is the file from `offset` on.
    pub(super) fn wrap(
        Opened { content, size }: Opened,
        offset: u64,
        reopen: F,
        policy: &Arc<RetryPolicy>,
        interrupt: &Interrupt,
    ) -> Opened {
        let (policy, interrupt) = (Arc::clone(policy), interrupt.clone());
        let resuming = Self { content: Some(content), offset, size, reopen, policy, interrupt };
        Opened { content: Box::new(resuming), size }
    }
}

impl<F: Fn(u64, &Interrupt) -> Result<Stream>> Read for Resuming<F> {
    /// Each read has attempts of its own, so a download goes on for as long as it keeps gaining.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let attempt = || {
            let is_complete = Some(self.offset) == self.size;
            let mut content = match self.content.take() {
                Some(content) => content,
                None if is_complete => return Ok(0),
                None => (self.reopen)(self.offset, &self.interrupt)?,
            };
            match content.read(buffer).map_err(Error::from) {
                Ok(length) => {
                    self.content = Some(content);
                    self.offset += length as u64;
                    Ok(length)
                }
                // Every byte has come, and the hash will say whether they are right.
                Err(Error::Remote { .. }) if is_complete => Ok(0),
                Err(error) => Err(error),
            }
        };
        self.policy.run_until(&self.interrupt, attempt).map_err(io::Error::other)
    }
}
