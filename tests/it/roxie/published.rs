//! The maps that HPCC Systems publishes.

use std::fs;

use serde_json::{Value, json};

use crate::support::{Sandbox, files_in, shared};

fn with_published_maps() -> Sandbox {
    let sandbox = Sandbox::with_lab("");
    for (name, content) in files_in(&shared("roxie")) {
        sandbox.write(name, content);
    }
    sandbox
}

#[test]
#[ignore = "needs ../shared"]
fn the_ten_sound_maps_are_clean_and_come_back_byte_for_byte() {
    let sandbox = with_published_maps();
    let names = "icecream example1 example2 syntax daliip file-direct file-direct-daliip contacts persons multipart";
    for name in names.split(' ').map(|name| format!("{name}.pkg")) {
        sandbox.ok(&format!("packagemap validate {name} --strict"));
        sandbox.ok(&format!("packagemap add roxie {name} --activate"));
        assert_eq!(
            sandbox.run("packagemap info roxie").stdout.as_bytes(),
            fs::read(sandbox.path(&name)).unwrap()
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_two_unsound_maps_never_become_active() {
    let sandbox = with_published_maps();
    for (name, code) in [("main-malformed.pkg", "xml"), ("timelimit-fragment.pkg", "unknown-base")]
    {
        assert_eq!(
            sandbox.run(&format!("packagemap validate {name} --json")).exits(3).json()["errors"][0]
                ["code"],
            code
        );
        sandbox.fails(&format!("packagemap add roxie {name} --activate"), code);
    }
    sandbox.fails("packagemap add roxie main-malformed.pkg", "main-malformed.pkg:12:");
    assert!(sandbox.present("lab").is_empty());
}

#[test]
#[ignore = "needs ../shared"]
fn they_mean_what_their_sources_say() {
    let sandbox = with_published_maps();
    let count = |list: &Value| list.as_array().unwrap().len();
    sandbox.ok("packagemap add roxie icecream.pkg -A");
    let found = sandbox.json("packagemap query-files roxie icecream_query.1 '~thor::icecream::key::icecream_superkeyfile'");
    assert_eq!(
        (&found["file"]["source"], found["decision"]["rule"].get("pattern").is_some()),
        (&json!("superfile"), true)
    );

    sandbox.ok("packagemap add roxie example1.pkg --pmid example");
    sandbox.ok("packagemap add roxie example2.pkg --pmid example -O");
    let diff = sandbox.json("packagemap diff roxie example");
    assert_eq!(
        [
            &diff["changes"],
            &diff["changes"][0]["old"],
            &diff["changes"][0]["new"],
            &diff["queries"]
        ]
        .map(count),
        [1, 2, 3, 1]
    );

    sandbox.ok("packagemap add-part roxie parts contacts.pkg persons.pkg");
    sandbox.write("assembled.pkg", sandbox.ok("packagemap get roxie parts"));
    assert_eq!(
        sandbox.ok("packagemap fingerprint assembled.pkg"),
        sandbox.ok("packagemap fingerprint multipart.pkg")
    );

    let data = sandbox.ok(&format!(
        "packagemap register file '{}'",
        sandbox
            .read("file-direct.pkg")
            .split("value=\"")
            .nth(1)
            .unwrap()
            .split('"')
            .next()
            .unwrap()
    ));
    assert_eq!(
        sandbox.json(&format!("show {}", sandbox.ok("packagemap add roxie file-direct.pkg")))["depends"]
            [0]["packet"],
        data
    );
}
