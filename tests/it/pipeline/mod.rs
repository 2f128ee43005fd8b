//! `make`, and the pipelines that it reads.

mod failures;
mod making;
mod mistakes;
mod model;
mod sharing;
mod slurm;
#[cfg(target_os = "linux")]
mod stopping;
mod values;

use std::fs::File;
use std::process::{Child, Stdio};

use crate::support::Sandbox;

/// Two countries are cleaned, which drops comments, and then fitted twice each and summed up.
const PIPELINE: &str = r#"
[step.raw]
import = "raw/{country}.csv"

[step.clean]
for = "raw"
inputs = ["clean.sh"]
use = [{ step = "raw", files = { "raw.csv" = "{country}.csv" } }]
command = ["sh", "clean.sh"]
outputs = ["clean.csv"]

[step.fit]
for = ["clean", { model = ["linear", "spline"] }]
inputs = ["fit.sh"]
use = [{ step = "clean", files = ["clean.csv"] }]
command = ["sh", "fit.sh", "{model}"]
outputs = ["fit.txt"]

[step.summary]
use = [{ step = "fit", files = { "fits/{country}-{model}" = "fit.txt" } }]
command = "echo summary >> $TALLY; cat fits/* > table.txt"
outputs = ["table.txt"]
"#;

const CLEAN: &str = "echo clean $country >> $TALLY; grep -v '^#' raw.csv > clean.csv";
const FIT: &str = "echo fit $country $1 >> $TALLY; echo $1 $(cat clean.csv) > fit.txt";

const NOTHING: [&str; 0] = [];

/// With a repository `lab`, and a pipeline. In that, `$TALLY` is a file in which commands note that they ran.
fn project(pipeline: &str) -> Sandbox {
    let sandbox = Sandbox::with_lab("");
    sandbox.write_script("packhorse.toml", pipeline);
    sandbox
}

/// With [`PIPELINE`] and all its files.
fn countries(layout: &str) -> Sandbox {
    let sandbox = Sandbox::with_lab(layout);
    sandbox.write_script("packhorse.toml", PIPELINE);
    sandbox.write_script("clean.sh", CLEAN);
    sandbox.write_script("fit.sh", FIT);
    sandbox.write("raw/de.csv", "1\n");
    sandbox.write("raw/fr.csv", "2\n");
    sandbox
}

impl Sandbox {
    /// `$HERE` becomes the sandbox, and `$TALLY` a file in it.
    fn write_script(&self, path: &str, text: &str) {
        let here = self.path("").display().to_string();
        self.write(path, text.replace("$TALLY", "$HERE/tally").replace("$HERE/", &here));
    }

    /// The lines that commands have added to the tally since it was last taken, sorted.
    fn take_tally(&self) -> Vec<String> {
        let text = std::fs::read_to_string(self.path("tally")).unwrap_or_default();
        self.write("tally", "");
        let mut lines = Vec::from_iter(text.lines().map(str::to_owned));
        lines.sort();
        lines
    }

    /// Runs `make`, and gives each job that was not current as its state, its step and its values.
    #[track_caller]
    fn make(&self, arguments: &str) -> Vec<String> {
        states(&self.json(&format!("make {arguments}")))
    }

    /// Starts `make`, whose messages go to the file `said`.
    fn start_make(&self, arguments: &str) -> Child {
        let said = File::options().create(true).append(true).open(self.path("said")).unwrap();
        self.command(&format!("make {arguments}"))
            .stdout(Stdio::null())
            .stderr(said)
            .spawn()
            .unwrap()
    }
}

fn states(report: &serde_json::Value) -> Vec<String> {
    let mut lines = Vec::new();
    for job in report["jobs"].as_array().unwrap().iter().filter(|job| job["state"] != "current") {
        let values = job["parameters"].as_object().unwrap().values();
        let words = [&job["state"], &job["step"]].into_iter().chain(values);
        lines.push(Vec::from_iter(words.map(|word| word.to_string().replace('"', ""))).join(" "));
    }
    lines
}
