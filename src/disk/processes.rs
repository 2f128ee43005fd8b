//! Ends a command together with every process that it has started.

use std::io::Write;
use std::process::{Child, Command, Stdio};

/// Whether a command that this process starts could talk to a terminal.
pub(crate) fn has_terminal() -> bool {
    cfg!(windows) || std::fs::File::open("/dev/tty").is_ok()
}

/// Has a command lead a process group of its own, which Ctrl-C does not reach.
pub(crate) fn isolate(command: &mut Command) -> &mut Command {
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    #[cfg(windows)]
    {
        const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;
        std::os::windows::process::CommandExt::creation_flags(command, CREATE_NEW_PROCESS_GROUP);
    }
    command
}

/// A command and its descendants.
#[cfg_attr(not(target_os = "linux"), expect(dead_code, reason = "only Linux can use every part"))]
pub(crate) struct Family {
    /// The id of the command's own process.
    pub(crate) leader: u32,
    /// Whether it was [isolated](isolate), so that its process group has no strangers in it.
    pub(crate) is_isolated: bool,
    /// `NAME=value` of a variable that only this command was given. Under Linux, it finds the
    /// descendants that are not in the command's group.
    pub(crate) mark: Vec<u8>,
}

#[cfg(unix)]
impl Family {
    /// Lets them clear up before they end.
    pub(crate) fn ask_to_end(&self) {
        self.signal_leader(rustix::process::Signal::TERM);
        self.signal_others(rustix::process::Signal::TERM);
    }

    pub(crate) fn kill(&self) {
        self.signal_leader(rustix::process::Signal::KILL);
        self.signal_others(rustix::process::Signal::KILL);
    }

    /// Kills what an isolated command has left running in the background, once it has ended.
    pub(crate) fn kill_group(&self) {
        if self.is_isolated {
            self.signal_leader(rustix::process::Signal::KILL);
        }
    }

    /// Whether the system has stopped the command for using the terminal from the background.
    pub(crate) fn waits_for_terminal(&self) -> bool {
        use rustix::process::{Signal, WaitId, WaitIdOptions, waitid};
        let Some(leader) = to_pid(self.leader) else { return false };
        let options = WaitIdOptions::STOPPED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let Ok(Some(status)) = waitid(WaitId::Pid(leader), options) else { return false };
        [Signal::TTIN, Signal::TTOU]
            .iter()
            .any(|signal| status.stopping_signal() == Some(signal.as_raw()))
    }

    /// Whether any of them is still running, once the command itself has ended.
    pub(crate) fn has_survivors(&self) -> bool {
        if cfg!(target_os = "linux") {
            return !self.members().is_empty();
        }
        let has_members = |group| rustix::process::test_kill_process_group(group).is_ok();
        self.is_isolated && to_pid(self.leader).is_some_and(has_members)
    }

    /// A process may have ended meanwhile, so a failure means nothing.
    fn signal_leader(&self, signal: rustix::process::Signal) {
        let Some(leader) = to_pid(self.leader) else { return };
        let _ = if self.is_isolated {
            rustix::process::kill_process_group(leader, signal)
        } else {
            rustix::process::kill_process(leader, signal)
        };
    }

    fn signal_others(&self, signal: rustix::process::Signal) {
        for (id, group) in self.members() {
            let was_reached = id == self.leader || group == self.leader;
            if let Some(process) = to_pid(id)
                && !was_reached
            {
                let _ = rustix::process::kill_process(process, signal);
            }
        }
    }

    /// The id and the group of each that is running. Only Linux says.
    #[cfg(target_os = "linux")]
    fn members(&self) -> Vec<(u32, u32)> {
        let mut members = Vec::new();
        for id in super::names_in::<u32>("/proc".as_ref()).unwrap_or_default() {
            let Some(group) = group_if_running(id) else { continue };
            let has_mark = || {
                let variables = std::fs::read(format!("/proc/{id}/environ")).unwrap_or_default();
                variables.split(|byte| *byte == 0).any(|variable| variable == self.mark)
            };
            if (self.is_isolated && group == self.leader) || has_mark() {
                members.push((id, group));
            }
        }
        members
    }

    #[cfg(not(target_os = "linux"))]
    #[expect(clippy::unused_self)]
    fn members(&self) -> Vec<(u32, u32)> {
        Vec::new()
    }
}

#[cfg(unix)]
fn to_pid(id: u32) -> Option<rustix::process::Pid> {
    rustix::process::Pid::from_raw(id.try_into().ok()?)
}

#[cfg(target_os = "linux")]
fn group_if_running(id: u32) -> Option<u32> {
    let stat = std::fs::read(format!("/proc/{id}/stat")).ok()?;
    // The program's name is in brackets. Its state, its parent and its group come next.
    let stat = String::from_utf8_lossy(&stat);
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    if fields.next()? == "Z" {
        return None;
    }
    fields.nth(1)?.parse().ok()
}

/// Windows has no gentle way to end a program, and finds descendants only while their parents run.
#[cfg(not(unix))]
#[expect(clippy::unused_self)]
impl Family {
    pub(crate) fn ask_to_end(&self) {
        self.kill();
    }

    pub(crate) fn kill(&self) {
        let arguments = ["/T", "/F", "/PID", &self.leader.to_string()];
        let _ = Command::new("taskkill").args(arguments).output();
    }

    pub(crate) fn kill_group(&self) {}

    pub(crate) fn waits_for_terminal(&self) -> bool {
        false
    }

    pub(crate) fn has_survivors(&self) -> bool {
        false
    }
}

/// A small process that kills isolated commands if this one dies without ending them itself.
pub(crate) struct Watchdog(Child);

impl Watchdog {
    /// Each line that it reads lists the groups that are running. Its input ends when this process does.
    const SCRIPT: &str = r#"while read -r line; do groups=$line; done
for group in $groups; do kill -s KILL -- "-$group"; done"#;

    /// `None` where there is no Unix shell.
    pub(crate) fn start() -> Option<Self> {
        if cfg!(windows) {
            return None;
        }
        let mut command = Command::new("/bin/sh");
        command.args(["-c", Self::SCRIPT]).env_clear().current_dir("/");
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        isolate(&mut command).spawn().ok().map(Self)
    }

    /// Replaces the commands that it watches.
    pub(crate) fn watch(&mut self, leaders: &[u32]) {
        let line = Vec::from_iter(leaders.iter().map(u32::to_string)).join(" ") + "\n";
        if let Some(input) = &mut self.0.stdin {
            // If someone has killed it, the commands can still run.
            let _ = input.write_all(line.as_bytes());
        }
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // Waiting closes its input first.
        let _ = self.0.wait();
    }
}
