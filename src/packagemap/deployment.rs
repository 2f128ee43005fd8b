//! Which cluster a target belongs with.

use crate::packagemap::stamp::DEPLOYMENT;
use crate::packagemap::{
    Cluster, Deployment, Error, History, Outcome, PackageMaps, Result, Target,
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
    /// The deployments and captures in which a cluster was seen to serve a target, oldest first.
    pub fn deployments<'h>(
        &'h self,
        target: &Target,
    ) -> impl DoubleEndedIterator<Item = &'h Deployment> {
        self.records_of(target).filter(|deployment| deployment.state.is_served())
    }

    /// A target's records of deployments, in whatever state, oldest first.
    pub(super) fn records_of<'h>(
        &'h self,
        target: &Target,
    ) -> impl DoubleEndedIterator<Item = &'h Deployment> {
        self.deployments.iter().filter(move |deployment| deployment.event.map.target() == target)
    }

    /// The same as [`Live::undeployed`](super::Live::undeployed).
    pub fn undeployed(&self, target: &Target, request: &str) -> Option<Outcome> {
        self.live().undeployed(target, request)
    }

    /// A target's name on a cluster: the one that it last had there, or else its own.
    pub fn name_on(&self, target: &Target, cluster: &Cluster) -> Target {
        let last = self.records_of(target).rfind(|deployment| deployment.server == cluster.url());
        last.and_then(|last| last.cluster_target.parse().ok()).unwrap_or_else(|| target.clone())
    }

    /// Fails if the target belongs with another cluster, or has another name on this one.
    pub(super) fn check_server(
        &self,
        target: &Target,
        cluster: &Cluster,
        name: &Target,
    ) -> Result<()> {
        match self.records_of(target).next_back() {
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
}
