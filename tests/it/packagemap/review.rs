//! What a review in git needs, most of it without a repository.

use serde_json::json;

use super::{ONE_FILE, data_part, one_file_lab};
use crate::support::Sandbox;

#[test]
fn files_folders_and_stored_maps_are_compared_by_meaning() {
    let sandbox = one_file_lab();
    sandbox.ok("packagemap split roxie main");
    sandbox.ok("packagemap export roxie main dir");
    let commands = ["compare main dir -r nowhere", "diff roxie main --file dir"];
    for command in commands {
        assert_eq!(sandbox.ok(&format!("packagemap {command} --exit-code")), "");
    }
    sandbox.write("dir/a.pkg", sandbox.read("dir/a.pkg").replace("a0", "a1"));
    for command in commands {
        assert!(sandbox.ok(&format!("packagemap {command}")).contains("- a0\n    + a1"));
        let diff = sandbox.run(&format!("packagemap {command} --exit-code --json")).exits(3).json();
        assert_eq!(diff["queries"][0]["query"], "q");
    }
    sandbox.ok("packagemap validate dir");
    sandbox.write("dir/a.pkg", "<R>");
    assert_eq!(
        sandbox.run("packagemap validate dir --json").exits(3).json()["errors"][0]["code"],
        "xml"
    );
}

#[test]
fn names_stay_text_in_markdown_and_on_the_terminal() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("old", data_part("q", "plain_name"));
    sandbox.write("new", data_part("q", "`&lt;b&gt;[x](y)|&#10;# z"));
    assert_eq!(
        sandbox.ok("packagemap compare old new --format markdown"),
        "### What changes\n\n- package `q`\n  - superfile `q`\n    - loses `plain_name`\n    \
         - gains <code>&#96;&#60;b&#62;&#91;x&#93;&#40;y&#41;&#124;&#92;n&#35; z</code>\n\n\
         ### 1 query is affected\n\n- `q`: `q`"
    );
    sandbox.run("packagemap add roxie new").exits(0).says("    + `<b>[x](y)|\\n# z\n");
}

#[test]
fn fmt_check_names_the_files_that_would_change_and_changes_none() {
    let sandbox = Sandbox::new();
    sandbox.write("loose", ONE_FILE);
    let tidy = sandbox.run("packagemap fmt loose").stdout;
    sandbox.write("tidy", tidy.replace('\n', "\r\n"));
    sandbox.ok("packagemap fmt --check tidy");
    let report = sandbox.run("packagemap fmt --check tidy loose --json").exits(3).json();
    assert_eq!(
        (report, sandbox.read("loose")),
        (json!({"changed": ["loose"]}), ONE_FILE.to_owned())
    );

    sandbox.write("tidy", tidy.replace("SubFile value", "SubFile id"));
    sandbox.run("packagemap fmt --check --fix tidy").exits(3);
}
