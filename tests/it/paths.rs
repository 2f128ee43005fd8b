//! The paths that packhorse gives to scripts, and those that people give to it.

use std::fs;
use std::path::Path;

use crate::support::{LAYOUTS, Sandbox};

#[test]
fn path_leads_to_the_repositorys_own_read_only_file() {
    for layout in LAYOUTS {
        let sandbox = Sandbox::with_lab(layout);
        sandbox.write("incoming/sub/b.csv", "b");
        let id = sandbox.import("data", "a");
        let file = sandbox.ok("path data sub/b.csv");
        assert!(file.ends_with("b.csv") && fs::metadata(&file).unwrap().permissions().readonly());
        let homes =
            [sandbox.stored("lab", "b"), sandbox.path(&format!("lab/archive/data/{id}/sub/b.csv"))];
        assert!(homes.iter().any(|home| same_file::is_same_file(home, &file).unwrap_or(false)));

        let folder = sandbox.json("path data")["path"].as_str().unwrap().to_owned();
        assert_eq!(fs::read_to_string(Path::new(&folder).join("data.txt")).unwrap(), "a");
        sandbox.fails("path data absent", "has no file");
        sandbox.ok("remove data --force --purge");
        assert!(!Path::new(&folder).exists());
    }
}

#[test]
fn path_never_leads_to_damaged_content() {
    let sandbox = Sandbox::with_lab(LAYOUTS[2]);
    let id = sandbox.import("data", "good");
    sandbox.write(format!("lab/archive/data/{id}/data.txt"), "evil");
    assert_eq!(fs::read_to_string(sandbox.ok("path data data.txt")).unwrap(), "good");
    sandbox.write(sandbox.stored("lab", "good"), "evil");
    sandbox.fails("path data", "no intact copy");
}

#[test]
fn paths_are_taken_as_people_type_them() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("home/data/sub/cafe\u{301}.csv", "a");
    sandbox.ok("init ~/far");
    sandbox.ok("import data ~/data/ --root=lab/.outpack");
    for typed in ["sub/caf\u{e9}.csv", ".\\sub\\caf\u{e9}.csv", "sub//cafe\u{301}.csv"] {
        assert_eq!(sandbox.ok(&format!("cat data '{typed}'")), "a");
    }
    let url = url::Url::from_file_path(sandbox.path("home/far")).unwrap();
    for (name, typed) in [("home", "~/far"), ("url", url.as_str()), ("inner", "home/far/.outpack/")]
    {
        sandbox.ok(&format!("location add {name} {typed}"));
    }
    sandbox.ok("checkout data ~/work .");
    assert_eq!(sandbox.files("home/work"), sandbox.files("home/data"));
}

#[test]
fn a_relative_location_moves_with_its_project() {
    let sandbox = Sandbox::new();
    for root in ["share/project/lab", "share/team"] {
        sandbox.ok(&format!("init {root}"));
    }
    let added = sandbox.json("-r share/project/lab location add team share/team --relative");
    assert_eq!(added["address"], "../../team");
    fs::rename(sandbox.path("share"), sandbox.path("mounted")).unwrap();
    let id = sandbox.import("data -r mounted/team", "a");
    assert_eq!(sandbox.ok("-r mounted/project/lab pull data"), id);
}

#[cfg(unix)]
#[test]
#[ignore = "needs Python"]
fn the_manuals_script_reads_a_packet() {
    use crate::support::{Ran, files_in, project};

    let script = project("examples/read_packet.py");
    let manual = fs::read_to_string(project("docs/packets.md")).unwrap();
    assert!(manual.contains(&fs::read_to_string(&script).unwrap()));

    let sandbox = Sandbox::with_lab("");
    for (path, content) in files_in(&project("examples/data")) {
        sandbox.write(path, content);
    }
    let id = sandbox.ok("import survey survey -p year=2024");
    let binaries = Path::new(env!("CARGO_BIN_EXE_packhorse")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let ran = Ran::of(
        sandbox.program("python3").arg(script).env("PATH", path).env("PACKHORSE_ROOT", "lab"),
    );
    assert_eq!(ran.exits(0).stdout, format!("{id} 2024 3047\n"));
}
