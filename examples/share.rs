//! Imports two packets, serves them, pulls them into a second repository, and queries that.
//!
//! Run it with `cargo run --example share`.

#![expect(clippy::print_stdout, reason = "an example shows its results")]

use std::error::Error;
use std::io::read_to_string;
use std::path::Path;

use packhorse::query::Query;
use packhorse::{Import, OpenOptions, Pull, Repository, Server, ServerOptions, Settings};

fn main() -> Result<(), Box<dyn Error>> {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/data");
    let scratch = tempfile::tempdir()?;

    let lab = Repository::init(scratch.path().join("lab"), Settings::default())?;
    let survey = lab.import(&Import::new("survey", data.join("survey")).parameter("year", 2024))?;
    lab.import(
        &Import::new("report", data.join("report")).depends_on(Query::named("survey").latest()),
    )?;

    let server = Server::start(&lab, &ServerOptions::new().listen("127.0.0.1:0".parse()?))?;
    let mut settings = Settings::default();
    settings.path_archive = Some("archive".to_owned());
    let laptop = OpenOptions::new().init_with_origin(
        scratch.path().join("laptop"),
        settings,
        &server.url().parse()?,
    )?;
    let pulled = laptop
        .pull(&Pull::matching(Query::named("report").latest()).recursive(true))?
        .complete()?;
    server.stop();
    println!("pulled {} packets and {} bytes", pulled.packets.len(), pulled.moved.bytes);

    let sources = laptop.search(&r#"usedby(latest(name == "report"))"#.parse()?)?;
    assert_eq!(sources, [survey]);
    print!(
        "the report was made from:\n{}",
        read_to_string(laptop.open_file(survey, &"counts.csv".parse()?)?)?
    );
    Ok(())
}

#[test]
fn it_runs() -> Result<(), Box<dyn Error>> {
    main()
}
