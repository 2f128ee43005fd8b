//! What a history says about clusters.

use crate::format::PacketId;
use crate::packagemap::stamp::DEPLOYMENT;
use crate::packagemap::transaction::short_hash;
use crate::packagemap::{
    Activation, Cluster, Deployment, Error, History, Outcome, PackageMaps, Result, Target,
};
use crate::repository::Scope;

impl PackageMaps {
    /// Whether any target has been deployed or captured. This is quicker than reading the history.
    pub fn has_deployments(&self) -> Result<bool> {
        let catalog = self.repository.catalog()?;
        Ok(catalog.packets(&Scope::present())?.iter().any(|packet| packet.name == *DEPLOYMENT))
    }
}

impl History {
    /// A target's deployments and captures, oldest first.
    pub fn deployments<'h>(
        &'h self,
        target: &Target,
    ) -> impl DoubleEndedIterator<Item = &'h Deployment> {
        self.deployments.iter().filter(move |deployment| deployment.event.map.target() == target)
    }

    /// What came of the last change to what a target serves, if it was made for this
    /// [request](super::Change::request) and has not been deployed.
    pub fn undeployed(&self, target: &Target, request: &str) -> Option<Outcome> {
        let last = self.activations_of(target).max_by_key(|activation| activation.event.id)?;
        let together = self.live_for(&last.event.map).filter(|live| live.version == last.version);
        let processes: Vec<_> = together.map(|live| live.process.clone()).collect();
        let is_deployed = |mask: &String| {
            self.last_seen(target, mask).is_some_and(|seen| seen.event.id > last.event.id)
        };
        let is_waiting =
            last.request == Some(short_hash(request)) && !processes.iter().all(is_deployed);
        is_waiting
            .then_some(Outcome { processes, ..Outcome::plain(&last.event.map, last.version?) })
    }

    /// A target's name on a cluster: the one that it last had there, or else its own.
    pub fn name_on(&self, target: &Target, cluster: &Cluster) -> Target {
        let last = self.deployments(target).rfind(|deployment| deployment.server == cluster.url());
        last.and_then(|last| last.cluster_target.parse().ok()).unwrap_or_else(|| target.clone())
    }

    pub(super) fn last_seen(&self, target: &Target, mask: &str) -> Option<&Deployment> {
        self.deployments(target).rfind(|deployment| deployment.process == mask)
    }

    /// Whether an activation was made in order to be deployed, and the cluster was never seen to
    /// serve it. Retention drops the oldest records first, so this is known only after an earlier one.
    pub(super) fn was_refused(&self, activation: &Activation) -> bool {
        let seen = self.deployments(activation.event.map.target());
        let (earlier, later): (Vec<_>, Vec<_>) = seen
            .filter(|seen| seen.process == activation.process)
            .partition(|seen| seen.event.id < activation.event.id);
        activation.request.is_some()
            && !earlier.is_empty()
            && later.first().is_none_or(|next| Some(next.version) != activation.version)
    }

    /// The versions that a cluster may be serving, because their deployment broke off.
    pub(super) fn in_doubt(&self) -> impl Iterator<Item = PacketId> {
        let is_settled = |activation: &Activation| {
            let seen = self.last_seen(activation.event.map.target(), &activation.process);
            seen.is_some_and(|seen| seen.event.id > activation.event.id)
        };
        let all = self.activations.values().flatten();
        all.filter(move |activation| activation.request.is_some() && !is_settled(activation))
            .filter_map(|activation| activation.version)
    }

    pub(super) fn activated_since<'h>(
        &'h self,
        target: &Target,
        seen: &Deployment,
    ) -> impl Iterator<Item = &'h Activation> {
        self.activations_of(target).filter(move |activation| activation.event.id > seen.event.id)
    }

    /// The last activation on each of the target's own masks that serves a map.
    pub(super) fn live_on<'h>(&'h self, target: &Target) -> impl Iterator<Item = &'h Activation> {
        self.live().filter(move |live| live.event.map.target() == target)
    }

    /// Fails if the target belongs with another cluster, or has another name on this one.
    pub(super) fn check_server(
        &self,
        target: &Target,
        cluster: &Cluster,
        name: &Target,
    ) -> Result<()> {
        match self.deployments(target).next_back() {
            Some(last) if last.server != cluster.url() || last.cluster_target != name.as_str() => {
                Err(Error::OtherServer(
                    target.clone(),
                    last.server.clone(),
                    last.cluster_target.clone(),
                ))
            }
            _ => Ok(()),
        }
    }

    fn activations_of<'h>(&'h self, target: &Target) -> impl Iterator<Item = &'h Activation> {
        self.activations
            .iter()
            .filter(move |((other, _), _)| other == target)
            .flat_map(|(_, chain)| chain)
    }
}
