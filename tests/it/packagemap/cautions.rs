//! Every change shows its effect, and a likely mistake is warned of or refused.

use serde_json::json;

use super::{ONE_FILE, one_file_lab};
use crate::support::{Ran, Sandbox};

impl Sandbox {
    /// Checks that a change is refused when strict, and is otherwise made with a warning that
    /// `-q` does not hide.
    #[track_caller]
    pub(super) fn is_cautioned(&self, arguments: &str, message: &str) {
        self.refuses(&format!("{arguments} --strict"), message);
        let command = format!("packagemap {arguments} -q");
        Ran::of(self.command(&command).env("PACKHORSE_STRICT", "1")).exits(1).says(message);
        Ran::of(self.command(&command).env("PACKHORSE_STRICT", "0")).exits(0).says(message);
    }
}

#[test]
fn a_change_and_its_dry_run_show_the_subfiles_and_the_queries() {
    const EFFECT: &str = "  superfile k::a\n    - a0\n    + a1\n  1 query notices: q\n";
    let sandbox = one_file_lab();
    for flag in ["--dry-run", "--stage"] {
        sandbox
            .run(&format!("packagemap superfile roxie main k::a --replace a1 {flag}"))
            .says(EFFECT);
    }
    sandbox.run("packagemap activate roxie main").says(EFFECT);
    assert_eq!(
        sandbox.json("packagemap rollback roxie")["effect"],
        json!({
            "superfiles": [{"package": "a", "superfile": "k::a", "added": ["a0"], "removed": ["a1"]}],
            "others": [],
            "queries": ["q"],
        })
    );
    sandbox.run("packagemap deactivate roxie main --force").says("    - b0\n");
}

#[test]
fn a_form_that_roxie_ignores_cannot_empty_a_live_superfile_unasked() {
    for (right, wrong) in [
        ("<SubFile ", "<Subfile "),
        ("<SubFile value", "<SubFile id"),
        ("<SubFile value", "<SubFile vaule"),
        ("<SubFile value=\"a0\"/>", "<SubFile>a0</SubFile>"),
        ("<SubFile value=\"a0\"/>", "a0"),
        ("<SubFile value=\"a0\"/>", ""),
        ("\"a0\"", "\"\""),
        ("\"a0\"", "\" \""),
        ("SuperFile", "Superfile"),
        ("SuperFile", "SupperFile"),
        ("Package ", "package "),
    ] {
        let sandbox = one_file_lab();
        let mut text = ONE_FILE.replace(right, wrong);
        if wrong == "package " {
            text = text.replace("</Package>", "</package>");
        }
        sandbox.write("main", text);
        sandbox.refuses("add roxie main -OA", "--allow-empty").says("k::a");
        sandbox.refuses("add roxie main --pmid other -A", "--allow-empty");
        sandbox.ok("packagemap add roxie main -O");
        sandbox.refuses("activate roxie main", "--allow-empty");
        sandbox.ok("packagemap activate roxie main --allow-empty --strict");
        assert!(!sandbox.reads("").contains("a0"), "{wrong}");
    }
}

#[test]
fn a_superfile_that_is_plainly_removed_or_emptied_needs_no_flag() {
    let sandbox = one_file_lab();
    sandbox.write("main", ONE_FILE.replace(" value=\"a0\"", "").replace("k::b", "k::c"));
    sandbox.ok("packagemap add roxie main -OA --strict");
}

#[test]
fn a_live_map_without_packages_is_cautioned() {
    let sandbox = one_file_lab();
    sandbox.write("main", "<RoxiePackages/>");
    sandbox.is_cautioned("add roxie main -OA", "no packages");
}

#[test]
fn losing_one_subfile_or_a_base_to_a_slip_is_cautioned() {
    for (right, wrong) in
        [("<SubFile value=\"a0", "<SubFile value=\"a1\"/><SubFile id=\"a0"), ("<Base ", "<base ")]
    {
        let sandbox = one_file_lab();
        sandbox.write("main", ONE_FILE.replace(right, wrong));
        sandbox.is_cautioned("add roxie main -OA", "Roxie skips this");
        sandbox.superfile("k::b --replace b1 --strict");
    }
}

#[test]
fn publishing_what_someone_else_staged_is_cautioned() {
    for command in ["activate roxie main", "superfile roxie main k::b --add b2 --activate"] {
        let sandbox = one_file_lab();
        let staged = sandbox.superfile("k::a --add half --stage --author ann");
        sandbox.superfile("k::b --add b1 --stage --strict");
        sandbox.is_cautioned(command, &format!("someone else staged: {staged} by ann"));
        sandbox.superfile("k::b --add b3 --stage");
        sandbox.ok("packagemap activate roxie main --strict");
    }
}

#[test]
fn a_move_that_changes_which_pattern_wins_is_cautioned() {
    let sandbox = Sandbox::with_lab("");
    for (name, pattern) in [("narrow", "q*"), ("other", "z*"), ("wide", "*")] {
        sandbox.write(name, format!("<R><Package id='{name}' queries='{pattern}'/></R>"));
    }
    sandbox.ok("packagemap add-part roxie main narrow other -A");
    sandbox.write("narrow", sandbox.read("narrow") + "\n");
    sandbox.ok("packagemap add-part roxie main narrow wide --delete-prev --strict");
    sandbox.write("narrow", sandbox.read("narrow") + "\n");
    sandbox.is_cautioned(
        "add-part roxie main narrow --delete-prev",
        "\"*\" of package wide now comes before",
    );
    sandbox.ok("packagemap rollback roxie --strict");
}

#[test]
fn promoting_what_someone_else_staged_is_cautioned() {
    let sandbox = one_file_lab();
    sandbox.superfile("k::a --add half --stage --author ann");
    sandbox.ok("packagemap deactivate roxie main --force");
    sandbox.is_cautioned("copy roxie/main prod -A", "someone else staged");
}

#[test]
fn building_on_a_version_that_came_without_its_activation_is_cautioned() {
    let sandbox = one_file_lab();
    sandbox.ok("clone lab far");
    let bad = sandbox.superfile("k::a --add bad -r far");
    sandbox.ok("-r far packagemap rollback roxie");
    sandbox.ok(&format!("-r far push origin {bad}"));
    sandbox.is_cautioned("superfile roxie main k::b --add b1", &format!("also publishes {bad}"));
}
