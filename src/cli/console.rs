//! Progress, notes, warnings and errors, on stderr.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::Write;
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressStyle};
use packhorse::roxie::Finding;
use packhorse::{Amount, Reporter, Warning};
use parking_lot::Mutex;

use crate::cli::text::{escape, escape_lines};

const ERROR: Style = AnsiColor::Red.on_default().bold();
const WARNING: Style = AnsiColor::Yellow.on_default().bold();
const HINT: Style = AnsiColor::Cyan.on_default().bold();

pub(super) struct Console {
    quiet: bool,
    task: Mutex<Option<Task>>,
    /// A command may read the repository twice, and meet the same trouble each time.
    warned: Mutex<HashSet<String>>,
}

struct Task {
    bar: ProgressBar,
    total: Amount,
    done: Amount,
}

impl Console {
    pub(super) fn new(quiet: bool) -> Self {
        Self { quiet, task: Mutex::default(), warned: Mutex::default() }
    }

    /// Says what was done, or why there is no result.
    pub(super) fn note(&self, message: impl Display) {
        if !self.quiet {
            self.print(Style::new(), "", message);
        }
    }

    pub(super) fn warning(&self, message: impl Display) {
        if !self.quiet {
            self.warn_loudly(message);
        }
    }

    /// A warning that `--quiet` does not hide.
    pub(super) fn warn_loudly(&self, message: impl Display) {
        if self.warned.lock().insert(message.to_string()) {
            self.print(WARNING, "warning: ", message);
        }
    }

    pub(super) fn error(&self, error: impl Display, hint: Option<String>) {
        self.print(ERROR, "error: ", error);
        if let Some(hint) = hint {
            self.print(HINT, "hint: ", hint);
        }
    }

    /// Shows the first few findings about a map, when checking it is not the command's own job.
    pub(super) fn findings(&self, findings: &[Finding]) {
        const SHOWN: usize = 10;
        for finding in findings.iter().take(SHOWN) {
            let text = finding.to_string();
            let (label, rest) = text.split_at(text.find(' ').unwrap_or(0));
            self.print(if finding.code.is_error() { ERROR } else { WARNING }, label, rest);
        }
        if let more @ 1.. = findings.len().saturating_sub(SHOWN) {
            self.announce(format_args!("and {more} more, which `packagemap validate` shows"));
        }
    }

    pub(super) fn is_quiet(&self) -> bool {
        self.quiet
    }

    /// Prints even under `--quiet`.
    pub(super) fn announce(&self, message: impl Display) {
        self.print(Style::new(), "", message);
    }

    fn print(&self, style: Style, label: &str, message: impl Display) {
        let line = format!("{style}{label}{style:#}{}\n", escape_lines(&message.to_string()));
        // With stderr gone, there is nowhere left to complain.
        self.beside_progress(|| drop(anstream::stderr().write_all(line.as_bytes())));
    }

    /// Takes any bar off the terminal while something is written.
    pub(super) fn beside_progress(&self, write: impl FnOnce()) {
        match &*self.task.lock() {
            Some(task) => task.bar.suspend(write),
            None => write(),
        }
    }

    /// Starts a bar for a pipeline's jobs, and says whether it can be seen.
    pub(super) fn begin_jobs(&self, total: usize) -> bool {
        let bar = ProgressBar::new(total as u64);
        match ProgressStyle::with_template("{elapsed} {bar:20} {wide_msg}") {
            Ok(style) if !self.quiet && !bar.is_hidden() => {
                let bar = bar.with_style(style);
                bar.enable_steady_tick(Duration::from_millis(250));
                *self.task.lock() =
                    Some(Task { bar, total: Amount::default(), done: Amount::default() });
                true
            }
            _ => false,
        }
    }

    pub(super) fn show_jobs(&self, done: usize, message: &str) {
        if let Some(Task { bar, .. }) = &*self.task.lock() {
            bar.set_position(done as u64);
            bar.set_message(escape(message));
        }
    }

    pub(super) fn end_jobs(&self) {
        self.end();
    }
}

impl Reporter for Console {
    fn warn(&self, warning: &Warning) {
        match warning {
            Warning::Important(message) => self.warn_loudly(message),
            _ => self.warning(warning),
        }
    }

    fn waiting(&self, news: &str) {
        self.note(news);
    }

    fn begin(&self, task: &str, total: Amount) {
        let (length, template) = match total.bytes {
            0 => (total.files, "{prefix} {wide_bar} {msg}, {eta} left"),
            bytes => (
                bytes,
                "{prefix} {wide_bar} {msg}, {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left",
            ),
        };
        // A bar hides itself unless stderr is a terminal.
        let bar = ProgressBar::new(length).with_prefix(task.to_owned());
        if let (false, Ok(style)) =
            (self.quiet || bar.is_hidden(), ProgressStyle::with_template(template))
        {
            let bar = bar.with_style(style).with_message(format!("0/{} files", total.files));
            *self.task.lock() = Some(Task { bar, total, done: Amount::default() });
        }
    }

    fn advance(&self, more: Amount) {
        if let Some(Task { bar, total, done }) = &mut *self.task.lock() {
            *done = *done + more;
            bar.set_position(if total.bytes == 0 { done.files } else { done.bytes });
            if more.files > 0 {
                bar.set_message(format!("{}/{} files", done.files, total.files));
            }
        }
    }

    fn end(&self) {
        if let Some(task) = self.task.lock().take() {
            task.bar.finish_and_clear();
        }
    }
}
