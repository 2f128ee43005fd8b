//! Runs users' commands, and ends them with all that they started when work is interrupted.

use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::disk::{self, Family, Watchdog};
use crate::error::{Error, Result};
use crate::interrupt::Interrupt;

/// Ctrl-C reaches a command that shares the terminal, so it has this long to end before it is asked to.
const NOTICE: Duration = Duration::from_secs(1);

/// Once it has been asked, it is killed after this long.
const GRACE: Duration = Duration::from_secs(7);

/// How often a waiting thread looks up.
const PAUSE: Duration = Duration::from_millis(20);

/// The variable that names a command's folder. No other command has the same value.
pub(crate) const WORKSPACE: &str = "PACKHORSE_WORKSPACE";

/// How a command stands to the user.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    /// It may read from the terminal, and what it leaves in the background is left alone.
    Foreground,
    /// It has no terminal, and nothing in its process group outlives it.
    Batch,
}

/// Runs commands from any number of threads.
pub(crate) struct Supervisor {
    interrupt: Interrupt,
    isolated: Mutex<Isolated>,
}

/// The commands that run in process groups of their own.
#[derive(Default)]
struct Isolated {
    leaders: Vec<u32>,
    watchdog: Option<Watchdog>,
}

impl Supervisor {
    pub(crate) fn new(interrupt: &Interrupt) -> Self {
        Self { interrupt: interrupt.clone(), isolated: Mutex::default() }
    }

    /// Starts a command in `folder`.
    pub(crate) fn start(
        &self,
        mut command: Command,
        folder: &Path,
        mode: Mode,
    ) -> Result<Running<'_>> {
        self.interrupt.check()?;
        command.current_dir(folder).env("PWD", folder).env(WORKSPACE, folder);
        // Only the terminal's own process group may read from it.
        let is_isolated = mode == Mode::Batch || !disk::has_terminal();
        if is_isolated {
            disk::isolate(&mut command);
            // The watchdog is started first, so that the command is hardly ever unwatched.
            self.change_isolated(|_| {});
        }
        let child = command.spawn().map_err(|error| cannot_start(&command, &error))?;
        if is_isolated {
            self.change_isolated(|leaders| leaders.push(child.id()));
        }
        let mark = [WORKSPACE.as_bytes(), b"=", folder.as_os_str().as_encoded_bytes()].concat();
        let family = Family { leader: child.id(), is_isolated, mark };
        Ok(Running { supervisor: self, child, family, mode })
    }

    /// Tells the watchdog of a change, and first starts it if need be.
    fn change_isolated(&self, change: impl FnOnce(&mut Vec<u32>)) {
        let Isolated { leaders, watchdog } = &mut *self.isolated.lock();
        change(leaders);
        if watchdog.is_none() {
            *watchdog = Watchdog::start();
        }
        if let Some(watchdog) = watchdog {
            watchdog.watch(leaders);
        }
    }
}

/// A command that has started.
pub(crate) struct Running<'s> {
    supervisor: &'s Supervisor,
    child: Child,
    family: Family,
    mode: Mode,
}

impl Running<'_> {
    /// Waits for it to end. If it is interrupted first, that is an error however it then exits, since
    /// it may have left its work half done.
    pub(crate) fn wait(self) -> Result<ExitStatus> {
        let Self { supervisor, mut child, family, mode } = self;
        let (sender, ended) = mpsc::channel();
        let waiter = std::thread::Builder::new().spawn(move || sender.send(child.wait()));
        let outcome = match waiter {
            Ok(_) => wait_or_stop(&ended, &family, &supervisor.interrupt),
            Err(error) => {
                family.kill();
                Err(error.into())
            }
        };
        if mode == Mode::Batch {
            family.kill_group();
        }
        if family.is_isolated {
            supervisor.change_isolated(|leaders| leaders.retain(|id| *id != family.leader));
        }
        outcome
    }
}

fn wait_or_stop(
    ended: &Receiver<io::Result<ExitStatus>>,
    family: &Family,
    interrupt: &Interrupt,
) -> Result<ExitStatus> {
    let mut has_ended = false;
    while !interrupt.is_triggered() {
        let Ok(status) = ended.recv_timeout(PAUSE) else {
            if family.is_isolated && family.waits_for_terminal() {
                family.kill();
                let reason =
                    "the command tried to use the terminal, as for a password, and a job has none";
                return Err(io::Error::other(reason).into());
            }
            continue;
        };
        // The same Ctrl-C may have ended a command that shares the terminal, and be on its way here.
        if !family.is_isolated {
            std::thread::sleep(PAUSE);
        }
        if family.is_isolated || !interrupt.is_triggered() {
            return Ok(status?);
        }
        has_ended = true;
    }

    let mut is_over_within = |longest: Duration| {
        let start = Instant::now();
        while start.elapsed() < longest {
            has_ended |= ended.try_recv().is_ok();
            if has_ended && !family.has_survivors() {
                return true;
            }
            std::thread::sleep(PAUSE);
        }
        false
    };
    if family.is_isolated || !is_over_within(NOTICE) {
        family.ask_to_end();
        if !is_over_within(GRACE) {
            family.kill();
        }
    }
    Err(Error::Interrupted)
}

fn cannot_start(command: &Command, error: &io::Error) -> io::Error {
    let program = Path::new(command.get_program());
    let name = program.file_name().map_or(program, Path::new).display();
    let advice = match (error.kind(), first_line(program)) {
        (ErrorKind::NotFound, Some(line)) => format!("; its first line is {line:?}"),
        (ErrorKind::NotFound, None) if program.to_string_lossy().contains(' ') => {
            "; the program and each argument must be given apart".to_owned()
        }
        (ErrorKind::NotFound, None) => {
            "; a program must be on the PATH, and a script of yours must be an input, and be written ./NAME".to_owned()
        }
        (ErrorKind::PermissionDenied, _) => {
            "; make it executable, or name its interpreter first".to_owned()
        }
        _ => String::new(),
    };
    io::Error::new(error.kind(), format!("cannot run {name}: {error}{advice}"))
}

/// A script that is there but "not found" names an interpreter that is not, often because of CRLF.
fn first_line(script: &Path) -> Option<String> {
    let mut start = Vec::new();
    std::fs::File::open(script).ok()?.take(200).read_to_end(&mut start).ok()?;
    let line = String::from_utf8_lossy(&start).split('\n').next()?.to_owned();
    (script.is_absolute() && line.starts_with("#!")).then_some(line)
}
