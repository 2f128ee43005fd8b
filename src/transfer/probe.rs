//! Finds out at once which of several locations are there, so that a hung one holds up nothing.

use std::sync::{Arc, mpsc};
use std::time::Instant;

use crate::error::Result;
use crate::transfer::{Failure, Remote};

pub(super) struct Probe {
    /// In the order that they answered.
    pub(super) ready: Vec<Remote>,
    /// Still silent, some time after another had answered.
    pub(super) late: Vec<Remote>,
    pub(super) down: Vec<Failure>,
}

impl Probe {
    pub(super) fn take(remotes: Vec<Remote>) -> Result<Self> {
        let mut probe = Self { ready: Vec::new(), late: Vec::new(), down: Vec::new() };
        if remotes.len() < 2 {
            return Ok(Self { ready: remotes, ..probe });
        }
        let (sender, answers) = mpsc::channel();
        for remote in &remotes {
            let (source, sender) = (Arc::clone(&remote.source), sender.clone());
            std::thread::Builder::new()
                .spawn(move || sender.send((source.name.clone(), source.greet())).is_ok())?;
        }
        drop(sender);
        probe.late = remotes;
        let mut first = None::<Instant>;
        while let Some(allowance) =
            probe.late.iter().map(|remote| remote.location.greeting_time()).max()
        {
            let answer = match first {
                Some(first) => answers.recv_timeout(allowance.saturating_sub(first.elapsed())).ok(),
                None => answers.recv().ok(),
            };
            let Some((name, outcome)) = answer else { break };
            let remote = probe.late.extract_if(.., |remote| remote.entry.name == name).next();
            match outcome {
                Ok(()) => {
                    first.get_or_insert_with(Instant::now);
                    probe.ready.extend(remote);
                }
                Err(error) => probe.down.push(Failure::new(&name, None, error)),
            }
        }
        Ok(probe)
    }
}
