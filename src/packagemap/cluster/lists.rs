//! A cluster's files and published queries, whole or not at all.

use std::collections::{BTreeSet, HashSet};

use serde_json::Value;

use crate::packagemap::cluster::reply::{is_true, items, text};
use crate::packagemap::cluster::{Cluster, Method};
use crate::packagemap::{Result, Target};
use crate::roxie::{FileList, QueryList};

const PAGE_SIZE: &str = "5000";

/// A list that comes in pages.
struct Paged<'a> {
    method: Method<'a>,
    fields: &'a [(&'a str, &'a str)],
    /// The number of its first row.
    first: usize,
    /// Where a reply has the rows, and how many there are in all.
    rows: &'a str,
    total: &'a str,
}

impl Cluster {
    /// The logical files and superfiles that exist.
    pub fn files(&self) -> Result<FileList> {
        let method = Method {
            service: "WsDfu",
            name: "DFUQuery",
            version: "1.69",
            slack: self.runtime.timeout.as_secs(),
        };
        let fields = &[("MaxNumberOfFiles", "10000000"), ("Fields", "@name")];
        let rows = self.all_rows(&Paged {
            method,
            fields,
            first: 1,
            rows: "/DFULogicalFiles/DFULogicalFile",
            total: "NumFiles",
        })?;
        Ok(rows.iter().map(|row| text(&row["Name"])).collect())
    }

    /// The queries that are published on a target, and the files that each asks for.
    pub fn queries(&self, target: &Target) -> Result<QueryList> {
        let rows = self.query_rows(target.as_str(), false)?;
        // With no map, every file of every query is unmatched. No other method says which are optional.
        let mut files = self.validate(target, "<RoxiePackages/>", &[])?.unmatched;
        let ids = BTreeSet::from_iter(rows.iter().map(|row| text(&row["Id"])));
        let queries = ids
            .into_iter()
            .map(|id| (id.to_owned(), files.remove(&id.to_lowercase()).unwrap_or_default()));
        Ok(QueryList::of(&format!("the queries of {target}"), queries.collect()))
    }

    /// With `all_nodes`, each query's state is that of every node, and not only of the first.
    pub(super) fn query_rows(&self, target: &str, all_nodes: bool) -> Result<Vec<Value>> {
        let slack = self.runtime.timeout.as_secs();
        self.all_rows(&Paged {
            method: Method {
                service: "WsWorkunits",
                name: "WUListQueries",
                version: "2.09",
                slack,
            },
            fields: &[("QuerySetName", target), ("CheckAllNodes", &all_nodes.to_string())],
            first: 0,
            rows: "/QuerysetQueries/QuerySetQuery",
            total: "NumberOfQueries",
        })
    }

    fn all_rows(&self, list: &Paged<'_>) -> Result<Vec<Value>> {
        let cut_short = |why: &str| {
            self.unusable(list.method.name, format_args!("the list is not whole: {why}"))
        };
        let (mut rows, mut pages, mut hint, mut total) =
            (Vec::new(), HashSet::new(), None::<String>, None);
        loop {
            let start = (list.first + rows.len()).to_string();
            let mut fields =
                [list.fields, &[("PageSize", PAGE_SIZE), ("PageStartFrom", &start)]].concat();
            fields.extend(hint.as_deref().map(|hint| ("CacheHint", hint)));
            let reply = self.call(list.method, &fields)?;
            let page = reply.pointer(list.rows).map_or(&[][..], items);
            let stated = reply[list.total]
                .as_u64()
                .ok_or_else(|| cut_short("the cluster does not say how long it is"))?;
            if is_true(&reply["IsSubsetOfFiles"]) {
                return Err(cut_short("the cluster has more files than it will list"));
            }
            if *total.get_or_insert(stated) != stated {
                return Err(cut_short("it changed while it was being read"));
            }
            rows.extend_from_slice(page);
            if page.first().is_none_or(|first| !pages.insert(first.to_string())) && stated > 0 {
                return Err(cut_short(&format!(
                    "the cluster counts {stated} rows, but stops giving new ones"
                )));
            }
            if rows.len() as u64 >= stated {
                return Ok(rows);
            }
            hint = Some(&reply["CacheHint"])
                .filter(|hint| !hint.is_null())
                .map(|hint| hint.to_string().replace('"', ""));
        }
    }
}
