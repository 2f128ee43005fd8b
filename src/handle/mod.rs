//! The public handle on a repository. Its methods only delegate, to the module whose job each is.

mod open;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::Result;
use crate::format::{Amount, Description, Metadata, Packet, PacketId, PacketPath, Settings};
use crate::location::{
    self, Address, Credentials, LocationInfo, LoginPrompt, configured, credentials,
};
use crate::options::OpenOptions;
use crate::packagemap::{self, Hub, PackageMaps, Unused, UnusedFile};
use crate::pipeline::{Make, MakeReport, Observer, Retired};
use crate::provenance::{self, Compare, Difference, Outdated, Recheck, Reproduced, Run};
use crate::query::{Bindings, Query};
use crate::report::Reporter;
use crate::repository::{
    self, Catalog, Checkout, Draft, Import, ImportPlan, Imported, Local, NewDraft, Scope, Status,
    Unfinished, Updated,
};
use crate::tokens::Tokens;
use crate::transfer::{
    Bundle, Bundled, Fetch, FetchReport, FileReader, Network, PacketFiles, Pull, Push,
    TransferReport, Unbundle,
};
use crate::upkeep::{self, Collect, Collected, Converted, Remove, Salvaged, Verified, Verify};

/// An open outpack repository.
///
/// Every method reads the disk afresh, so other programs may add packets at any moment. Methods
/// block; in an async program, call them through `spawn_blocking`. Cloning is cheap.
///
/// ```
/// use packhorse::{Import, Repository, Settings};
///
/// # let scratch = tempfile::tempdir()?;
/// # let (root, data) = (scratch.path().join("lab"), scratch.path().join("counts.csv"));
/// # std::fs::write(&data, "north,12\n")?;
/// let repository = Repository::init(&root, Settings::default())?;
/// let id = repository.import(&Import::new("survey", &data).parameter("year", 2024))?;
///
/// assert_eq!(repository.search(&"parameter:year > 2020".parse()?)?, [id]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Repository {
    pub(crate) local: Local,
    pub(crate) network: Arc<Network>,
    /// The locations that files which are not here may be read from, where none means all.
    reading_from: Arc<[String]>,
}

impl Repository {
    /// Opens the repository whose `.outpack` folder is in `root`.
    pub fn open(root: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(root)
    }

    /// Makes `root` a repository, or opens it if it is one with these settings already.
    pub fn init(root: impl AsRef<Path>, settings: Settings) -> Result<Self> {
        OpenOptions::new().init(root, settings)
    }

    // What it knows.

    /// The folder that holds `.outpack`.
    pub fn root(&self) -> &Path {
        self.local.root()
    }

    /// How packets are stored, as read when the repository was opened.
    pub fn settings(&self) -> &Settings {
        self.local.settings()
    }

    /// Whether all of a packet's files are here.
    pub fn is_present(&self, id: PacketId) -> bool {
        self.local.records.is_present(id)
    }

    /// Reads a packet's metadata without `custom`, which can cost much more than the rest.
    pub fn packet(&self, id: PacketId) -> Result<Packet> {
        self.local.records.packet_to_show(id, &self.local.options)
    }

    /// Reads a packet's metadata, with all that other tools keep under `custom`.
    pub fn metadata(&self, id: PacketId) -> Result<Metadata> {
        self.local.records.metadata_to_show(id, &self.local.options)
    }

    /// A packet's metadata exactly as it is stored: JSON, with whatever other tools put in it.
    ///
    /// This and the two methods before it warn if the metadata is not what its record says, and
    /// return it all the same. Nothing that acts on a packet relies on such metadata.
    pub fn metadata_bytes(&self, id: PacketId) -> Result<Vec<u8>> {
        self.local.records.text_to_show(id, &self.local.options)
    }

    /// A packet's display name, description, custom fields and artefacts, whichever tool wrote them.
    pub fn description(&self, id: PacketId) -> Result<Description> {
        Ok(Description::read(&self.metadata_bytes(id)?))
    }

    /// Reads the catalog. A packet whose metadata is unreadable is left out, with a warning.
    pub fn catalog(&self) -> Result<Catalog> {
        self.local.catalog()
    }

    /// The present packets that match, ascending. [`Repository::search_in`] offers more choices.
    pub fn search(&self, query: &Query) -> Result<Vec<PacketId>> {
        self.search_in(query, &Scope::present(), &Bindings::new())
    }

    /// The packets in `scope` that match, ascending. For one query this is quicker than a [`Catalog`],
    /// which reads about every packet.
    pub fn search_in(
        &self,
        query: &Query,
        scope: &Scope,
        bindings: &Bindings,
    ) -> Result<Vec<PacketId>> {
        self.local.search(query, scope, bindings)
    }

    /// Counts packets and their files, from their metadata.
    pub fn status(&self) -> Result<Status> {
        Status::read(&self.local)
    }

    /// The operations that have begun and not ended, oldest first.
    pub fn unfinished(&self) -> Result<Vec<Unfinished>> {
        self.local.journal.unfinished()
    }

    // Making packets, and taking their files out.

    /// Makes a packet, and returns its id once it is on disk. On failure there is no packet.
    pub fn import(&self, import: &Import) -> Result<PacketId> {
        import.run(&self.local)
    }

    /// The same, unless the latest present packet with that name and those parameters has the same files
    /// and dependencies. Then nothing is made, and so nothing downstream becomes outdated.
    pub fn import_if_changed(&self, import: &Import) -> Result<Imported> {
        import.run_if_changed(&self.local)
    }

    /// Makes every check that [`Repository::import`] does before it stores content, and writes nothing.
    pub fn plan_import(&self, import: &Import) -> Result<ImportPlan> {
        import.plan(&self.local)
    }

    /// Opens a draft, whose id will be its packet's.
    pub fn start_draft(&self, new: &NewDraft) -> Result<Draft> {
        Draft::start(&self.local, new)
    }

    /// A draft that is open, or that has been committed.
    pub fn draft(&self, id: PacketId) -> Result<Draft> {
        Draft::open(&self.local, id)
    }

    /// The open drafts, oldest first.
    pub fn drafts(&self) -> Result<Vec<Draft>> {
        Draft::all(&self.local)
    }

    /// Runs a command, and returns the id of the packet that its folder became. The command has this
    /// process's stdin and stderr, and its stdout goes to stderr too.
    ///
    /// If it fails there is no packet, and [`Error::RunFailed`](crate::Error::RunFailed) names the
    /// folder, which is kept.
    pub fn run(&self, run: &Run) -> Result<PacketId> {
        run.run(&self.local, &self.network)
    }

    /// Brings a pipeline's jobs up to date, and runs none that has been run before. It waits for any other
    /// make that is at work on the same steps.
    ///
    /// A mistake in the pipeline is an error, and then nothing has run. A job that fails is only reported.
    pub fn make(&self, make: &Make) -> Result<MakeReport> {
        self.make_observed(make, &mut ())
    }

    /// The same, and tells `observer` of each job as it starts and ends.
    pub fn make_observed(&self, make: &Make, observer: &mut dyn Observer) -> Result<MakeReport> {
        make.run(&self.local, &self.network, observer)
    }

    /// Says which jobs are current, and why each other one is not. It runs nothing.
    pub fn plan_make(&self, make: &Make) -> Result<MakeReport> {
        make.plan(&self.local, &self.network)
    }

    /// Runs a packet's recorded command again on its recorded inputs, and compares the result with the
    /// packet. It makes no packet, and pulls what it needs. The command is whatever the packet's maker
    /// recorded, so see [`Packet::command`] first unless you trust them.
    pub fn reproduce(&self, id: PacketId) -> Result<Reproduced> {
        provenance::reproduce(&self.local, &self.network, id)
    }

    /// Makes writable copies of a packet's files, with their executable bits and empty folders.
    /// Nothing appears in the destination unless every file is intact and has room.
    ///
    /// If the packet is only known, the files that are not here come from its locations.
    pub fn checkout(&self, checkout: &Checkout) -> Result<Amount> {
        self.files().checkout(checkout)
    }

    /// Brings a folder to a packet. Equal files are not touched, files that came from another packet of
    /// that name are replaced or removed, and the user's own stay. Unless the checkout has force, it fails
    /// and changes nothing if it would replace an edited file.
    pub fn update_checkout(&self, checkout: &Checkout) -> Result<Updated> {
        self.files().update(checkout)
    }

    /// A path at which to read a present packet, or one file or folder of it, after checking every file there.
    /// Nothing is copied, so nothing there may be changed. It lasts as long as the packet is present and the
    /// settings stay the same.
    pub fn path_of(&self, id: PacketId, inner: Option<&PacketPath>) -> Result<PathBuf> {
        repository::path_of(&self.local, id, inner)
    }

    /// A path as a packet spells it. An accented letter has two forms, and macOS often uses the one that
    /// keyboards do not.
    pub fn spelling_of(&self, id: PacketId, typed: PacketPath) -> PacketPath {
        if typed.as_str().is_ascii() {
            return typed;
        }
        self.local
            .records
            .packet(id)
            .ok()
            .and_then(|packet| packet.spelling_of(&typed))
            .unwrap_or(typed)
    }

    /// Prepares to read one file of a known packet.
    pub fn open_file(&self, id: PacketId, path: &PacketPath) -> Result<FileReader> {
        self.files().open(id, path)
    }

    /// Brings one file of a known packet, checked, and keeps it for later reads and pulls. The
    /// packet does not become present, so the next garbage collection takes the file.
    pub fn cache_file(&self, id: PacketId, path: &PacketPath) -> Result<()> {
        self.files().cache(id, path)
    }

    /// The same repository, but taking the files of packets that are only known from these locations
    /// alone. With no names, it asks all that list them.
    #[must_use]
    pub fn reading_from(&self, locations: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { reading_from: locations.into_iter().map(Into::into).collect(), ..self.clone() }
    }

    /// The values in a JSON file of a known packet, by their keys joined with dots. There are none if it has
    /// no such file. The file may have up to 1 MiB.
    pub fn columns(
        &self,
        id: PacketId,
        path: &PacketPath,
    ) -> Result<serde_json::Map<String, serde_json::Value>> {
        provenance::read_columns(self.files(), id, path)
    }

    /// Compares two packets. Content is read only for text, or where hash algorithms differ.
    pub fn diff(&self, compare: &Compare) -> Result<Difference> {
        compare.run(&self.files())
    }

    /// The packets whose recorded queries now find something newer, directly or further upstream.
    /// They come with their dependencies first, which is an order to make them again in. Those of jobs
    /// that their pipeline no longer has are passed over.
    pub fn outdated(&self, recheck: &Recheck) -> Result<Vec<Outdated>> {
        let mut retired = Retired::new(&self.local, &recheck.bindings);
        recheck.run(&self.local, |packet, catalog| retired.includes(packet, catalog))
    }

    /// The package maps that this repository keeps.
    pub fn package_maps(&self) -> PackageMaps {
        PackageMaps::of(&self.local)
    }

    /// The location of this name, as a place to share package maps through.
    pub fn hub(&self, location: &str) -> Hub {
        Hub::new(self.package_maps(), Arc::clone(&self.network), location)
    }

    /// The logical files that no package map needs any longer, here or at any location.
    pub fn unused_files(&self, unused: &Unused) -> packagemap::Result<Vec<UnusedFile>> {
        unused.run(&self.package_maps(), &self.files())
    }

    // Locations, and moving packets between them.

    /// Every location, `local` among them.
    pub fn locations(&self) -> Result<Vec<LocationInfo>> {
        configured::list(&self.local)
    }

    /// Adds a location. A path must lead to a repository; a server is not contacted yet.
    pub fn add_location(&self, name: &str, address: &Address) -> Result<()> {
        configured::add(&self.local, name, address)
    }

    /// The same, but it is no error if a location has this name and this address already.
    pub fn add_location_if_missing(&self, name: &str, address: &Address) -> Result<()> {
        configured::add_if_missing(&self.local, name, address)
    }

    /// Adds another repository's folder by its way from this one's root, so that the two can be moved or
    /// mounted elsewhere together. A relative `path` starts from the current folder.
    pub fn add_relative_location(&self, name: &str, path: impl AsRef<Path>) -> Result<()> {
        configured::add_relative(&self.local, name, path.as_ref())
    }

    /// Gives a location another name. It keeps the packets that it lists, and this user's credentials.
    pub fn rename_location(&self, old: &str, new: &str) -> Result<()> {
        configured::rename(&self.local, old, new)
    }

    /// Forgets a location. The packets that only it listed stay known as orphans, and are returned.
    pub fn remove_location(&self, name: &str) -> Result<Vec<PacketId>> {
        configured::remove(&self.local, name)
    }

    /// The packets that no other location lists, and that removing this one would orphan.
    pub fn listed_only_by(&self, name: &str) -> Result<Vec<PacketId>> {
        repository::locations::listed_only_by(&self.local, name)
    }

    /// Keeps what `credentials` gives for a server, in place of any that this user had for it.
    pub fn set_credentials(&self, location: &str, credentials: &Credentials) -> Result<()> {
        credentials::set(&self.local, location, credentials)
    }

    /// Logs in to a Packit by the OAuth device flow, and keeps the token. `show` tells the user
    /// what to do, and this returns once they have.
    pub fn log_in(&self, location: &str, show: impl FnOnce(&LoginPrompt)) -> Result<()> {
        location::log_in(&self.local, &self.network.connector, location, show)
    }

    /// Fails unless a location can be reached, and lets this user read.
    pub fn check_location(&self, location: &str) -> Result<()> {
        self.network.connect(&self.local, self.local.config.remote(location)?)?.location.check()
    }

    /// Brings metadata, but no files, and drops the records of packets that a location no longer lists.
    pub fn fetch(&self, fetch: &Fetch) -> Result<FetchReport> {
        fetch.run(&self.local, &self.network)
    }

    /// Brings packets here. Content that this repository holds is never transferred.
    ///
    /// The locations share the work. One that is down or silent is only warned of, if the others
    /// can supply all that was asked for.
    pub fn pull(&self, pull: &Pull) -> Result<TransferReport> {
        pull.run(&self.local, &self.network)
    }

    /// Sends packets and their dependencies. Content that the location holds is never transferred.
    ///
    /// The newest or active version of a package map takes its activation along.
    pub fn push(&self, push: &Push) -> Result<TransferReport> {
        self.hub(push.destination()).send(push)
    }

    /// Writes a bundle. The file appears whole, or not at all.
    pub fn create_bundle(&self, bundle: &Bundle) -> Result<Bundled> {
        bundle.create(&self.local)
    }

    /// Makes a bundle's packets present. As in a pull, a bad packet holds no others back.
    pub fn import_bundle(&self, unbundle: &Unbundle) -> Result<TransferReport> {
        unbundle.run(&self.local, &self.network)
    }

    /// The tokens that servers of this repository take.
    pub fn tokens(&self) -> Tokens {
        Tokens::of(&self.local)
    }

    // Upkeep.

    /// Reads and hashes everything in question, in parallel. Finding problems is not a failure.
    pub fn verify(&self, verify: &Verify) -> Result<Verified> {
        verify.run(&self.local, &self.network)
    }

    /// Drops local copies, all or none. The packets stay known, and their files wait in the trash.
    pub fn remove(&self, remove: &Remove) -> Result<Collected> {
        remove.run(&self.local, &self.network)
    }

    /// Frees space. It is safe beside any other operation, and can be interrupted at any point.
    pub fn collect(&self, collect: &Collect) -> Result<Collected> {
        collect.run(&self.local, &self.network)
    }

    /// Copies the files that are [in doubt](crate::Doubt) into a new folder, and changes nothing here.
    /// If there are none, the folder is not made.
    pub fn salvage(&self, destination: impl AsRef<Path>) -> Result<Salvaged> {
        upkeep::salvage(&self.local, destination.as_ref())
    }

    /// Stores new settings, after putting every present packet where they say. A copy is given up
    /// only once another has been checked. It can be interrupted at any point, and run again.
    ///
    /// Other values that have this repository open must open it again before they can write.
    pub fn convert(&mut self, settings: Settings) -> Result<Converted> {
        let converted = upkeep::convert(&mut self.local, &self.network, settings)?;
        repository::ignore_archive(&self.local)?;
        Ok(converted)
    }

    /// What [`Repository::convert`] would do with the packets that are present now. Nothing is stored.
    pub fn plan_conversion(&self, settings: Settings) -> Result<Converted> {
        upkeep::foresee_conversion(&self.local, settings)
    }

    /// Converts the older layout, and says whether this repository had it. It can be interrupted at
    /// any point, and run again.
    pub fn migrate(&mut self) -> Result<bool> {
        let Some(migrated) = repository::migrate(&self.local)? else { return Ok(false) };
        self.local = migrated;
        Ok(true)
    }

    fn new(local: Local) -> Self {
        let network = Arc::new(Network::new(&local.options));
        Self { local, network, reading_from: Arc::default() }
    }

    /// The same repository, with its warnings going elsewhere.
    pub(crate) fn reporting_to(&self, reporter: Arc<dyn Reporter>) -> Self {
        Self {
            local: self.local.with_options(self.local.options.clone().reporter(reporter)),
            ..self.clone()
        }
    }

    pub(crate) fn files(&self) -> PacketFiles {
        let Self { local, network, reading_from } = self.clone();
        PacketFiles { local, network, locations: reading_from }
    }
}

impl fmt::Debug for Repository {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Repository").field(&self.root()).finish()
    }
}
