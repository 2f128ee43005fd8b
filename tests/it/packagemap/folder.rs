//! Maps that are kept in git, as a folder of parts.

use std::fs;

use serde_json::json;

use super::{ONE_FILE, data_part, live_lab, one_file_lab};
use crate::support::Sandbox;

const SYNC: &str = "packagemap sync roxie main dir";

impl Sandbox {
    fn rewrite(&self, path: &str, from: &str, to: &str) {
        let text = self.read(path);
        assert!(text.contains(from), "{text}");
        self.write(path, text.replace(from, to));
    }

    fn copy_folder(&self, from: &str, to: &str) {
        for (path, content) in self.files(from) {
            self.write(format!("{to}/{path}"), content);
        }
    }

    fn fingerprint(&self) -> String {
        self.write("printed.pkg", self.ok("packagemap get roxie main"));
        self.ok("packagemap fingerprint printed.pkg")
    }
}

fn exported(sandbox: Sandbox) -> Sandbox {
    sandbox.ok("packagemap export roxie main dir");
    sandbox
}

#[test]
fn a_sync_applies_the_changes_of_the_folder_and_keeps_the_deltas_made_meanwhile() {
    let sandbox = exported(live_lab());
    assert_eq!(
        Vec::from_iter(sandbox.files("dir").keys()),
        ["a.pkg", "b.pkg", "parts.json", "q.pkg"]
    );
    sandbox.superfile("a --add d1");
    assert_eq!(sandbox.json(SYNC)["created"], false);

    sandbox.rewrite("dir/a.pkg", "a1", "rollup");
    sandbox.rewrite("dir/q.pkg", "\"b\"", "\"c\"");
    sandbox.write("dir/c.pkg", data_part("c", "c1"));
    sandbox.write("dir/README.md", "notes");
    fs::remove_file(sandbox.path("dir/b.pkg")).unwrap();
    let before = sandbox.files("dir");
    sandbox.run(&format!("{SYNC} --dry-run")).exits(0).says("+ rollup");
    assert_eq!(sandbox.files("dir"), before);
    sandbox.ok(SYNC);
    assert_eq!(sandbox.reads(""), "rollup d1 c1");
    assert_eq!(
        sandbox.json("packagemap get roxie main")["parts"],
        json!(["q.pkg", "a.pkg", "c.pkg"])
    );
    assert_eq!(sandbox.json(SYNC)["created"], false);

    sandbox.ok("gc --keep-last 1 --force --grace 0s");
    sandbox.rewrite("dir/a.pkg", "rollup", "a1");
    sandbox.ok(SYNC);
    assert_eq!(sandbox.reads(""), "a1 d1 c1");
}

#[test]
fn an_old_checkout_undoes_neither_a_delta_nor_a_later_sync() {
    let sandbox = exported(one_file_lab());
    sandbox.copy_folder("dir", "old");
    sandbox.rewrite("dir/main.pkg", "b0", "b1");
    sandbox.ok(SYNC);
    sandbox.superfile("k::a --add d1");

    // It was checked out on another system, and then edited.
    for file in ["old/main.pkg", "old/parts.json"] {
        sandbox.write(file, format!("\u{feff}{}", sandbox.read(file).replace('\n', "\r\n")));
    }
    assert_eq!(sandbox.json("packagemap sync roxie main old")["created"], false);
    sandbox.rewrite("old/main.pkg", "a0", "rollup");
    sandbox.run("packagemap sync roxie main old").exits(0).says("whose changes stay");
    assert_eq!(sandbox.reads(""), "rollup d1 b1");
}

#[test]
fn a_change_is_never_made_twice() {
    const MORE: &str = "\"a0\"/><SubFile value=\"d1\"/>";
    // Either the new `parts.json` is not committed, or the map had the change before the sync.
    for is_manifest_lost in [true, false] {
        let sandbox = exported(one_file_lab());
        let manifest = sandbox.read("dir/parts.json");
        sandbox.rewrite("dir/main.pkg", "\"a0\"/>", MORE);
        if !is_manifest_lost {
            sandbox.ok("packagemap add roxie dir/main.pkg --pmid main -OA");
        }
        sandbox.ok(SYNC);
        if is_manifest_lost {
            sandbox.write("dir/parts.json", manifest);
        }
        sandbox.superfile("k::a --replace rollup");
        sandbox.rewrite("dir/main.pkg", "b0", "b1");
        sandbox.ok(SYNC);
        assert_eq!(sandbox.reads(""), "rollup b1");
    }
}

#[test]
fn a_clash_or_a_folder_of_unknown_origin_changes_nothing() {
    let sandbox = exported(live_lab());
    sandbox.superfile("b --add d1 --author ann");
    sandbox.write("dir/q.pkg", "<R><Package id='q'><Base id='a'/></Package></R>");
    fs::remove_file(sandbox.path("dir/b.pkg")).unwrap();
    sandbox.refuses("sync roxie main dir", "incoming (dir) does not have it").says("by ann");
    sandbox.run(&format!("{SYNC} --take incoming")).exits(0).says("d1 in superfile b");

    sandbox.write("dir/a.pkg", "<R>\n<Package");
    sandbox.refuses("sync roxie main dir", "dir/a.pkg:2");
    sandbox.write("dir/parts.json", r#"{"format": 1, "parts": [{"file": "../q.pkg"}]}"#);
    sandbox.refuses("sync roxie main dir", "a plain name");
    sandbox.write("new/a.pkg", data_part("a", "other"));
    sandbox.refuses("sync roxie main new", "was not exported");
    sandbox.ok("packagemap sync roxie fresh new");
    assert_eq!(sandbox.ok("packagemap superfile roxie fresh a"), "other");
}

#[test]
fn an_export_overwrites_only_what_the_repository_has() {
    let sandbox = exported(live_lab());
    sandbox.ok("packagemap bind roxie main q --remove b");
    sandbox.ok("packagemap remove-part roxie main b.pkg");
    sandbox.rewrite("dir/a.pkg", "a1", "mine");
    sandbox.fails("packagemap export roxie main dir", "never synced");
    sandbox.ok(SYNC);
    sandbox.ok("packagemap export roxie main dir");
    assert_eq!(Vec::from_iter(sandbox.files("dir").keys()), ["a.pkg", "parts.json", "q.pkg"]);
    assert!(sandbox.read("dir/a.pkg").contains("mine"));
}

#[test]
fn any_map_comes_back_from_a_folder_with_its_meaning_and_its_layout() {
    let sandbox = Sandbox::with_lab("");
    let part = |name: &str, id: &str| {
        format!("\n<!-- {id} -->\n<Part {name} daliip='idle'><Package id='{id}'/></Part>")
    };
    let parts = [
        ("id='../A'", "a"),
        ("id='../a'", "b"),
        ("", "c"),
        ("id='con'", "d"),
        ("id='parts.json'", "e"),
    ];
    let text = format!(
        "<M daliip='east'><Package id='own'/>{}\n</M>",
        parts.map(|(name, id)| part(name, id)).concat()
    );
    sandbox.write("main", &text);
    sandbox.ok("packagemap add roxie main");
    sandbox.ok("packagemap export roxie main dir");
    assert_eq!(sandbox.files("dir").len(), 7);
    sandbox.ok("packagemap sync other main dir");
    assert_eq!(sandbox.json("packagemap diff roxie main --against other")["changes"], json!([]));

    sandbox.rewrite("dir/_A.pkg", "id='a'", "id='a' preload='1'");
    sandbox.ok(SYNC);
    assert_eq!(
        sandbox.ok("packagemap get roxie main"),
        text.replace("id='a'", "id='a' preload='1'")
    );
}

#[test]
fn a_split_keeps_the_meaning_the_comments_and_an_older_export_working() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("main", format!("<!-- head -->{}", ONE_FILE.replacen('>', " daliip='east'>", 1)));
    sandbox.ok("packagemap add roxie main -A");
    let sandbox = exported(sandbox);
    let meaning = sandbox.fingerprint();
    let split = sandbox.ok("packagemap split roxie main --strict");
    assert_eq!(sandbox.fingerprint(), meaning);
    assert_eq!(sandbox.json("packagemap get roxie main")["parts"], json!(["q", "a", "b"]));
    assert!(sandbox.ok("packagemap get-part roxie main q").starts_with("<!-- head -->"));
    assert!(sandbox.ok("packagemap get-part roxie main a").contains("<!-- the data -->"));
    assert_eq!(sandbox.ok("packagemap split roxie main"), split);

    sandbox.rewrite("dir/main.pkg", "b0", "b1");
    sandbox.ok(SYNC);
    assert!(sandbox.ok("packagemap get-part roxie main b").contains("b1"));
}

#[test]
fn an_old_checkout_does_not_bring_back_what_a_later_sync_removed() {
    const BAD: &str = "\"b0\"/><SubFile value=\"bad\"/>";
    let sandbox = exported(one_file_lab());
    sandbox.rewrite("dir/main.pkg", "\"b0\"/>", BAD);
    sandbox.copy_folder("dir", "old");
    sandbox.ok(SYNC);
    sandbox.rewrite("dir/main.pkg", BAD, "\"b0\"/>");
    sandbox.ok(SYNC);
    sandbox.is_cautioned("sync roxie main old", "whose changes stay");
    assert_eq!(sandbox.reads(""), "a0 b0");
}

#[test]
fn one_folder_keeps_two_targets_in_step_across_an_export() {
    let sandbox = exported(one_file_lab());
    sandbox.ok("packagemap sync prod main dir -A");
    sandbox.rewrite("dir/main.pkg", "a0", "a1");
    sandbox.ok(SYNC);
    sandbox.ok("packagemap export roxie main dir");
    sandbox.ok("packagemap sync prod main dir --strict");
    assert_eq!(sandbox.ok("packagemap superfile prod main k::a"), "a1");

    sandbox.ok("packagemap add other main");
    sandbox.is_cautioned("sync other main dir", "exported from another map");
}

#[test]
fn a_refresh_does_not_undo_a_sync() {
    let sandbox = one_file_lab();
    sandbox.ok("packagemap register keys d0 d1");
    sandbox.superfile("k::a --from 'name == \"keys\"'");
    let sandbox = exported(sandbox);
    sandbox.rewrite("dir/main.pkg", "<SubFile value=\"d0\"/>", "");
    sandbox.ok(SYNC);
    sandbox.ok("packagemap refresh roxie main");
    assert_eq!(sandbox.reads(""), "d1 b0");
}
