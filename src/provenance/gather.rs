//! Takes the latest match of a query for each set of values of some parameters.

use std::collections::BTreeMap;

use crate::format::{FormatError, Parameters, Summary, Value};
use crate::provenance::template::Template;
use crate::provenance::uses::Placement;
use crate::query::Query;

/// Files of many packets: the latest match of a query for each value of the keys in a path.
///
/// ```
/// use packhorse::{Gather, Run, query::Query};
///
/// let fits = Gather::parse(Query::named("fit"), "metrics.json=fits/{country}.json")?;
/// let run = Run::new("summary", ["python3", "summary.py"]).gathers(fits);
/// # Ok::<(), packhorse::FormatError>(())
/// ```
#[derive(Debug, Clone)]
pub struct Gather {
    pub(super) query: Query,
    there: Template,
    here: Template,
}

impl Gather {
    /// Reads `THERE=HERE`, as [`Use::parse`](crate::Use::parse) does. In both, `{key}` stands for a
    /// parameter of the match, and `HERE` must have at least one. Matches that lack one are left out.
    pub fn parse(query: Query, text: &str) -> Result<Self, FormatError> {
        let (there, here) = text.split_once('=').unwrap_or((text, text));
        let gather = Self { query, there: there.parse()?, here: here.parse()? };
        if gather.here.keys().is_empty() {
            let reason =
                "it needs a {key} to tell the packets apart, as in data.csv=all/{year}.csv";
            return Err(FormatError::invalid("path to gather", text, reason));
        }
        Ok(gather)
    }

    pub(super) fn keys(&self) -> Vec<String> {
        self.here.keys().into_iter().map(str::to_owned).collect()
    }

    /// Where the files go of a match with these parameters.
    pub(super) fn placement(&self, parameters: &Parameters) -> Result<Placement, FormatError> {
        Placement::read(&self.there.fill(parameters), Some(&self.here.fill(parameters)))
    }
}

/// Text that is the same for two lists of values if a query could not tell them apart.
pub(crate) fn identity_of<'v>(values: impl IntoIterator<Item = &'v Value>) -> String {
    Vec::from_iter(values.into_iter().map(Value::canonical)).join(",")
}

/// A packet's values for these keys, if it has them all.
pub(crate) fn values_of<'p>(packet: &'p Summary, keys: &[String]) -> Option<Vec<&'p Value>> {
    keys.iter().map(|key| packet.parameter(key)).collect()
}

/// The last of `matches` for each set of values of `keys`, in the order of those values as text.
pub(crate) fn latest_for_each<'p>(matches: &[&'p Summary], keys: &[String]) -> Vec<&'p Summary> {
    let mut latest = BTreeMap::new();
    for &packet in matches {
        if let Some(values) = values_of(packet, keys) {
            latest.insert(identity_of(values), packet);
        }
    }
    latest.into_values().collect()
}

/// The query to record for the latest match of `query` that has these values.
pub(crate) fn latest_with<'v>(
    mut query: Query,
    values: impl IntoIterator<Item = (&'v String, &'v Value)>,
) -> Query {
    for (key, value) in values {
        query = query.and(Query::parameter(key, value.clone()));
    }
    query.latest()
}
