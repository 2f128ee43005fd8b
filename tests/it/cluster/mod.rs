//! Package maps on a cluster, against a stand-in. No real one can run here.

mod capture;
mod confirm;
mod copy;
mod deploy;
mod failures;
mod lists;
mod locks;
mod pages;
mod peer;
mod retry;
mod settings;
mod stand_in;
mod traps;
mod unknown;
mod validation;

use serde_json::Value;
use stand_in::StandIn;

use crate::support::{Ran, Sandbox, project};

const MONDAY: &str = "key::people::monday";
const TUESDAY: &str = "key::people::tuesday";
const ADD_TUESDAY: &str = "superfile roxie people.pkg key::people --add key::people::tuesday";

/// A repository in which `people.pkg` is active, and a cluster that has its files.
struct Site {
    sandbox: Sandbox,
    cluster: StandIn,
}

impl Site {
    fn new() -> Self {
        let (sandbox, cluster) = (Sandbox::with_lab(""), StandIn::start());
        sandbox.write("people.pkg", std::fs::read(project("examples/data/people.pkg")).unwrap());
        sandbox.ok("packagemap add roxie people.pkg --activate");
        cluster
            .state()
            .files
            .extend([MONDAY, TUESDAY, "key::addresses::january"].map(str::to_owned));
        cluster.state().queries.push(("search.1".to_owned(), vec!["key::people"]));
        Self { sandbox, cluster }
    }

    /// The same, once deployed.
    fn live() -> Self {
        let site = Self::new();
        site.deploy("deploy roxie").exits(0);
        site.cluster.take_changes();
        site
    }

    /// For maps that would not serve the usual query.
    fn without_queries(self) -> Self {
        self.cluster.state().queries.clear();
        self
    }

    /// Runs a subcommand with `--server`.
    fn run(&self, arguments: &str) -> Ran {
        self.sandbox.run(&format!("packagemap {arguments} --server {}", self.cluster.url))
    }

    /// The same for one that deploys, with no time to settle.
    fn deploy(&self, arguments: &str) -> Ran {
        self.run(&format!("{arguments} --settle 0"))
    }

    fn local(&self, arguments: &str) -> String {
        self.sandbox.ok(&format!("packagemap {arguments}"))
    }

    /// The records of deployments, oldest first.
    fn records(&self) -> Vec<Value> {
        let log = self.sandbox.json("packagemap log roxie");
        let entries = log.as_array().unwrap().iter().rev();
        entries.filter(|entry| entry["kind"] == "deployment").cloned().collect()
    }

    fn last_record(&self) -> Value {
        self.records().pop().unwrap()
    }

    fn states(&self) -> Vec<Value> {
        self.records().iter().map(|record| record["state"].clone()).collect()
    }

    /// The XML that the cluster serves for `roxie`.
    fn served(&self) -> String {
        self.cluster.state().serving("roxie").unwrap()
    }
}

/// A part with one package, which gives `query` one file.
fn part(package: &str, queries: &str, file: &str) -> String {
    format!(
        r#"<RoxiePackages><Package id="{package}" queries="{queries}"><SuperFile id="~Key::Data"><SubFile value="~{file}"/></SuperFile></Package></RoxiePackages>"#
    )
}
