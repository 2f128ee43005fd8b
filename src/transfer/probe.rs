//! Greets several locations at once to find out which are there, so that a hung one holds up nothing.

use std::sync::{Arc, mpsc};
use std::time::Instant;

use crate::error::Result;
use crate::transfer::{Failure, Remote};

#[derive(Default)]
pub(super) struct Probe {
    /// In the order that they answered.
    pub(super) ready: Vec<Remote>,
    /// Still silent, some time after another had answered.
    pub(super) late: Vec<Remote>,
    pub(super) down: Vec<Failure>,
}

impl Probe {
    pub(super) fn run(remotes: Vec<Remote>) -> Result<Self> {
        // With no other to turn to, a location is waited for in any case.
        if remotes.len() < 2 {
            return Ok(Self { ready: remotes, ..Self::default() });
        }
        let (sender, answers) = mpsc::channel();
        for remote in &remotes {
            let (source, sender) = (Arc::clone(&remote.source), sender.clone());
            std::thread::Builder::new().spawn(move || {
                let _ = sender.send((source.name.clone(), source.location.greet()));
            })?;
        }
        drop(sender);

        let mut probe = Self { late: remotes, ..Self::default() };
        let mut first_answer = None::<Instant>;
        while let Some(allowed) =
            probe.late.iter().map(|remote| remote.location.greeting_time()).max()
        {
            let answer = match first_answer {
                Some(first) => answers.recv_timeout(allowed.saturating_sub(first.elapsed())).ok(),
                None => answers.recv().ok(),
            };
            let Some((name, outcome)) = answer else { break };
            let remote = probe.late.extract_if(.., |remote| remote.entry.name == name).next();
            match outcome {
                Ok(()) => {
                    first_answer.get_or_insert_with(Instant::now);
                    probe.ready.extend(remote);
                }
                Err(error) => probe.down.push(Failure::new(&name, None, error)),
            }
        }
        Ok(probe)
    }
}
