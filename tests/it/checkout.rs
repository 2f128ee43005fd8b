//! A checkout never replaces a file of the user's unless it is told to.

use std::path::PathBuf;
use std::sync::Arc;

use packhorse::{Amount, Checkout, ErrorKind, OpenOptions, Reporter};

use crate::support::{Sandbox, remove};

/// Saves a file just as the copying begins, which is after the checkout has found room.
struct SavesMeanwhile(PathBuf);

impl Reporter for SavesMeanwhile {
    fn begin(&self, _: &str, _: Amount) {
        std::fs::create_dir_all(self.0.parent().unwrap()).unwrap();
        std::fs::write(&self.0, "my work").unwrap();
    }
}

#[test]
fn a_file_that_appears_during_a_checkout_is_kept_and_nothing_is_half_done() {
    let sandbox = Sandbox::with_lab("");
    for name in ["a", "b", "c"] {
        sandbox.write(format!("in/{name}"), name);
    }
    let id = sandbox.ok("import data in").parse().unwrap();
    let options = OpenOptions::new().reporter(Arc::new(SavesMeanwhile(sandbox.path("out/b"))));
    let repository = options.open(sandbox.path("lab")).unwrap();
    let checkout = Checkout::new(id, sandbox.path("out"));

    assert_eq!(repository.checkout(&checkout).unwrap_err().kind(), ErrorKind::AlreadyExists);
    assert_eq!(sandbox.files("out"), [("b".to_owned(), b"my work".to_vec())].into());
    repository.checkout(&checkout.force(true)).unwrap();
    assert_eq!(sandbox.files("out"), sandbox.files("in"));
}

/// Imports a version of `data` with these files.
fn version(sandbox: &Sandbox, files: &[(&str, &str)]) -> String {
    let _ = std::fs::remove_dir_all(sandbox.path("version"));
    for (path, content) in files {
        sandbox.write(format!("version/{path}"), content);
    }
    sandbox.ok("import data version")
}

fn content_of(sandbox: &Sandbox) -> Vec<String> {
    let describe = |(path, bytes)| format!("{path}={}", String::from_utf8(bytes).unwrap());
    sandbox.files("work").into_iter().map(describe).collect()
}

fn time_of(sandbox: &Sandbox, path: &str) -> std::time::SystemTime {
    sandbox.path(path).metadata().unwrap().modified().unwrap()
}

#[test]
fn an_update_changes_only_what_came_from_another_version() {
    let sandbox = Sandbox::with_lab("");
    let old = version(
        &sandbox,
        &[
            ("same", "1"),
            ("changed", "1"),
            ("gone/a", "1"),
            ("edited", "1"),
            ("file", "1"),
            ("folder/a", "1"),
            ("Case", "1"),
        ],
    );
    sandbox.ok("checkout data work");
    assert_eq!(sandbox.files("work"), sandbox.files("version"));
    sandbox.write("work/mine", "own");
    sandbox.write("work/edited", "own");
    let time = time_of(&sandbox, "work/same");
    version(
        &sandbox,
        &[("same", "1"), ("changed", "2"), ("file/a", "2"), ("folder", "2"), ("case", "1")],
    );

    let updated =
        sandbox.run("checkout data work --update --json").exits(0).says("kept edited").json();
    assert_eq!(
        content_of(&sandbox),
        ["case=1", "changed=2", "edited=own", "file/a=2", "folder=2", "mine=own", "same=1"]
    );
    assert_eq!((updated["unchanged"].as_u64(), time_of(&sandbox, "work/same")), (Some(1), time));
    assert!(!sandbox.path("work/gone").exists());

    let before = content_of(&sandbox);
    sandbox.fails(&format!("checkout {old} work --update"), "would lose the edits");
    assert_eq!(content_of(&sandbox), before);
    sandbox.ok(&format!("checkout {old} work --update --force"));
    assert_eq!(
        content_of(&sandbox),
        [
            "Case=1",
            "changed=1",
            "edited=1",
            "file=1",
            "folder/a=1",
            "gone/a=1",
            "mine=own",
            "same=1"
        ]
    );
}

#[test]
fn an_update_keeps_the_last_copy_of_a_removed_version_and_an_edit_made_meanwhile() {
    let sandbox = Sandbox::with_lab("");
    let old = version(&sandbox, &[("a", "1"), ("b", "1")]);
    sandbox.ok("checkout data work");
    let new = version(&sandbox, &[("a", "2")]);
    let options = OpenOptions::new().reporter(Arc::new(SavesMeanwhile(sandbox.path("work/b"))));
    let checkout = Checkout::new(new.parse().unwrap(), sandbox.path("work"));
    let refused = options.open(sandbox.path("lab")).unwrap().update_checkout(&checkout);
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::Refused);

    sandbox.ok(&format!("remove {old} --force"));
    sandbox.fails("checkout data work --update", "would lose the edits");
    assert_eq!(content_of(&sandbox), ["a=1", "b=my work"]);
}

#[test]
fn force_names_the_leftovers_and_all_files_get_one_time() {
    let sandbox = Sandbox::with_lab("");
    version(&sandbox, &[("old", "1")]);
    sandbox.ok("checkout data work");
    sandbox.write("work/mine", "own");
    version(&sandbox, &[("reads.bam", &"a".repeat(5 << 20)), ("reads.bam.bai", "2")]);
    sandbox.run("checkout data work --force").exits(0).says(r#"another version: "old";"#);
    assert_eq!(time_of(&sandbox, "work/reads.bam"), time_of(&sandbox, "work/reads.bam.bai"));
}

#[test]
fn an_update_stores_what_the_repository_lacks_before_it_takes_that_away() {
    let sandbox = Sandbox::with_lab("");
    version(&sandbox, &[("a", "replaced"), ("b", "removed")]);
    sandbox.ok("checkout data work");
    sandbox.ok("clone lab laptop --metadata-only");
    remove(sandbox.path("lab")).unwrap();
    sandbox.write("new/a", "2");
    sandbox.ok("-r laptop import data new");
    sandbox.ok("-r laptop checkout data work --update");
    sandbox.ok("-r laptop gc --grace 0s");
    assert_eq!(content_of(&sandbox), ["a=2"]);
    assert!(
        ["replaced", "removed"].iter().all(|content| sandbox.stored("laptop", content).exists())
    );
}

#[test]
fn no_checkout_replaces_the_files_of_a_packet() {
    for layout in crate::support::LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        let old = version(&sandbox, &[("a", "1")]);
        version(&sandbox, &[("a", "2")]);
        let folder = sandbox.ok(&format!("path {old}"));
        for flag in ["--update", "--force"] {
            sandbox.fails(&format!("checkout data '{folder}' {flag}"), "keeps packets");
        }
    }
}

#[cfg(unix)]
#[test]
fn an_update_keeps_a_private_file_private_and_removes_nothing_through_a_link() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let sandbox = Sandbox::with_lab("");
    version(&sandbox, &[("a", "1"), ("raw/b", "1")]);
    sandbox.ok("checkout data work");
    std::fs::rename(sandbox.path("work/raw"), sandbox.path("elsewhere")).unwrap();
    symlink("../elsewhere", sandbox.path("work/raw")).unwrap();
    std::fs::set_permissions(sandbox.path("work/a"), PermissionsExt::from_mode(0o600)).unwrap();
    version(&sandbox, &[("a", "2")]);
    sandbox.ok("checkout data work --update");
    assert_eq!(sandbox.read("elsewhere/b"), "1");
    assert_eq!(sandbox.path("work/a").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}
