//! Holds every type of location to the contract in `location/contract.rs`.

use std::collections::HashSet;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use serde_json::json;

use crate::error::{Error, Result};
use crate::format::{Document, Hash, HashAlgorithm, PacketFile, PacketId, Record, Settings};
use crate::handle::Repository;
use crate::interrupt::Interrupt;
use crate::location::memory::MemoryTree;
use crate::location::{Address, Bucket, Connector, Credentials, Delivery, Location, Wanted};
use crate::options::OpenOptions;
use crate::repository::{ContentRef, Dependencies};
use crate::server::{Server, ServerOptions};

#[test]
fn memory() {
    check_contract(&*MemoryTree::default().location());
}

#[test]
fn memory_behind_a_connection_that_keeps_breaking() {
    for seed in 0..50 {
        check_contract(&*MemoryTree::unreliable(seed).location());
    }
}

#[test]
fn path() {
    in_each_layout(|root| check_contract(&*connect(&Address::Path(root.to_owned()))));
}

#[test]
fn http() {
    in_each_layout(|root| {
        let options = ServerOptions::new().listen("127.0.0.1:0".parse().unwrap());
        let server = Server::start(&Repository::open(root).unwrap(), &options).unwrap();
        check_contract(&*connect(&Address::Http(server.url())));
    });
}

#[test]
#[ignore = "needs an SSH server"]
fn ssh() {
    assert!(std::env::var_os("TEST_SSH_CONFIG").is_some(), "run this under .ci/services");
    in_each_layout(|root| {
        check_contract(&*connect(&Address::Ssh(format!("ssh://far/{}", root.display()))));
    });
}

#[test]
#[ignore = "needs an S3 server"]
fn s3() {
    let endpoint = std::env::var("TEST_S3_ENDPOINT").expect("run this under .ci/services");
    let bucket: Bucket = format!("s3://tests/{:x}", fastrand::u64(..)).parse().unwrap();
    check_contract(&*connect(&Address::S3(bucket.endpoint(&endpoint).unwrap())));
}

/// Each check sends packets of its own, so they can share one location.
fn check_contract(location: &dyn Location) {
    a_new_location_lists_nothing(location);
    what_was_committed_can_be_read_back(location);
    a_delivery_that_is_dropped_adds_no_packet(location);
    wrong_bytes_are_never_stored(location);
    a_packet_without_its_file_is_refused_and_may_be_sent_again(location);
    sending_a_packet_again_changes_nothing(location);
    metadata_is_never_overwritten(location);
    a_refusal_holds_back_only_the_packets_that_depend_on_it(location);
    content_that_it_lacks_is_a_lasting_failure(location);
}

fn a_new_location_lists_nothing(location: &dyn Location) {
    location.greet().unwrap();
    assert!(location.list(&[]).unwrap().records.is_empty());
}

fn what_was_committed_can_be_read_back(location: &dyn Location) {
    let sample = Sample::new(1, &"0123456789".repeat(500), None);
    let earlier = location.list(&[]).unwrap().records;
    assert_eq!(location.missing_packets(&[sample.id()]).unwrap(), [sample.id()]);
    assert!(send(location, &[&sample]).is_empty());

    location.check().unwrap();
    assert!(location.missing_packets(&[sample.id()]).unwrap().is_empty());
    let records = location.list(&earlier).unwrap().records;
    assert!(records.is_sorted_by_key(|record| record.packet));
    let record = records.iter().find(|record| record.packet == sample.id()).unwrap();
    assert_eq!(location.metadata(record).unwrap().bytes(), sample.document.bytes());
    for offset in [0, 1, 4_999] {
        assert_eq!(sample.read(location, offset).unwrap(), sample.content[offset..]);
    }
}

fn a_delivery_that_is_dropped_adds_no_packet(location: &dyn Location) {
    let sample = Sample::new(2, "dropped", None);
    sample.put(&*sample.begin(location), &sample.content).unwrap();
    assert!(record_of(location, &sample).is_none());
}

fn wrong_bytes_are_never_stored(location: &dyn Location) {
    let sample = Sample::new(3, "right", None);
    for wrong in ["wrong", "righ", "right and more"] {
        let delivery = sample.begin(location);
        // A location may stop reading at the promised size, and then what it stored is right.
        if sample.put(&*delivery, wrong).is_ok() {
            assert!(wrong.starts_with(&sample.content));
            continue;
        }
        assert_eq!(ids(&delivery.commit(&[&sample.document]).unwrap()), [sample.id()]);
        let missing = location.missing_files(&[sample.file().into()]).unwrap();
        assert_eq!(missing, HashSet::from([sample.file().hash]));
    }
    assert!(send(location, &[&sample]).is_empty());
    assert_eq!(sample.read(location, 0).unwrap(), sample.content);
}

fn a_packet_without_its_file_is_refused_and_may_be_sent_again(location: &dyn Location) {
    let sample = Sample::new(4, "forgotten", None);
    let refused = sample.begin(location).commit(&[&sample.document]).unwrap();
    assert_eq!(ids(&refused), [sample.id()]);
    assert!(record_of(location, &sample).is_none());
    assert!(send(location, &[&sample]).is_empty());
    assert!(record_of(location, &sample).is_some());
}

fn sending_a_packet_again_changes_nothing(location: &dyn Location) {
    let sample = Sample::new(5, "twice", None);
    assert!(send(location, &[&sample]).is_empty());
    let first = record_of(location, &sample).unwrap();

    let delivery = sample.begin(location);
    sample.put(&*delivery, &sample.content).unwrap();
    assert!(delivery.commit(&[&sample.document]).unwrap().is_empty());
    assert_eq!(record_of(location, &sample).unwrap().to_bytes(), first.to_bytes());
    assert_eq!(sample.read(location, 0).unwrap(), sample.content);
}

fn metadata_is_never_overwritten(location: &dyn Location) {
    let (first, impostor) = (Sample::new(6, "first", None), Sample::new(6, "impostor", None));
    assert!(send(location, &[&first]).is_empty());

    let delivery = impostor.begin(location);
    // An archive refuses the file already, since the first packet's is in its place.
    let _ = impostor.put(&*delivery, &impostor.content);
    assert_eq!(ids(&delivery.commit(&[&impostor.document]).unwrap()), [first.id()]);
    let record = record_of(location, &first).unwrap();
    assert_eq!(location.metadata(&record).unwrap().bytes(), first.document.bytes());
    assert_eq!(first.read(location, 0).unwrap(), first.content);
}

fn a_refusal_holds_back_only_the_packets_that_depend_on_it(location: &dyn Location) {
    let absent = Sample::new(7, "absent", None);
    let child = Sample::new(8, "child", Some(&absent));
    let grandchild = Sample::new(9, "grandchild", Some(&child));
    let unrelated = Sample::new(10, "unrelated", None);

    let refused = send(location, &[&child, &grandchild, &unrelated]);
    assert_eq!(ids(&refused), [child.id(), grandchild.id()]);
    assert!(record_of(location, &unrelated).is_some());
    assert!(send(location, &[&absent, &child, &grandchild]).is_empty());
    assert!(record_of(location, &grandchild).is_some());
}

fn content_that_it_lacks_is_a_lasting_failure(location: &dyn Location) {
    let error = Sample::new(11, "never sent", None).read(location, 0).unwrap_err();
    let says_so =
        matches!(error, Error::MissingContent(_) | Error::Remote { status: Some(404), .. });
    assert!(says_so && !error.is_transient(), "{error:?}");
}

/// A packet with one file.
struct Sample {
    document: Document,
    content: String,
}

impl Sample {
    fn new(number: u32, content: &str, dependency: Option<&Self>) -> Self {
        let hash = |bytes: &[u8]| Hash::of(HashAlgorithm::Sha256, bytes);
        let depends =
            dependency.map(|other| json!({"packet": other.id(), "query": "latest()", "files": []}));
        let metadata = json!({
            "schema_version": "0.1.1",
            "id": format!("20260101-000000-{number:08x}"),
            "name": "sample",
            "parameters": {},
            "time": {"start": 0, "end": 0},
            "files": [{"path": "data.txt", "size": content.len(), "hash": hash(content.as_bytes())}],
            "depends": Vec::from_iter(depends),
            "git": null,
            "custom": null,
        });
        let bytes = metadata.to_string().into_bytes();
        let document = Document::parse(None, hash(&bytes), bytes).unwrap();
        Self { document, content: content.to_owned() }
    }

    fn id(&self) -> PacketId {
        self.document.id()
    }

    fn file(&self) -> &PacketFile {
        &self.document.packet().files[0]
    }

    fn begin<'l>(&self, location: &'l dyn Location) -> Box<dyn Delivery + 'l> {
        location.deliver(&[self.document.packet()], Dependencies::Required).unwrap()
    }

    fn put(&self, delivery: &dyn Delivery, content: &str) -> Result<u64> {
        let from = |offset| content.as_bytes().get(usize::try_from(offset).unwrap()..).unwrap();
        delivery.put_file(self.file(), &|offset| Ok(Box::new(from(offset))))
    }

    fn read(&self, location: &dyn Location, offset: usize) -> Result<String> {
        let wanted = Wanted::new(self.document.packet(), self.file());
        let mut content = String::new();
        location.open(&wanted, offset as u64, &Interrupt::new())?.read_to_string(&mut content)?;
        Ok(content)
    }
}

/// Sends what the location says that it lacks, and returns its refusals.
fn send(location: &dyn Location, samples: &[&Sample]) -> Vec<(PacketId, Error)> {
    let documents = Vec::from_iter(samples.iter().map(|sample| &sample.document));
    let packets = Vec::from_iter(documents.iter().map(|document| document.packet()));
    let delivery = location.deliver(&packets, Dependencies::Required).unwrap();
    let wanted = Vec::from_iter(samples.iter().map(|sample| ContentRef::from(sample.file())));
    let missing = delivery.missing_files(&wanted).unwrap();
    for sample in samples.iter().filter(|sample| missing.contains(&sample.file().hash)) {
        sample.put(&*delivery, &sample.content).unwrap();
    }
    delivery.commit(&documents).unwrap()
}

fn ids(refused: &[(PacketId, Error)]) -> Vec<PacketId> {
    refused.iter().map(|(id, _)| *id).collect()
}

fn record_of(location: &dyn Location, sample: &Sample) -> Option<Record> {
    location.list(&[]).unwrap().records.into_iter().find(|record| record.packet == sample.id())
}

fn connect(address: &Address) -> Arc<dyn Location> {
    Connector::new(&OpenOptions::new()).connect(address, &Credentials::new()).unwrap()
}

fn in_each_layout(check: impl Fn(&Path)) {
    let archive = Some("archive".to_owned());
    for (use_file_store, path_archive) in [(true, None), (false, archive.clone()), (true, archive)]
    {
        let root = tempfile::tempdir().unwrap();
        Repository::init(&root, Settings { path_archive, use_file_store, ..Settings::default() })
            .unwrap();
        check(root.path());
    }
}
