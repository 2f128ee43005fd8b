//! Puts into words why a job is not current.

use std::collections::{BTreeMap, HashSet};

use crate::pipeline::judge::Judge;
use crate::pipeline::judge::differences::{Now, differences};
use crate::pipeline::plan::label;
use crate::provenance::Job;
use crate::repository::GivenFile;

impl Judge<'_> {
    /// What has changed about a job that cannot be judged yet.
    pub(super) fn own_changes(&self, number: usize) -> Option<String> {
        let job = self.job(number, self.plan.step_of(number).command()?).ok()?;
        let given = job.given.identify(&self.hashes).ok()?;
        let latest = self.local.records.packet(*self.versions_of(number).last()?).ok()?;
        let now = Now { is_partial: true, ..self.now(number, Some(&job), &given) };
        let changes = differences(&latest, &now);
        if changes.is_empty() { None } else { Some(first_few(changes)) }
    }

    /// Why a job is not current.
    pub(super) fn why(&self, number: usize, job: Option<&Job>, given: &[GivenFile]) -> String {
        let planned = &self.plan.jobs[number];
        let Some(&latest) = self.versions_of(number).last() else {
            let pairs = planned
                .parameters
                .iter()
                .map(|(key, value)| (planned.step, format!("{key}={value}")));
            let new = Vec::from_iter(
                pairs.filter(|pair| !self.parameters_seen.contains(pair)).map(|pair| pair.1),
            );
            return if new.is_empty() || !self.versions.step_has_any(planned.step) {
                "it has no packet yet".to_owned()
            } else {
                format!("it has no packet with {} yet", new.join(" "))
            };
        };
        let Ok(latest) = self.local.records.packet(latest) else {
            return "its latest packet cannot be read".to_owned();
        };
        if latest.parameters != planned.parameters {
            return format!(
                "the latest packet that its query finds has other parameters: {}",
                label(&latest.name, &latest.parameters)
            );
        }
        let mut changes = differences(&latest, &self.now(number, job, given));
        if changes.is_empty() {
            let used: HashSet<_> = latest.dependencies().collect();
            let packets = planned.links.iter().filter_map(|link| self.packet_behind(link));
            for packet in packets.filter(|packet| !used.contains(&packet.id)) {
                changes.push(format!(
                    "{} has another packet",
                    label(&packet.name, &packet.parameters)
                ));
            }
        }
        if changes.is_empty() { "what it uses has changed".to_owned() } else { first_few(changes) }
    }

    fn now<'j>(&self, number: usize, job: Option<&'j Job>, given: &'j [GivenFile]) -> Now<'j> {
        let packets =
            self.plan.jobs[number].links.iter().filter_map(|link| self.packet_behind(link));
        let packets: BTreeMap<_, _> = packets.map(|packet| (packet.id, packet)).collect();
        let mut origins = BTreeMap::new();
        for dependency in job.into_iter().flat_map(Job::depends) {
            if let Some(packet) = packets.get(&dependency.packet) {
                let origin = label(&packet.name, &packet.parameters);
                origins.extend(dependency.files.iter().map(|file| (&file.here, origin.clone())));
            }
        }
        Now { recipe: job.map(|job| &job.recipe), given, origins, is_partial: false }
    }
}

/// The first few of some things, and how many more there are.
pub(super) fn first_few(mut items: Vec<String>) -> String {
    const SHOWN: usize = 3;
    if let more @ 1.. = items.len().saturating_sub(SHOWN) {
        items.truncate(SHOWN);
        items.push(format!("and {more} more"));
    }
    items.join(", ")
}
