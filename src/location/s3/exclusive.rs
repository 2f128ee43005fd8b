//! Finds out whether a store can write an object only if its name is free. Some refuse
//! `If-None-Match`, and some ignore it and overwrite.

use object_store::{ObjectStore, PutMode};

use crate::error::Result;
use crate::location::s3::Objects;
use crate::location::s3::errors::Refusal;
use crate::report::Warning;
use crate::repository::RemoteLayout;

impl Objects {
    /// Asks once, by trying to create an empty object that exists. If the answer is no, there is a warning.
    pub(super) fn honours_conditions(&self) -> Result<bool> {
        let mut known = self.honours_conditions.lock();
        if let Some(answer) = *known {
            return Ok(answer);
        }
        let answer = self.probe_conditions()?;
        if !answer {
            self.options.warn(&Warning::NoConditionalWrites(self.errors.address.clone()));
        }
        *known = Some(answer);
        Ok(answer)
    }

    /// In a new bucket, the first attempt only makes the object.
    fn probe_conditions(&self) -> Result<bool> {
        let key = self.key(RemoteLayout::PROBE)?;
        for _ in 0..2 {
            let create = self.store.put_opts(&key, Vec::new().into(), PutMode::Create.into());
            match self.runtime.wait(&self.errors.address, create)? {
                Ok(_) => {}
                Err(object_store::Error::AlreadyExists { .. }) => return Ok(true),
                Err(error) if matches!(Refusal::of(&error).status(), Some(400 | 405 | 501)) => {
                    return Ok(false);
                }
                Err(error) => return Err(self.errors.failure(&error)),
            }
        }
        Ok(false)
    }
}
