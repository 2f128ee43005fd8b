//! What is too large is refused before it is read, and metadata of any shape is read safely.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use packhorse::query::Query;
use packhorse::{Import, OpenOptions, Repository, Settings, Value, Verify};
use proptest::prelude::*;

use crate::support::{Sandbox, seeded};

#[test]
fn a_body_that_promises_too_much_is_refused_unread() {
    let sandbox = Sandbox::with_lab("");
    let server = sandbox.serve("lab");
    for route in ["/packets/missing".to_owned(), format!("/packet/md5:{:032}", 0)] {
        let mut connection = TcpStream::connect(server.url.replace("http://", "")).unwrap();
        write!(
            connection,
            "POST {route} HTTP/1.1\r\nhost: 127.0.0.1\r\ncontent-length: 600000000\r\n\r\n"
        )
        .unwrap();
        assert!(BufReader::new(connection).lines().next().unwrap().unwrap().contains("413"));
    }
}

#[test]
fn metadata_and_queries_have_stated_limits() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", "x");
    File::create(sandbox.path(&format!("lab/.outpack/metadata/{id}")))
        .unwrap()
        .set_len(600 << 20)
        .unwrap();
    sandbox.run("list").exits(0).says("limited to 512 MiB");
    assert!(" ".repeat(5 << 20).parse::<Query>().unwrap_err().to_string().contains("4 MiB"));
}

#[test]
fn the_configuration_records_and_the_index_have_stated_limits() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", "x");
    let inflate = |path: &str| {
        let path = format!("lab/.outpack/{path}");
        sandbox.write(&path, "");
        File::create(sandbox.path(&path)).unwrap().set_len(100 << 30).unwrap();
    };
    inflate("index/packhorse");
    assert_eq!(sandbox.ok("search latest"), id);
    inflate(&format!("location/local/{id}"));
    assert!(sandbox.run("verify").exits(3).stdout.contains("limited to 64 KiB"));
    inflate("config.json");
    sandbox.fails("list", "limited to 1 MiB");
}

/// As a tree, this JSON would take over a gigabyte.
#[cfg(target_os = "linux")]
#[test]
fn custom_json_costs_a_few_times_its_size() {
    let sandbox = Sandbox::with_lab("");
    sandbox.write("custom.json", format!("[{}[0]]", "[0],".repeat(10 << 18)));
    sandbox.write("data.txt", "x");
    for arguments in [
        "import data data.txt --custom many=custom.json",
        "list",
        "show data",
        "gc",
        "bundle create data.zip data",
        "init guest",
        "-r guest bundle import data.zip",
    ] {
        let mut limited = sandbox.program("sh");
        limited.args([
            "-c",
            r#"ulimit -d 100000; exec "$@""#,
            "sh",
            env!("CARGO_BIN_EXE_packhorse"),
        ]);
        limited.env("PACKHORSE_ROOT", "lab").env("RAYON_NUM_THREADS", "2");
        crate::support::Ran::of(limited.args(arguments.split(' '))).exits(0);
    }
}

#[test]
fn custom_json_is_stored_the_same_however_it_was_saved() {
    let sandbox = Sandbox::with_lab("");
    let pretty = "\u{feff}{\r\n  \"b\": [1.50, \"\\u00e9\"],\r\n  \"a\": null\r\n}\r\n";
    sandbox.write("utf8.json", pretty);
    sandbox.write("utf16.json", Vec::from_iter(pretty.encode_utf16().flat_map(u16::to_le_bytes)));
    for file in ["utf8.json", "utf16.json"] {
        sandbox.import(&format!("data --custom notes={file}"), "x");
        assert!(sandbox.ok("show data --json").contains(r#""notes":{"b":[1.5,"é"],"a":null}"#));
    }

    sandbox.write("deep.json", "[".repeat(127) + &"]".repeat(127));
    sandbox.fails("import data incoming --custom notes=deep.json", "recursion limit");
    File::create(sandbox.path("huge.json")).unwrap().set_len(100 << 30).unwrap();
    sandbox.fails("import data incoming --custom notes=huge.json", "limited to 64 MiB");
}

fn value() -> impl Strategy<Value = Value> {
    prop_oneof![
        any::<bool>().prop_map_into(),
        any::<i64>().prop_map_into(),
        any::<f64>().prop_map_into(),
        any::<String>().prop_map_into()
    ]
}

fn scratch(sandbox: &Sandbox) -> Repository {
    OpenOptions::new().sync(false).init(sandbox.path("lab"), Settings::default()).unwrap()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn metadata_reads_back_as_it_was_written(parameters in prop::collection::btree_map(any::<String>(), value(), 0..5), name in "[a-zé (#%&'-]{1,8}") {
        let sandbox = Sandbox::new();
        sandbox.write(format!("in/{name}"), "x");
        let repository = scratch(&sandbox);
        let import = parameters.iter().fold(Import::new(&name, sandbox.path("in")), |import, (key, value)| import.parameter(key, value.clone()));
        let packet = repository.metadata(repository.import(&import)?)?;
        prop_assert_eq!((packet.name.as_str(), packet.files[0].path.as_str(), &packet.parameters), (name.as_str(), name.as_str(), &parameters));
        prop_assert_eq!(serde_json::to_vec(&packet)?, repository.metadata_bytes(packet.id)?);
    }

    #[test]
    fn damage_to_metadata_is_found_and_never_causes_a_panic(damage in prop::collection::vec((any::<prop::sample::Index>(), "[\\[\\]{}\",:0e.\\\\é-]{1,2}|null|1e999"), 8)) {
        let sandbox = Sandbox::new();
        sandbox.write("data.txt", "x");
        let repository = scratch(&sandbox);
        let id = repository.import(&Import::new("data", sandbox.path("data.txt")).parameter("n", 1))?;
        let original = repository.metadata_bytes(id)?;
        for (at, noise) in damage {
            let mut bytes = original.clone();
            let at = at.index(bytes.len());
            bytes.splice(at..=at, noise.bytes());
            sandbox.write(format!("lab/.outpack/metadata/{id}"), &bytes);
            prop_assert_eq!(repository.search(&"latest".parse()?)?.len(), usize::from(repository.metadata(id).is_ok()));
            prop_assert_eq!(repository.verify(&Verify::all())?.is_sound(), bytes == original);
        }
    }
}
