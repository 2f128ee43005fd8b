//! Garbage collection.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::error::Result;
use crate::format::FormatError;
use crate::location::{Address, Bucket};
use crate::query::{Bindings, Query};
use crate::repository::Local;
use crate::transfer::{Fetch, Network};
use crate::upkeep::Collected;
use crate::upkeep::plan::{BucketPlan, Collection, Plan};
use crate::upkeep::retention::Retention;
use crate::upkeep::survey::{Mirror, Survey};

/// What to free. By default, only what no packet uses.
///
/// With any retention rule, a packet also goes unless a rule keeps it, or something that stays
/// needs it: a packet, a draft, or a package map.
#[derive(Debug, Clone)]
pub struct Collect {
    retention: Retention,
    grace: Duration,
    force: bool,
    dry_run: bool,
    place: Place,
}

/// What a collection frees space in.
#[derive(Debug, Clone)]
enum Place {
    Here,
    Location(String),
    Bucket(Bucket),
}

impl Collect {
    /// No retention rules, and a grace period of 24 hours.
    pub fn new() -> Self {
        Self {
            retention: Retention::default(),
            grace: Duration::from_hours(24),
            force: false,
            dry_run: false,
            place: Place::Here,
        }
    }

    /// Keeps the last `count` packets of each name and set of parameters.
    #[must_use]
    pub fn keep_last(mut self, count: usize) -> Self {
        self.retention.keep_last = Some(count);
        self
    }

    /// Keeps the packets that were finished less than `age` ago.
    #[must_use]
    pub fn older_than(mut self, age: Duration) -> Self {
        self.retention.older_than = Some(age);
        self
    }

    /// Keeps the packets that match, of which there must be at least one.
    #[must_use]
    pub fn keep(mut self, query: Query) -> Self {
        self.retention.keep.push(query);
        self
    }

    /// Values for those queries.
    #[must_use]
    pub fn bindings(mut self, bindings: Bindings) -> Self {
        self.retention.bindings = bindings;
        self
    }

    /// How long unused files wait in the trash. It must be longer than another tool may take to
    /// make or pull one packet; packhorse's own operations are safe with any.
    #[must_use]
    pub fn grace(mut self, grace: Duration) -> Self {
        self.grace = grace;
        self
    }

    /// Whether a packet may go although no location confirms a copy, and so may the files that
    /// are [in doubt](crate::Doubt).
    #[must_use]
    pub fn force(mut self, force: bool) -> Self {
        self.force = force;
        self
    }

    /// Whether to report what would be done, and change nothing.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.dry_run = dry_run;
        self
    }

    /// Thins this bucket, and removes nothing from the repository, which is the one place that counts as
    /// having another copy of a packet.
    #[must_use]
    pub fn bucket(mut self, bucket: Bucket) -> Self {
        self.place = Place::Bucket(bucket);
        self
    }

    /// The same for the bucket that is the location of this name.
    #[must_use]
    pub fn location(mut self, name: impl Into<String>) -> Self {
        self.place = Place::Location(name.into());
        self
    }

    pub(crate) fn run(&self, local: &Local, network: &Network) -> Result<Collected> {
        match &self.place {
            Place::Here => self.run_here(local, network),
            Place::Bucket(bucket) => self.thin(bucket, local, network),
            Place::Location(name) => {
                let Address::S3(bucket) = Address::of(&local.config.remote(name)?, local.root())?
                else {
                    let reason =
                        "only a bucket can be thinned from afar; run gc where its folder is";
                    return Err(FormatError::invalid("location to thin", name, reason).into());
                };
                let collected = self.thin(&bucket, local, network)?;
                if !self.dry_run && !collected.packets.is_empty() {
                    // If this fails, the next fetch drops the records of what has gone.
                    let _ = Fetch::new().location(name).run(local, network);
                }
                Ok(collected)
            }
        }
    }

    fn thin(&self, bucket: &Bucket, local: &Local, network: &Network) -> Result<Collected> {
        let _busy = local.options.interrupt.busy()?;
        let mirror = Mirror::open(bucket, network, &local.options)?;
        let survey = mirror.survey()?;
        survey.check_readable(&BTreeSet::new())?;
        let packets = self.retention.unretained(&survey)?;
        let plan =
            BucketPlan::collect(&mirror, survey, (local, network), packets, self.collection())?;
        if self.dry_run { plan.foresee() } else { plan.apply() }
    }

    fn collection(&self) -> Collection {
        Collection { grace: self.grace, force: self.force }
    }

    fn run_here(&self, local: &Local, network: &Network) -> Result<Collected> {
        if self.dry_run {
            return self.plan(local, network)?.foresee();
        }
        let _lock = local.locks.upkeep()?;
        self.plan(local, network)?.apply("gc")
    }

    fn plan<'l>(&self, local: &'l Local, network: &Network) -> Result<Plan<'l>> {
        let survey = Survey::read(local, self.grace / 24)?;
        survey.check_readable(&BTreeSet::new())?;
        let packets = self.retention.unretained(&survey)?;
        Plan::collect(survey, network, packets, self.collection())
    }
}

impl Default for Collect {
    fn default() -> Self {
        Self::new()
    }
}
