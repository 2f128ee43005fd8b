//! `diff` and `graph`

use serde_json::json;

use crate::support::Sandbox;

#[test]
fn a_diff_has_parameters_dependencies_files_and_text() {
    let sandbox = Sandbox::with_lab("");
    let sources = ["1", "2"].map(|content| sandbox.import("raw", content));
    for (path, content) in [("text", "a\nb\n"), ("binary", "\0a"), ("gone", "x"), ("same", "x")] {
        sandbox.write(format!("old/{path}"), content);
    }
    for (path, content) in [("text", "a\nc\n"), ("binary", "\0b"), ("new", "x"), ("same", "x")] {
        sandbox.write(format!("new/{path}"), content);
    }
    let old = sandbox.ok(&format!("import data old -p n=1 -p same=1 --depends {}", sources[0]));
    sandbox.ok("import data new -p n='\"1\"' -p same=1 --depends raw");

    let diff = sandbox.json(&format!("diff {old} data"));
    assert_eq!(diff["parameters"], json!({"n": {"from": 1, "to": "1"}}));
    assert_eq!(diff["depends"], json!({"removed": [sources[0]], "added": [sources[1]]}));
    let files = diff["files"].as_array().unwrap().iter();
    assert_eq!(
        json!(Vec::from_iter(files.map(|file| [&file["path"], &file["text"]]))),
        json!([
            ["binary", null],
            ["gone", null],
            ["new", null],
            ["text", "@@ -1,2 +1,2 @@\n a\n-b\n+c\n"]
        ])
    );
}

#[test]
fn neither_another_algorithm_nor_other_line_ends_make_a_false_change() {
    let sandbox = Sandbox::with_lab("");
    let old = sandbox.import("data", "é\n");
    sandbox.ok("config set core.hash_algorithm md5");
    sandbox.import("data", "é\n");
    assert_eq!(sandbox.json(&format!("diff {old} data"))["files"], json!([]));
    sandbox.import("data", "\u{feff}é\r\n");
    assert!(sandbox.ok(&format!("diff {old} data")).contains("only line ends or the encoding"));
}

#[test]
fn users_text_stays_text_in_a_graph() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import(r#"data -p 'note=x"]; evil -> y [\N <b>&amp;'"#, "x");
    let label = r#"note=\"x\\\"]; evil -> y [\\\\N <b>&amp;amp;\""#;
    assert!(sandbox.ok("graph --format dot").contains(label));
    let mermaid = sandbox.ok("graph --format mermaid");
    assert!(mermaid.matches('"').count() == 2 && !mermaid.contains("<b>"), "{mermaid}");
}

#[test]
fn a_ladder_of_diamonds_is_drawn_once_and_stays_narrow() {
    let sandbox = Sandbox::with_lab("");
    sandbox.import("top --no-sync", "x");
    for _ in 0..15 {
        sandbox.import("left --depends top --no-sync", "x");
        sandbox.import("right --depends top --no-sync", "x");
        sandbox.import("top --depends left --depends right --no-sync", "x");
    }
    let tree = sandbox.ok("graph top");
    assert!(sandbox.present("lab").iter().all(|id| tree.contains(id)));
    assert!(tree.lines().count() < 70 && tree.lines().all(|line| line.chars().count() < 110));
}

#[test]
fn upstream_follows_each_replaced_dependency_to_the_change() {
    let sandbox = Sandbox::with_lab("");
    let ghana = sandbox.import("raw -p country=Ghana", "same");
    let chain = |content| {
        let raw = sandbox.import("raw -p country=Kenya", content);
        let fit = sandbox.import(&format!("fit --depends {ghana} --depends {raw}"), "fit");
        [raw, fit.clone(), sandbox.import(&format!("report --depends {fit}"), "report")]
    };
    let (old, new) = (chain("1\n"), chain("2\n"));
    let upstream =
        sandbox.json(&format!("diff {} {} --upstream", old[2], new[2]))["upstream"].take();
    let pairs = Vec::from_iter(
        upstream
            .as_array()
            .unwrap()
            .iter()
            .map(|pair| [&pair["from"], &pair["to"]].map(|id| id.as_str().unwrap())),
    );
    assert_eq!(pairs, [[&old[1], &new[1]], [&old[0], &new[0]]]);
    assert_eq!(upstream[1]["files"][0]["text"], "@@ -1 +1 @@\n-1\n+2\n");
}

#[cfg(unix)]
#[test]
fn executable_bits_and_empty_folders_are_compared_and_reach_a_run() {
    use std::os::unix::fs::PermissionsExt;
    let sandbox = Sandbox::with_lab("");
    let old = sandbox.import("data", "a");
    std::fs::create_dir_all(sandbox.path("incoming/out/logs")).unwrap();
    std::fs::set_permissions(sandbox.path("incoming/data.txt"), PermissionsExt::from_mode(0o755))
        .unwrap();
    sandbox.ok("import data incoming --if-changed");
    assert!(
        sandbox
            .ok(&format!("diff {old} data"))
            .ends_with("executable\n+ data.txt\n\nempty folders\n+ out/logs")
    );
    sandbox.ok("run fit --use data .=in --use data out -- touch in/out/logs/a out/logs/b");

    sandbox.ok(&format!("checkout {old} work"));
    for (version, has_both) in [("data", true), (old.as_str(), false)] {
        sandbox.ok(&format!("checkout {version} work --update"));
        let mode = sandbox.path("work/data.txt").metadata().unwrap().permissions().mode();
        assert_eq!([mode & 0o100 != 0, sandbox.path("work/out").exists()], [has_both; 2]);
    }
}
