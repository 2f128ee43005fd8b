//! Tells the user what `make` is running, what it has done, and how much is left.

use packhorse::pipeline::{JobReport, Observer, State};

use crate::cli::{Context, text};

/// How many lines are shown from the end of what a job printed.
const LINES_OF_SUCCESS: usize = 200;
const LINES_OF_FAILURE: usize = 30;

/// The order in which states are summed up.
const STATES: [State; 5] =
    [State::Ran, State::Reused, State::Current, State::Failed, State::Skipped];

pub(super) struct Narrator<'c> {
    context: &'c Context,
    total: usize,
    ended: Vec<State>,
    running: Vec<String>,
    /// Whether a terminal shows a bar. Otherwise each start gets a line.
    has_bar: bool,
}

impl<'c> Narrator<'c> {
    pub(super) fn new(context: &'c Context) -> Self {
        Self { context, total: 0, ended: Vec::new(), running: Vec::new(), has_bar: false }
    }

    /// Sums up, if any job was looked at.
    pub(super) fn finish(self) {
        let console = &self.context.console;
        console.end_jobs();
        let mut counts = Vec::new();
        for state in STATES {
            if let count @ 1.. = self.ended.iter().filter(|ended| **ended == state).count() {
                counts.push(format!("{count} {state}"));
            }
        }
        if self.ended.len() < self.total {
            counts.push(format!(
                "{} left, since work was interrupted",
                self.total - self.ended.len()
            ));
        } else if self.ended.iter().all(|state| *state == State::Current) && self.total > 0 {
            return console.note(format_args!("nothing to do: {} current", self.total));
        }
        if !counts.is_empty() {
            console.note(counts.join(", "));
        }
    }

    fn count(&self) -> String {
        format!("[{}/{}]", self.ended.len(), self.total)
    }

    fn show_bar(&self) {
        if self.has_bar {
            let left = self.total - self.ended.len() - self.running.len();
            let names = text::join(self.running.iter().take(10), ", ");
            let message = format!(
                "{} done, {left} left, {} running: {names}",
                self.ended.len(),
                self.running.len()
            );
            self.context.console.show_jobs(self.ended.len(), &message);
        }
    }

    /// It is printed at one stroke, so that the output of two jobs is never mixed.
    fn report_success(&self, job: &JobReport, output: &str) {
        let Some(id) = job.id else { return };
        let reason = job.reason.as_deref().unwrap_or_default();
        let printed =
            last_lines(output, LINES_OF_SUCCESS, &format!("packhorse cat {id} .packhorse/log.txt"));
        self.context.console.note(format_args!(
            "{} {} {job}: {reason}{printed}",
            self.count(),
            job.state
        ));
        if !self.context.wants_json() {
            self.context.console.beside_progress(|| {
                self.context.out.line(id);
                self.context.out.flush();
            });
        }
    }

    fn report_failure(&self, job: &JobReport, output: &str) {
        let reason = job.reason.as_deref().unwrap_or_default();
        let printed = last_lines(output, LINES_OF_FAILURE, "the log");
        let hint = job.log.as_ref().map(|log| format!("its log is {}", log.display()));
        self.context.console.error(format_args!("{job}: {reason}{printed}"), hint);
    }
}

impl Observer for Narrator<'_> {
    fn begin(&mut self, jobs: usize) {
        self.total = jobs;
        self.has_bar = self.context.console.begin_jobs(jobs);
    }

    fn started(&mut self, job: &JobReport) {
        self.running.push(job.to_string());
        if !self.has_bar {
            self.context.console.note(format_args!("{} running {job}", self.count()));
        }
        self.show_bar();
    }

    fn exited(&mut self, job: &JobReport) {
        let label = job.to_string();
        self.running.retain(|running| *running != label);
        self.show_bar();
    }

    fn ended(&mut self, job: &JobReport, output: &str) {
        if job.state == State::Failed {
            self.exited(job);
        }
        self.ended.push(job.state);
        match job.state {
            State::Ran | State::Reused => self.report_success(job, output),
            State::Failed => self.report_failure(job, output),
            _ => {}
        }
        self.show_bar();
    }
}

/// Each on a new line, and indented. `whole` says where the rest is.
fn last_lines(output: &str, most: usize, whole: &str) -> String {
    let lines = Vec::from_iter(output.lines());
    let skipped = lines.len().saturating_sub(most);
    let mut shown = String::new();
    if skipped > 0 {
        shown = format!("\n    (for earlier lines, see {whole})");
    }
    for line in &lines[skipped..] {
        shown.extend(["\n    ", line]);
    }
    shown
}
