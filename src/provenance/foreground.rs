//! Runs one command while its user watches.

use std::io;

use crate::clock;
use crate::error::{Error, Result};
use crate::format::Times;
use crate::provenance::invocation::Invocation;
use crate::provenance::process::{Mode, Supervisor};
use crate::report::Warning;
use crate::repository::{Local, Workspace};

/// Runs the command in its workspace, and then gives `finish` the time that it took. If either fails,
/// the folder is kept and named. A command that never started leaves none.
pub(super) fn run_in_foreground<T>(
    local: &Local,
    invocation: &Invocation,
    workspace: &Workspace,
    finish: impl FnOnce(Times) -> Result<T>,
) -> Result<T> {
    let mut command = invocation.command(&workspace.folder);
    command.stdout(io::stderr());
    let supervisor = Supervisor::new(&local.options.interrupt);
    let start = clock::now();
    let running = supervisor.start(command, &workspace.folder, Mode::Foreground);
    let outcome = match running.inspect_err(|_| workspace.discard())?.wait() {
        Ok(status) if status.success() => finish(Times { start, end: clock::now() }),
        Ok(status) => Err(workspace.failure(format_args!("the command failed ({status})"))),
        Err(error) => Err(error),
    };
    match outcome {
        Err(_) if local.options.interrupt.is_triggered() => {
            local.options.warn(&Warning::RunKept(workspace.folder.clone()));
            Err(Error::Interrupted)
        }
        Ok(_) | Err(Error::RunFailed { .. }) => outcome,
        Err(error) => Err(workspace.failure(error)),
    }
}
