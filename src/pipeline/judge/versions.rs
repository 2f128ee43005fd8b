//! Finds the packets that each job has had.

use std::collections::{HashMap, HashSet};

use crate::format::{PacketId, Parameters, Summary};
use crate::pipeline::plan::JobPlan;
use crate::provenance::gather::{identity_of, values_of};

/// A job's packets are those that its query matches: they have its name and at least its parameters.
/// So if one with further parameters is the newest, the job is not current, and `latest` stays right.
pub(super) struct Versions {
    /// By the position of the step, and then by its values. Each list ascends.
    packets: HashMap<usize, HashMap<String, Vec<PacketId>>>,
}

impl Versions {
    /// `packets` must ascend.
    pub(super) fn new(plan: &JobPlan<'_>, packets: &[&Summary]) -> Self {
        let mut versions = HashMap::<_, HashMap<_, Vec<_>>>::new();
        for packet in packets {
            let Some(step) = plan.pipeline.position(packet.name.as_str()) else { continue };
            let of_step = versions.entry(step).or_default();
            if let Some(values) = values_of(packet, &plan.pipeline.steps()[step].keys) {
                of_step.entry(identity_of(values)).or_default().push(packet.id);
            }
        }
        Self { packets: versions }
    }

    /// Ascending.
    pub(super) fn of(&self, step: usize, parameters: &Parameters) -> &[PacketId] {
        let packets =
            self.packets.get(&step).and_then(|jobs| jobs.get(&identity_of(parameters.values())));
        packets.map_or(&[], Vec::as_slice)
    }

    pub(super) fn step_has_any(&self, step: usize) -> bool {
        self.packets.contains_key(&step)
    }
}

/// For each step, every parameter that any of its packets has, as `key=value`.
pub(super) fn parameters_seen(
    plan: &JobPlan<'_>,
    packets: &[&Summary],
) -> HashSet<(usize, String)> {
    let mut seen = HashSet::new();
    for packet in packets {
        if let Some(step) = plan.pipeline.position(packet.name.as_str()) {
            seen.extend(
                packet.parameters.iter().map(|(key, value)| (step, format!("{key}={value}"))),
            );
        }
    }
    seen
}
