//! A program can tell errors apart without reading their messages.

use packhorse::packagemap::MapId;
use packhorse::query::Query;
use packhorse::{Address, Checkout, ErrorKind, Fetch, Import, Remove, Repository};

use crate::support::Sandbox;

#[test]
fn each_failure_has_the_kind_of_its_root_cause() {
    let sandbox = Sandbox::with_lab("");
    let id = sandbox.import("data", "good").parse().unwrap();
    let repository = Repository::open(sandbox.path("lab")).unwrap();
    let checkout = |folder| repository.checkout(&Checkout::new(id, sandbox.path(folder)));

    assert_eq!(checkout("incoming").unwrap_err().kind(), ErrorKind::AlreadyExists);
    let removal = repository.remove(&Remove::matching(Query::id(id)));
    assert_eq!(removal.unwrap_err().kind(), ErrorKind::Refused);
    let import = repository.import(&Import::new("a/b", sandbox.path("incoming")));
    assert_eq!(import.unwrap_err().kind(), ErrorKind::InvalidInput);
    let history = repository.package_maps().history(None).unwrap();
    let map = MapId::new("roxie", "absent").unwrap();
    assert_eq!(history.newest(&map).unwrap_err().kind(), ErrorKind::NotFound);

    let stopped = sandbox.serve("lab").url.clone();
    repository.add_location("stopped", &Address::Http(stopped)).unwrap();
    let failures = repository.fetch(&Fetch::new()).unwrap().failures;
    assert_eq!(failures[0].error.kind(), ErrorKind::Unavailable);

    sandbox.write(sandbox.stored("lab", "good"), "evil");
    assert_eq!(checkout("out").unwrap_err().kind(), ErrorKind::Damaged);
}
