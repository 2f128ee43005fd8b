//! Package maps as packets: their history, and what is live.

mod apply;
mod blame;
mod cautions;
mod damage;
mod data;
mod folder;
pub(crate) mod forks;
mod history;
mod hub;
mod live;
mod long_history;
mod model;
mod past;
mod promote;
mod revert;
mod review;
mod unused;

use serde_json::Value;

use crate::support::Sandbox;

/// One package that holds one superfile, both called `name`.
fn data_part(name: &str, subfile: &str) -> String {
    format!(
        "<RoxiePackages>\n  <Package id=\"{name}\">\n    <SuperFile id=\"{name}\">\n      \
         <SubFile value=\"{subfile}\"/>\n    </SuperFile>\n  </Package>\n</RoxiePackages>\n"
    )
}

/// A repository whose active map `roxie::main` has a part for each of the superfiles `a` and `b`,
/// and one for the query `q` that reads both.
fn live_lab() -> Sandbox {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("a.pkg", data_part("a", "a1"));
    sandbox.write("b.pkg", data_part("b", "b1"));
    sandbox.write(
        "q.pkg",
        r#"<RoxiePackages><Package id="q"><Base id="a"/><Base id="b"/></Package></RoxiePackages>"#,
    );
    sandbox.ok("packagemap add-part roxie main q.pkg a.pkg b.pkg --activate");
    sandbox
}

/// The query `q` has the bases `a` and `b`. Superfile `k::a` holds `a0`, and `k::b` holds `b0`.
const ONE_FILE: &str = r#"<RoxiePackages>
  <Package id="q"><Base id="a"/><Base id="b"/></Package>
  <!-- the data -->
  <Package id="a">
    <SuperFile id="k::a">
      <SubFile value="a0"/>
    </SuperFile>
  </Package>
  <Package id="b">
    <SuperFile id="k::b">
      <SubFile value="b0"/>
    </SuperFile>
  </Package>
</RoxiePackages>
"#;

/// A repository whose active map `roxie::main` is [`ONE_FILE`].
fn one_file_lab() -> Sandbox {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("main", ONE_FILE);
    sandbox.ok("packagemap add roxie main --activate");
    sandbox
}

impl Sandbox {
    /// The files that `q.1` reads on the target `roxie`, or with `flags` elsewhere.
    #[track_caller]
    fn reads(&self, flags: &str) -> String {
        let resolution = self.json(&format!("packagemap resolve roxie q.1 {flags}"));
        let lists = resolution["superfiles"].as_object().unwrap().values();
        Vec::from_iter(lists.flat_map(|list| list.as_array().unwrap()).filter_map(Value::as_str))
            .join(" ")
    }

    /// Changes a superfile of `roxie::main`.
    #[track_caller]
    fn superfile(&self, arguments: &str) -> String {
        self.ok(&format!("packagemap superfile roxie main {arguments}"))
    }

    /// The time of the last entry in a target's log.
    #[track_caller]
    fn last_time(&self, target: &str) -> String {
        self.json(&format!("packagemap log {target}"))[0]["time"].to_string()
    }

    /// Runs a command that must fail, say `message`, and store nothing.
    #[track_caller]
    fn refuses(&self, arguments: &str, message: &str) -> crate::support::Ran {
        let stored = || (self.files("lab/.outpack/metadata"), self.files("lab/.outpack/files"));
        let before = stored();
        let ran = self.fails(&format!("packagemap {arguments}"), message);
        assert!(stored() == before, "{arguments} stored something");
        ran
    }
}
