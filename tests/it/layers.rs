//! The source keeps to the table of modules in `docs/architecture.md`.

use regex::Regex;

use crate::support::{files_in, project};

/// The modules that do no I/O and read no clock.
const PURE: [&str; 4] = ["suggest", "format", "query", "roxie"];

/// One file of `src`, without its comments and its unit tests.
struct Source {
    path: String,
    code: String,
}

impl Source {
    fn all() -> Vec<Self> {
        let mut sources = Vec::new();
        for (path, bytes) in files_in(&project("src")) {
            if path.strip_suffix(".rs").is_some() && path != "lib.rs" && path != "main.rs" {
                sources.push(Self::new(&path, &String::from_utf8(bytes).unwrap()));
            }
        }
        sources
    }

    /// Relies on rustfmt: an item ends on the first line at its own indentation that closes it.
    fn new(path: &str, text: &str) -> Self {
        let mut code = String::new();
        let mut test_indentation = None;
        for line in text.lines() {
            let indentation = line.len() - line.trim_start().len();
            if let Some(expected) = test_indentation {
                if indentation == expected && line.ends_with(['}', ';']) {
                    test_indentation = None;
                }
            } else if line.trim() == "#[cfg(test)]" {
                test_indentation = Some(indentation);
            } else if !line.trim_start().starts_with("//") {
                code = code + line + "\n";
            }
        }
        Self { path: path.to_owned(), code }
    }

    fn module_path(&self) -> Vec<&str> {
        self.path.trim_end_matches(".rs").trim_end_matches("/mod").split('/').collect()
    }

    fn top_module(&self) -> &str {
        self.module_path()[0]
    }

    /// What it names at the top of the crate, through `crate::` or through enough `super::`s.
    /// A group or a glob there counts as a module of its own, which no table has.
    fn modules_used(&self) -> Vec<String> {
        let reference = Regex::new(r"\b(crate::|(?:super::)+)(\w+|\{|\*)").unwrap();
        let mut used = Vec::new();
        for found in reference.captures_iter(&self.code) {
            let steps_up = found[1].matches("super").count();
            if &found[1] == "crate::" || steps_up >= self.module_path().len() {
                used.push(found[2].to_lowercase());
            }
        }
        used
    }

    fn find(&self, pattern: &str) -> Option<&str> {
        Regex::new(pattern).unwrap().find(&self.code).map(|found| found.as_str())
    }

    /// The first thing in it that does I/O or reads the clock.
    fn side_effect(&self) -> Option<&str> {
        let modules =
            r"\b(fs_err|tokio|reqwest|walkdir)::|\bstd::(\{[^}]*)?\b(fs|net|process|env)\b";
        let clocks = r"::now\b|\.elapsed\(|\b(Instant|SystemTime)\b";
        self.find(modules).or_else(|| self.find(clocks))
    }
}

fn layers() -> Vec<String> {
    let page = std::fs::read_to_string(project("docs/architecture.md")).unwrap();
    let row = Regex::new(r"(?m)^\| `(\w+)(?:/|\.rs)` \|").unwrap();
    let table = page.split("\n## ").next().unwrap();
    row.captures_iter(table).map(|row| row[1].to_owned()).filter(|name| name != "src").collect()
}

#[test]
fn modules_depend_one_way() {
    let layers = layers();
    for source in Source::all() {
        let Some(depth) = layers.iter().position(|layer| layer == source.top_module()) else {
            panic!("{} is not in the table", source.top_module());
        };
        for used in source.modules_used() {
            assert!(layers[..=depth].contains(&used), "src/{} uses {used}", source.path);
        }
    }
}

#[test]
fn the_pure_modules_do_no_io_and_read_no_clock() {
    for source in Source::all().iter().filter(|source| PURE.contains(&source.top_module())) {
        assert_eq!(source.side_effect(), None, "src/{}", source.path);
    }
}

#[test]
fn only_the_disk_module_knows_the_system() {
    for source in Source::all().iter().filter(|source| source.top_module() != "disk") {
        let found = source.find(r"cfg!?\([^)]*\b(unix|windows|target_os)\b|\bstd::os::");
        assert_eq!(found, None, "src/{}", source.path);
    }
}

#[test]
fn only_the_repository_module_builds_paths_inside_outpack() {
    for source in Source::all().iter().filter(|source| source.top_module() != "repository") {
        let found = source.find(r#"join\("\.outpack|"\.outpack/[^ "]*""#);
        assert_eq!(found, None, "src/{}", source.path);
    }
}

#[test]
fn nothing_is_global_but_what_is_true_of_the_whole_process() {
    let allowed = [
        // The last id that was made, since ids must ascend.
        "clock.rs",
        // The schemas, which are compiled once.
        "format/schema.rs",
        // How many large files are being hashed, against the number of cores.
        "repository/hasher.rs",
        // The names of this machine and this process.
        "repository/journal/entry.rs",
        // Each thread's buffer for copying.
        "repository/stream.rs",
    ];
    for source in Source::all().iter().filter(|source| !allowed.contains(&source.path.as_str())) {
        assert_eq!(source.find(r"\bstatic (mut )?[A-Z_]+:"), None, "src/{}", source.path);
    }
}

#[test]
fn these_checks_see_past_a_unit_test_and_through_super() {
    let text = "#[cfg(test)]\nmod tests {\n    use crate::cli;\n}\n\
        #[cfg(test)]\nuse crate::server;\n\
        use super::error::FormatError;\nuse super::super::upkeep::Verify;\n\
        fn stamp() {\n    Utc::now();\n}\n";
    let source = Source::new("format/id.rs", text);
    assert_eq!(source.modules_used(), ["upkeep"]);
    assert_eq!(source.side_effect(), Some("::now"));
    assert_eq!(Source::new("format/mod.rs", "use super::disk;").modules_used(), ["disk"]);
}
