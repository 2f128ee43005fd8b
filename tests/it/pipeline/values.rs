//! A parameter's value is never read as code, as a pattern, or as a way out of a folder.

use crate::pipeline::project;
use crate::support::Sandbox;

/// Each of these would make a file called `obeyed` if a shell read it, or means something to `sbatch`.
const VALUES: [&str; 7] = [
    "$(touch $HERE/obeyed)",
    "`touch $HERE/obeyed`",
    "'; touch $HERE/obeyed; '",
    "\"; touch $HERE/obeyed; \"",
    "\n#SBATCH --partition=none\ntouch $HERE/obeyed",
    ":",
    "--help {v} %j \\",
];

/// A pipeline that writes each value to `out`: once from an argument, and once from a variable.
pub(super) fn with_awkward_values() -> Sandbox {
    project(&format!(
        r#"
        [step.list]
        for = {{ v = {VALUES:?} }}
        command = ["sh", "-c", 'printf %s "$0" > out', "{{v}}"]
        [step.script]
        for = "list"
        command = 'printf %s "$v" > out; test "{{v}}" = "{{""v}}"'
        "#
    ))
}

pub(super) fn assert_values_stayed_text(sandbox: &Sandbox, report: &serde_json::Value) {
    let jobs = report["jobs"].as_array().unwrap();
    assert_eq!(jobs.len(), 2 * VALUES.len());
    for job in jobs {
        let written = sandbox.run(&format!("cat {} out", job["id"])).exits(0).stdout;
        assert_eq!(job["parameters"]["v"], written);
    }
    assert!(!sandbox.path("obeyed").exists());
}

#[test]
fn a_value_is_never_shell_code() {
    let sandbox = with_awkward_values();
    assert_values_stayed_text(&sandbox, &sandbox.json("make"));
}

#[test]
fn a_value_never_leads_a_path_out_of_its_folder() {
    for keys in [
        "import = 'in/{v}'",
        "command = 'true'\ninputs = ['in/{v}']",
        "command = 'true'\noutputs = ['in/{v}']",
        "command = 'true'\nuse = [{ query = 'name == \"data\"', files = { 'in/{v}' = 'data.txt' } }]",
    ] {
        let sandbox = project(&format!("[step.a]\nfor = {{ v = ['x', '../../x'] }}\n{keys}"));
        sandbox.write("in/x", "x");
        sandbox.import("data", "x");
        sandbox.fails("make", "would leave its folder").says("packhorse.toml, line");
        assert_eq!(sandbox.present("lab").len(), 1);
    }
}

#[test]
fn a_value_in_an_output_is_no_pattern() {
    let step = "[step.a]\nfor = { v = ['[ab]'] }\noutputs = ['{v}.*']\n";
    project(&format!("{step}command = 'touch \"$v.csv\"'")).ok("make");
    project(&format!("{step}command = 'touch a.csv'")).fails("make", "did not create");
}
