//! Says what state each job is in, without doing anything about it.

use std::collections::BTreeSet;

use rayon::prelude::*;

use crate::pipeline::judge::reasons::first_few;
use crate::pipeline::judge::{Decision, Judge};
use crate::pipeline::{JobReport, State};
use crate::provenance::Verdict;

impl Judge<'_> {
    pub(in crate::pipeline) fn foresee(&self) -> Vec<JobReport> {
        let mut reports = Vec::new();
        for of_step in self.plan.jobs.chunk_by(|one, other| one.step == other.step) {
            let numbers = reports.len()..reports.len() + of_step.len();
            reports.par_extend(numbers.into_par_iter().map(|number| self.foresee_one(number)));
        }
        reports
    }

    fn foresee_one(&self, number: usize) -> JobReport {
        let mut report = JobReport::pending(&self.plan, number);
        let waits_for: BTreeSet<_> = self
            .plan
            .upstream_of(number)
            .filter(|other| self.results[*other].get().is_none())
            .collect();
        if !waits_for.is_empty() {
            let labels =
                first_few(waits_for.into_iter().map(|other| self.plan.label(other)).collect());
            report.reason = Some(match self.own_changes(number) {
                Some(changes) => format!("{changes}; it also waits for {labels}"),
                None => format!("it waits for {labels}"),
            });
            return report;
        }
        match self.decide(number) {
            Ok(Decision { verdict: Verdict::Current(packet), .. }) => {
                (report.state, report.id) = (State::Current, Some(packet.id));
                self.note_result(number, packet);
            }
            Ok(decision) => report.reason = decision.reason,
            Err(error) => report.reason = Some(format!("it would fail: {error}")),
        }
        report
    }
}
