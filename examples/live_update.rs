//! Activates a package map, adds a day's data to it, asks who is affected, and rolls back.
//!
//! Run it with `cargo run --example live_update`.

#![expect(clippy::print_stdout, reason = "an example shows its results")]

use std::error::Error;

use packhorse::packagemap::{Change, MapId, SuperfileEdit};
use packhorse::roxie::PackageMap;
use packhorse::{Repository, Settings};

fn main() -> Result<(), Box<dyn Error>> {
    let scratch = tempfile::tempdir()?;
    let maps = Repository::init(&scratch, Settings::default())?.package_maps();
    let people = MapId::new("roxie", "people.pkg")?;

    let original = PackageMap::parse("people.pkg", include_bytes!("data/people.pkg"))?;
    maps.add(&people, original.clone(), &Change::new().activate(true))?;

    let delta = SuperfileEdit::new("key::people").add("~key::people::tuesday");
    let updated =
        maps.edit_superfile(&people, &delta, &Change::new().message("Tuesday's delta"))?;
    for change in original.diff(&maps.content(updated.version)?, None)?.queries {
        println!("{} now reads other files for {}", change.query, change.files.join(", "));
    }

    let undone = maps.rollback(people.target(), None, &Change::new())?;
    assert_eq!(maps.content(undone.version)?.to_bytes(), original.to_bytes());
    for entry in maps.history(Some(people.target()))?.log(None)? {
        println!("{} {}", entry.event().id, entry.event().action);
    }
    Ok(())
}

#[test]
fn it_runs() -> Result<(), Box<dyn Error>> {
    main()
}
