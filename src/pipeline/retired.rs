//! Recognises the packets of jobs that their pipeline no longer has, which will never be made again.

use std::collections::{HashMap, HashSet};

use crate::format::{Extras, Summary};
use crate::pipeline::Pipeline;
use crate::pipeline::plan::{KnownPackets, expand};
use crate::provenance::gather::{identity_of, values_of};
use crate::query::Bindings;
use crate::repository::{Catalog, Local};

/// It reads the file that a packet names, as that is now. If the file cannot be found or has a
/// mistake, its packets count as any others do.
pub(crate) struct Retired<'a> {
    local: &'a Local,
    bindings: &'a Bindings,
    /// By the file and the step. `None` if there is no telling.
    jobs: HashMap<(String, String), Option<Jobs>>,
}

/// The jobs that one step has.
#[derive(Default)]
struct Jobs {
    keys: Vec<String>,
    identities: HashSet<String>,
}

impl<'a> Retired<'a> {
    pub(crate) fn new(local: &'a Local, bindings: &'a Bindings) -> Self {
        Self { local, bindings, jobs: HashMap::new() }
    }

    pub(crate) fn includes(&mut self, packet: &Summary, catalog: &Catalog) -> bool {
        let metadata = self.local.records.packet(packet.id).ok();
        let Some(file) = metadata.and_then(|metadata| Extras::of(&metadata).ok()?.pipeline) else {
            return false;
        };
        let (local, bindings) = (self.local, self.bindings);
        let jobs = self
            .jobs
            .entry((file, packet.name.to_string()))
            .or_insert_with_key(|(file, step)| jobs_of(local, file, step, catalog, bindings));
        let Some(Jobs { keys, identities }) = jobs else { return false };
        let is_job = keys.len() == packet.parameters.len()
            && values_of(packet, keys)
                .is_some_and(|values| identities.contains(&identity_of(values)));
        !is_job
    }
}

fn jobs_of(
    local: &Local,
    file: &str,
    step: &str,
    catalog: &Catalog,
    bindings: &Bindings,
) -> Option<Jobs> {
    let path = local.root().join(file);
    // The path is anyone's, and reading a pipe could wait for ever.
    if !path.is_file() {
        return None;
    }
    let pipeline = Pipeline::load(path).ok()?;
    let Some(step) = pipeline.position(step) else { return Some(Jobs::default()) };
    let table = expand(&pipeline, &[step], &KnownPackets::new(catalog, bindings).ok()?)
        .ok()?
        .remove(&step)?;
    Some(Jobs { identities: table.rows.iter().map(identity_of).collect(), keys: table.keys })
}
