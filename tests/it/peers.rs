//! Working with the other tools: their schemas, their repositories, and the real pyorderly.

use std::{env, fs};

use jsonschema::{Retrieve, Uri};
use serde_json::{Value, json};

use crate::support::{LAYOUTS, Ran, Sandbox, Serving, project, shared};

/// Finds the schemas that one refers to, in its own folder.
struct Siblings(&'static str);

impl Retrieve for Siblings {
    fn retrieve(
        &self,
        uri: &Uri<String>,
    ) -> Result<Value, Box<dyn std::error::Error + Send + Sync>> {
        Ok(upstream(self.0, uri.as_str().rsplit('/').next().unwrap()))
    }
}

fn upstream(folder: &str, name: &str) -> Value {
    serde_json::from_slice(&fs::read(shared(&format!("outpack/schema/{folder}/{name}"))).unwrap())
        .unwrap()
}

#[track_caller]
fn assert_valid(folder: &'static str, name: &str, document: &Value) {
    let schema = jsonschema::options()
        .with_retriever(Siblings(folder))
        .build(&upstream(folder, name))
        .unwrap();
    assert_eq!(
        schema.validate(document).map_err(|error| error.to_string()),
        Ok(()),
        "{name}: {document}"
    );
}

/// A repository with every kind of packet that packhorse makes.
fn varied_lab(layout: &str) -> Sandbox {
    let sandbox = Sandbox::with_lab(layout);
    sandbox.import("survey -p year=2024 -p région=nörd -p final=true", "a");
    sandbox.import("report --depends survey", "b");
    sandbox.write("people.pkg", fs::read(project("examples/data/people.pkg")).unwrap());
    sandbox.ok("packagemap register keys key::people::monday");
    sandbox.ok("packagemap add roxie people.pkg --activate");
    sandbox.ok("packagemap add old people.pkg --activate");
    sandbox.ok("packagemap delete old people.pkg --force");
    sandbox
}

#[test]
#[ignore = "needs ../shared"]
fn everything_written_passes_the_upstream_schemas() {
    for layout in LAYOUTS {
        let sandbox = varied_lab(layout);
        sandbox.ok("init far");
        sandbox.import("theirs -r far", "c");
        for step in [
            "location add far far",
            "push far report",
            "fetch",
            "location remove far",
            "location add web http://127.0.0.1:1",
        ] {
            sandbox.ok(step);
        }
        let parse = |bytes: &Vec<u8>| serde_json::from_slice::<Value>(bytes).unwrap();
        assert_valid(
            "outpack",
            "config.json",
            &sandbox.read("lab/.outpack/config.json").parse().unwrap(),
        );
        for (folder, schema) in [("metadata", "metadata.json"), ("location", "location.json")] {
            let documents = sandbox.files(&format!("lab/.outpack/{folder}"));
            assert_eq!(documents.len(), 10);
            for bytes in documents.values() {
                assert_valid("outpack", schema, &parse(bytes));
            }
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_reply_passes_the_upstream_schemas() {
    let sandbox = varied_lab("");
    let server = sandbox.serve("lab");
    let absent = json!({"ids": ["20200101-000000-00000000"], "unpacked": false, "hashes": [format!("md5:{:032}", 0)]});
    let replies = [
        ("root.json", server.get("/")),
        ("locations.json", server.get("/metadata/list")),
        ("list.json", server.get("/packit/metadata")),
        ("hash.json", server.get("/checksum")),
        ("ids.json", server.post("/packets/missing", absent.to_string())),
        ("hashes.json", server.post("/files/missing", absent.to_string())),
    ];
    for (schema, reply) in replies {
        let (_, body) = Serving::read(reply);
        assert_valid("server", "response-success.json", &body);
        assert_valid("server", schema, &body["data"]);
    }
    assert_valid("server", "response-failure.json", &Serving::read(server.get("/nothing")).1);
}

#[test]
#[ignore = "needs ../shared"]
fn the_repositories_of_outpack_server_open_and_search() {
    for name in ["server-example", "server-legacy"] {
        let sandbox = Sandbox::new();
        sandbox.unpack(&shared(&format!("outpack/{name}.tar.gz")));
        let found = sandbox
            .run(&format!("-r {name} search 'parameter:disease == \"YF\"' --allow-remote"))
            .exits(0);
        assert_eq!((found.stdout.lines().count(), found.stderr.as_str()), (3, ""), "{name}");
        sandbox.ok(&format!("-r {name} show latest --allow-remote"));
    }
}

/// Runs one action of `pyorderly_client.py`, with the interpreter in `PYORDERLY_PYTHON`.
#[track_caller]
pub(crate) fn pyorderly(sandbox: &Sandbox, arguments: &str) -> Value {
    let mut python = sandbox.program(
        env::var_os("PYORDERLY_PYTHON")
            .expect("PYORDERLY_PYTHON should name a Python with pyorderly"),
    );
    let ran = Ran::of(
        python
            .arg(project("tests/peers/pyorderly_client.py"))
            .args(shlex::split(arguments).unwrap()),
    )
    .exits(0);
    ran.stdout.lines().last().unwrap().parse().unwrap()
}

#[test]
#[ignore = "needs pyorderly"]
fn pyorderly_searches_and_adds_to_our_repository() {
    for layout in LAYOUTS {
        let sandbox = varied_lab(layout);
        for query in [
            "parameter:year == 2024",
            r#"latest(name == "packagemap" && parameter:target == "roxie")"#,
        ] {
            assert_eq!(
                pyorderly(&sandbox, &format!("find lab '{query}'")),
                sandbox.json(&format!("search '{query}'"))
            );
        }
        let id = pyorderly(&sandbox, r#"add lab model fitted 'latest(name == "survey")'"#);
        assert_eq!(
            sandbox.json(r#"search 'uses(latest(name == "survey")) && parameter:by == "pythön"'"#),
            json!([id])
        );
        assert_eq!(
            [sandbox.ok("cat model data.txt"), sandbox.ok("cat model input.txt")],
            ["fitted", "a"]
        );
    }
}

#[test]
#[ignore = "needs pyorderly"]
fn pyorderly_pulls_from_and_pushes_to_our_server() {
    for layout in LAYOUTS {
        let sandbox = varied_lab(layout);
        let server = sandbox.serve("lab");
        pyorderly(&sandbox, &format!("init python http {}", server.url));
        pyorderly(&sandbox, &format!("pull python {}", sandbox.present("lab").join(" ")));
        let id = pyorderly(&sandbox, r#"add python model fitted 'latest(name == "report")'"#);
        pyorderly(&sandbox, &format!("push python {id}"));

        assert_eq!(sandbox.packets("lab").len(), 10);
        assert_eq!(sandbox.packets("lab"), sandbox.packets("python"));
        assert_eq!(
            sandbox.ok("-r python packagemap info roxie"),
            sandbox.read("people.pkg").trim()
        );
    }
}
