//! Waits for a user's command, and says why one would not start.

use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use crate::disk::ask_to_end;
use crate::interrupt::Interrupt;

/// Ctrl-C reaches the command too, so it has this long to end by itself before it is asked to.
const NOTICE: Duration = Duration::from_secs(1);

/// After this long, it is killed.
const GRACE: Duration = Duration::from_secs(8);

pub(super) fn wait_for(mut child: Child, interrupt: &Interrupt) -> io::Result<ExitStatus> {
    let (start, mut interrupted, mut is_asked) = (Instant::now(), None, false);
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        if interrupt.is_triggered() {
            let waited = interrupted.get_or_insert_with(Instant::now).elapsed();
            if waited > GRACE {
                child.kill()?;
            } else if waited > NOTICE && !std::mem::replace(&mut is_asked, true) {
                ask_to_end(&mut child)?;
            }
        }
        let pause = start.elapsed() / 20;
        std::thread::sleep(pause.clamp(Duration::from_millis(1), Duration::from_millis(100)));
    }
}

pub(super) fn cannot_start(command: &Command, error: &io::Error) -> io::Error {
    let program = Path::new(command.get_program());
    let name = program.file_name().map_or(program, Path::new).display();
    let advice = match (error.kind(), first_line(program)) {
        (ErrorKind::NotFound, Some(line)) => format!("; its first line is {line:?}"),
        (ErrorKind::NotFound, None) => {
            "; a script of yours must be an input, and be written ./NAME".to_owned()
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
