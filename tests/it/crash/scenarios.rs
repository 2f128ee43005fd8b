//! The commands that are stopped, and how to tell that each has done its work.

use std::fs;

use packhorse::{Hash, HashAlgorithm};

use crate::support::{LAYOUTS, Sandbox, Serving, project};

pub(super) struct Scenario {
    pub(super) layout: &'static str,
    /// The repository that the command is run in. It is always `lab` that is watched.
    pub(super) root: &'static str,
    /// Sets `lab` up, and gives the command's arguments.
    pub(super) prepare: fn(&Sandbox) -> String,
    pub(super) is_done: fn(&Sandbox) -> bool,
    /// What must hold wherever the command was stopped, before anything has been done about it.
    pub(super) always_holds: fn(&Sandbox) -> bool,
    pub(super) starts_damaged: bool,
    /// Whether the command is a server, which [`upload`] gives its work.
    pub(super) uploads: bool,
}

/// What the commands run in the place of `ssh`.
pub(super) const SSH_SCRIPT: &str = "ssh.sh";

const PLAIN: Scenario = Scenario {
    layout: "--use-file-store --path-archive archive --require-complete-tree",
    root: "lab",
    prepare: |_| String::new(),
    is_done: |sandbox| sandbox.run("cat new data.txt --local-only").stdout == "new",
    always_holds: |_| true,
    starts_damaged: false,
    uploads: false,
};

/// `far`, in which `new` depends on `source`, and shares a file with `old` in `lab`.
fn with_far(sandbox: &Sandbox) {
    sandbox.import("old", "old");
    sandbox.ok("init far");
    sandbox.ok("location add far far");
    sandbox.import("source -r far", "old");
    sandbox.import("new -r far --depends source", "new");
}

pub(super) fn import() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        sandbox.import("old", "old");
        sandbox.write("in/data.txt", "new");
        sandbox.write("in/sub/held.txt", "old");
        "import new in --depends old".to_owned()
    };
    Scenario { prepare, ..PLAIN }
}

/// One job imports, and then another is reused.
pub(super) fn make() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        let steps =
            "[step.raw]\nimport = 'in'\n[step.new]\nuse = { step = 'raw', files = 'data.txt' }";
        sandbox.write("packhorse.toml", format!("{steps}\ncommand = 'true'"));
        sandbox.write("in/data.txt", "new");
        sandbox.ok("make");
        sandbox.write("in/other.txt", "more");
        "make".to_owned()
    };
    let is_done = |sandbox: &Sandbox| sandbox.run("make --check").code == Some(0);
    Scenario { prepare, is_done, ..PLAIN }
}

pub(super) fn pull() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        with_far(sandbox);
        "pull new".to_owned()
    };
    Scenario { prepare, ..PLAIN }
}

/// The real SFTP server runs as a child of the push, so that its writes are traced too.
pub(super) fn push_over_ssh() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        with_far(sandbox);
        sandbox.write(SSH_SCRIPT, "exec /usr/lib/openssh/sftp-server");
        let lab = fs::canonicalize(sandbox.path("lab")).unwrap();
        sandbox.ok(&format!("-r far location add lab ssh://here/{}", lab.display()));
        "push lab new".to_owned()
    };
    Scenario { prepare, root: "far", ..PLAIN }
}

pub(super) fn upload_to_a_server() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        sandbox.import("old", "old");
        sandbox.ok("init far");
        sandbox.import("new -r far", "new");
        "serve --listen 127.0.0.1:0".to_owned()
    };
    Scenario { layout: LAYOUTS[1], prepare, uploads: true, ..PLAIN }
}

/// Pushes the one packet in `far`, with no retries.
pub(super) fn upload(sandbox: &Sandbox, url: &str) -> reqwest::Result<()> {
    let metadata = sandbox.files("far/.outpack/metadata").into_values().next().unwrap();
    for (kind, body) in [("file", b"new".to_vec()), ("packet", metadata)] {
        Serving::client()
            .post(format!("{url}/{kind}/{}", Hash::of(HashAlgorithm::Sha256, &body)))
            .body(body)
            .send()?
            .error_for_status()?;
    }
    Ok(())
}

fn start_draft(sandbox: &Sandbox) -> String {
    sandbox.import("old", "old");
    sandbox.write("in/data.txt", "new");
    let id = sandbox.ok("draft start new --ranks 1");
    sandbox.write("id", &id);
    id
}

pub(super) fn draft_add() -> Scenario {
    let is_done = |sandbox: &Sandbox| {
        sandbox.run(&format!("draft commit {}", sandbox.read("id"))).code == Some(0)
            && (PLAIN.is_done)(sandbox)
    };
    Scenario {
        prepare: |sandbox| format!("draft add {} -C in data.txt", start_draft(sandbox)),
        is_done,
        ..PLAIN
    }
}

pub(super) fn draft_commit() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        let id = start_draft(sandbox);
        sandbox.ok(&format!("draft add {id} -C in data.txt"));
        format!("draft commit {id}")
    };
    Scenario { prepare, ..PLAIN }
}

pub(super) fn package_map_edit() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        sandbox.write("main", include_str!("../../../examples/data/people.pkg"));
        sandbox.ok("packagemap add roxie main --activate");
        "packagemap superfile roxie main key::people --replace new".to_owned()
    };
    let is_done = |sandbox: &Sandbox| {
        sandbox.run("packagemap superfile roxie main key::people --active").stdout == "new\n"
    };
    Scenario { layout: LAYOUTS[0], prepare, is_done, ..PLAIN }
}

/// How many maps there are, and how many of them are active.
fn count_maps(sandbox: &Sandbox) -> (usize, usize) {
    let maps = sandbox.json("packagemap list");
    let maps = maps.as_array().unwrap();
    (maps.len(), maps.iter().filter(|map| map["active"] == true).count())
}

pub(super) fn package_map_load() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        let map = |target| {
            format!(
                r#"<PackageMap id="main" querySet="{target}" active="true"><Package id="q"/></PackageMap>"#
            )
        };
        sandbox.write("all.xml", format!("<PackageMaps>{}{}</PackageMaps>", map("a"), map("b")));
        "packagemap load all.xml".to_owned()
    };
    Scenario {
        layout: LAYOUTS[0],
        prepare,
        is_done: |sandbox| count_maps(sandbox) == (2, 2),
        always_holds: |sandbox| matches!(count_maps(sandbox), (0, 0) | (2, 2)),
        ..PLAIN
    }
}

pub(super) fn repair() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        with_far(sandbox);
        let ids = sandbox.lines("pull new");
        sandbox.write(format!("lab/archive/new/{}/data.txt", ids[1]), "my edit");
        fs::remove_file(sandbox.stored("lab", "new")).unwrap();
        "verify --repair".to_owned()
    };
    let is_done = |sandbox: &Sandbox| {
        (PLAIN.is_done)(sandbox) && sandbox.files("lab").values().any(|bytes| bytes == b"my edit")
    };
    Scenario { prepare, is_done, starts_damaged: true, ..PLAIN }
}

fn has_only_old(sandbox: &Sandbox) -> bool {
    sandbox.present("lab").len() == 1 && sandbox.files("lab").values().all(|bytes| bytes != b"new")
}

pub(super) fn gc() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        with_far(sandbox);
        sandbox.ok("pull new");
        "gc --keep old --grace 0s".to_owned()
    };
    Scenario { prepare, is_done: has_only_old, ..PLAIN }
}

pub(super) fn purge() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        sandbox.import("old", "old");
        format!("remove {} --force --purge", sandbox.import("new", "new"))
    };
    Scenario { prepare, is_done: has_only_old, ..PLAIN }
}

pub(super) fn store_to_archive() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        let id = sandbox.import("new", "new");
        fs::remove_file(sandbox.path(&format!("lab/archive/new/{id}/data.txt"))).unwrap();
        "config set core.use_file_store false".to_owned()
    };
    Scenario { prepare, is_done: has_one_copy, starts_damaged: true, ..PLAIN }
}

pub(super) fn archive_to_store() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        sandbox.import("new", "new");
        "config set core.use_file_store true".to_owned()
    };
    let is_done = |sandbox: &Sandbox| sandbox.stored("lab", "new").exists();
    Scenario { layout: LAYOUTS[1], prepare, is_done, ..PLAIN }
}

pub(super) fn archive_move() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        sandbox.import("new", "new");
        "config set core.path_archive moved".to_owned()
    };
    Scenario { layout: LAYOUTS[1], prepare, is_done: has_one_copy, ..PLAIN }
}

fn has_one_copy(sandbox: &Sandbox) -> bool {
    let is_in_use = |path: &String| !path.starts_with(".outpack/packhorse");
    let copies =
        sandbox.files("lab").into_iter().filter(|(path, bytes)| is_in_use(path) && bytes == b"new");
    (PLAIN.is_done)(sandbox) && copies.count() == 1
}

pub(super) fn migration() -> Scenario {
    let prepare = |sandbox: &Sandbox| {
        sandbox.unpack(&project("tests/samples/r-legacy.tar.gz"));
        fs::remove_dir_all(sandbox.path("lab")).unwrap();
        fs::rename(sandbox.path("r-legacy"), sandbox.path("lab")).unwrap();
        "migrate".to_owned()
    };
    let is_done = |sandbox: &Sandbox| {
        sandbox.path("lab/.outpack/location/local").exists()
            && sandbox.lines("search '1 == 1' --allow-remote").len() == 4
    };
    Scenario { prepare, is_done, ..PLAIN }
}
