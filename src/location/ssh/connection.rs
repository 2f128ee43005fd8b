//! The connection to one host, which is made when it is first needed and again after it is lost.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use russh_sftp::client::error::Error as SftpError;

use crate::error::{Error, Result};
use crate::location::BlockingRuntime;
use crate::location::ssh::Host;
use crate::location::ssh::session::Session;

pub(super) struct Connection {
    pub(super) url: String,
    pub(super) host: Host,
    pub(super) runtime: BlockingRuntime,
    state: Mutex<State>,
}

enum State {
    NotTried,
    Open(Arc<Session>),
    Lost,
    /// Why the last attempt to connect failed, and when.
    Failed(Error, Instant),
}

impl Connection {
    pub(super) fn new(url: &str, runtime: BlockingRuntime) -> Result<Self> {
        let state = Mutex::new(State::NotTried);
        Ok(Self { url: url.trim_end_matches('/').to_owned(), host: url.parse()?, runtime, state })
    }

    /// The open session. Threads that wait for one attempt to connect share its outcome.
    pub(super) fn session(&self) -> Result<Arc<Session>> {
        let asked = Instant::now();
        let mut state = self.state.lock();
        // A host that has never let us in is more likely a wrong address than one that restarts.
        let was_open = match &*state {
            State::Open(session) => return Ok(Arc::clone(session)),
            State::Failed(error, when) if !error.is_transient() || *when > asked => {
                return Err(error.clone());
            }
            State::Failed(..) | State::Lost => true,
            State::NotTried => false,
        };
        match self.runtime.wait_for_ever(Session::connect(&self.host, self.runtime.timeout))? {
            Ok(session) => {
                *state = State::Open(Arc::clone(&session));
                Ok(session)
            }
            Err(reason) => {
                let error = Error::without_status(&self.url, reason, was_open);
                *state = State::Failed(error.clone(), Instant::now());
                Err(error)
            }
        }
    }

    /// The session, only if there is one already.
    pub(super) fn open_session(&self) -> Option<Arc<Session>> {
        match &*self.state.lock() {
            State::Open(session) => Some(Arc::clone(session)),
            _ => None,
        }
    }

    /// Does something on the session. If that breaks or falls silent, the next call makes another.
    pub(super) fn with_session<T>(
        &self,
        action: impl FnOnce(&Arc<Session>) -> Result<T>,
    ) -> Result<T> {
        let session = self.session()?;
        let outcome = action(&session);
        if outcome.as_ref().is_err_and(Error::is_transient) {
            self.give_up(&session);
        }
        outcome
    }

    pub(super) fn give_up(&self, lost: &Arc<Session>) {
        let mut state = self.state.lock();
        // Another thread may have replaced it already.
        if matches!(&*state, State::Open(session) if Arc::ptr_eq(session, lost)) {
            *state = State::Lost;
        }
    }

    /// What went wrong with a request about `path`.
    pub(super) fn failure(&self, path: &str, error: &SftpError) -> Error {
        match error {
            SftpError::Status(status) => {
                Error::remote(&self.url, format_args!("{path}: {}", status.error_message))
            }
            _ => Error::without_status(&self.url, "the connection was lost", true),
        }
    }
}
