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
