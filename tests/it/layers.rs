//! Each module uses only those above it in the table of `docs/architecture.md`.

use regex::Regex;

use crate::support::{files_in, project};

const PURE: [&str; 4] = ["suggest", "format", "query", "roxie"];

fn layers() -> Vec<String> {
    let page = std::fs::read_to_string(project("docs/architecture.md")).unwrap();
    let row = Regex::new(r"(?m)^\| `(\w+)(?:/|\.rs)` \|").unwrap();
    let table = page.split("\n## ").next().unwrap();
    row.captures_iter(table).map(|row| row[1].to_owned()).filter(|name| name != "src").collect()
}

/// Each file's path and top module, and its code without comments or unit tests.
fn sources() -> impl Iterator<Item = (String, String, String)> {
    let files = files_in(&project("src")).into_iter();
    files.filter_map(|(path, bytes)| {
        let module = path.strip_suffix(".rs")?.split('/').next()?.to_owned();
        let text = String::from_utf8(bytes).unwrap();
        let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
        let code = Vec::from_iter(lines.filter(|line| !line.trim_start().starts_with("//")));
        Some((path, module, code.join("\n")))
    })
}

#[test]
fn modules_depend_one_way() {
    let (layers, reference) = (layers(), Regex::new(r"crate::(\w+|\{)").unwrap());
    for (path, module, code) in sources().filter(|(path, ..)| path != "lib.rs" && path != "main.rs")
    {
        let depth = layers.iter().position(|layer| *layer == module);
        let above = &layers[..=depth.unwrap_or_else(|| panic!("{module} is not in the table"))];
        for used in reference.captures_iter(&code).map(|found| found[1].to_lowercase()) {
            assert!(above.contains(&used), "src/{path} uses crate::{used}");
        }
    }
}

#[test]
fn the_pure_modules_touch_nothing() {
    let outside = Regex::new(r"\b(fs_err|tokio|reqwest|std::(fs|net|process|env))::").unwrap();
    for (path, _, code) in sources().filter(|(_, module, _)| PURE.contains(&module.as_str())) {
        assert_eq!(outside.find(&code), None, "src/{path}");
    }
}

#[test]
fn only_the_disk_module_knows_the_system() {
    let specific = Regex::new(r"cfg!?\((not\()?(unix|windows|target_os)").unwrap();
    for (path, _, code) in sources().filter(|(_, module, _)| module != "disk") {
        assert_eq!(specific.find(&code), None, "src/{path}");
    }
}
