//! `validate` and `fingerprint`, which need no repository when they are given files.

use std::path::PathBuf;

use anyhow::{bail, ensure};
use packhorse::packagemap::{Cluster, Error, MapFolder, Target};
use packhorse::roxie::{Checks, Code, EditError, PackageMap, QueryList, Report};
use serde_json::json;

use crate::cli::commands::packagemap::args::At;
use crate::cli::commands::packagemap::connection::Connection;
use crate::cli::commands::packagemap::ecl::GlobalScope;
use crate::cli::commands::packagemap::input;
use crate::cli::failure::Usage;
use crate::cli::{Context, Exit, Result, text};

#[derive(Debug, clap::Args)]
#[command(override_usage = "packhorse packagemap validate [OPTIONS] [TARGET] <FILE>...\n       \
    packhorse packagemap validate [OPTIONS] <TARGET> <--pmid <MAP>|--active>")]
#[command(
    after_help = "Example:\n  packhorse packagemap validate people.pkg --queries queries.txt --files files.txt"
)]
#[command(group(clap::ArgGroup::new("stored")))]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub(in crate::cli) struct Validate {
    /// The map's XML: one file, several that are its parts, or a folder of them. With --pmid or --active, give the target instead
    #[arg(value_name = "FILE", required = true)]
    subjects: Vec<PathBuf>,
    /// Check the newest version of this map of the target
    #[arg(long, value_name = "MAP", group = "stored")]
    pmid: Option<String>,
    /// Check the target's active map
    #[arg(long, group = "stored")]
    active: bool,
    /// With --active: a process mask, or the name of a process
    #[arg(long, value_name = "MASK", requires = "active")]
    process: Option<String>,
    #[command(flatten)]
    at: At,
    /// A file of the published queries: one id a line, which may be followed by the files it reads (? after an optional one)
    #[arg(long, value_name = "LIST")]
    queries: Option<PathBuf>,
    /// Check only these queries
    #[arg(long, value_name = "IDS", value_delimiter = ',')]
    queryid: Vec<String>,
    /// Leave out the queries that match these ids or patterns
    #[arg(long, value_name = "PATTERNS", value_delimiter = ',')]
    ignore_queries: Vec<String>,
    /// Let a compulsory package leave optional files undefined
    #[arg(long)]
    ignore_optional: bool,
    /// A file that lists the logical files that exist, one a line
    #[arg(long, value_name = "LIST")]
    files: Option<PathBuf>,
    /// Implied by --files or --server
    #[arg(long, hide = true)]
    check_dfs: bool,
    /// Warn of a superfile with more subfiles than this
    #[arg(long, value_name = "N", default_value_t = 100)]
    max_subfiles: usize,
    /// Exit 3 on a warning too
    #[arg(long)]
    strict: bool,
    /// Leave out the warnings
    #[arg(long, conflicts_with = "strict")]
    ignore_warnings: bool,
    #[command(flatten)]
    global_scope: GlobalScope,
    #[command(flatten)]
    connection: Connection,
}

impl Validate {
    pub(super) fn run(self, context: &Context) -> Result {
        self.global_scope.warn(context);
        let checks = self.checks(context)?;
        let mut report = if self.active || self.pmid.is_some() {
            let [target] = self.subjects.as_slice() else {
                bail!(Usage("--pmid and --active take a target, and no file".to_owned()))
            };
            let (maps, target) =
                (context.repository()?.package_maps(), target.to_string_lossy().parse()?);
            let (_, version) = self.at.named_or_active(
                context,
                &maps,
                &target,
                self.pmid.as_deref(),
                self.process.as_deref(),
            )?;
            maps.content(version)?.validate_with(&checks)
        } else {
            ensure!(self.at.moment().is_none(), Usage("--at needs --pmid or --active".to_owned()));
            validate_files(without_target(&self.subjects), &checks)?
        };
        report.warnings.retain(|_| !self.ignore_warnings);
        context.report(&report, |out| {
            report
                .errors
                .iter()
                .chain(&report.warnings)
                .for_each(|finding| out.text(format_args!("{finding}\n")));
        })?;
        let (errors, warnings) = (report.errors.len(), report.warnings.len());
        context.console.note(format_args!(
            "{}, {}",
            text::count(errors, "error"),
            text::count(warnings, "warning")
        ));
        Ok(if errors > 0 || (self.strict && warnings > 0) { Exit::Problems } else { Exit::Done })
    }

    /// The queries of the cluster, if a target is named.
    fn published(&self, context: &Context, cluster: &Cluster) -> Result<Option<QueryList>> {
        let has_target = self.active
            || self.pmid.is_some()
            || without_target(&self.subjects).len() < self.subjects.len();
        let target: Target = match (&self.connection.name, &self.subjects[0]) {
            (Some(name), _) => name.clone(),
            (None, first) if has_target => first.to_string_lossy().parse()?,
            _ => {
                context.console.warning(
                    "with no target before the file, the cluster's queries are not checked",
                );
                return Ok(None);
            }
        };
        let remembered = context.repository().and_then(|repository| {
            self.connection.name_of(&repository.package_maps(), &target, cluster)
        });
        Ok(Some(cluster.queries(&remembered.unwrap_or(target))?))
    }

    fn checks(&self, context: &Context) -> Result<Checks> {
        let cluster = self.connection.settled_cluster(context)?;
        let files = input::files(self.files.as_deref(), cluster.as_ref())?;
        ensure!(
            !self.check_dfs || files.is_some(),
            Usage("--check-dfs needs --files or --server".to_owned())
        );
        let mut checks =
            Checks::new().max_subfiles(self.max_subfiles).ignore_optional(self.ignore_optional);
        if let Some(files) = files {
            checks = checks.files(files);
        }
        let listed = match (&self.queries, &cluster) {
            (Some(path), _) => Some(input::queries(path)?),
            (None, Some(cluster)) => self.published(context, cluster)?,
            (None, None) => None,
        };
        let mut queries = match (listed, self.queryid.as_slice()) {
            (Some(queries), _) => queries,
            (None, []) => return Ok(checks),
            (None, ids) => QueryList::parse("--queryid", ids.join("\n").as_bytes()),
        };
        if !self.queryid.is_empty() {
            if let Some(unknown) =
                self.queryid.iter().find(|id| queries.clone().only(&[id]).ids().next().is_none())
            {
                bail!("the query {unknown:?} is not among the published ones");
            }
            queries = queries.only(&self.queryid);
        }
        Ok(checks.queries(queries.without(&self.ignore_queries)))
    }
}

/// `ecl` takes a target first. A word that could be a file's name is never taken for one, or a
/// mistyped file would go unchecked.
fn without_target(subjects: &[PathBuf]) -> &[PathBuf] {
    match subjects {
        [first, files @ ..] if !files.is_empty() && !first.is_file() && !input::is_stdin(first) => {
            if first.to_string_lossy().contains(['.', '/', '\\']) {
                subjects
            } else {
                files
            }
        }
        _ => subjects,
    }
}

fn validate_files(files: &[PathBuf], checks: &Checks) -> Result<Report> {
    if let [folder] = files
        && folder.is_dir()
    {
        return match MapFolder::read(folder) {
            Err(Error::Edit(EditError::Malformed(finding))) => Ok([*finding].into_iter().collect()),
            folder => Ok(folder?.content().validate_with(checks)),
        };
    }
    let (mut parts, mut malformed) = (Vec::new(), Vec::new());
    for file in files {
        match PackageMap::parse(&input::label(file), &input::bytes(file)?) {
            Ok(part) => parts.push((file, part)),
            Err(finding) => malformed.push(*finding),
        }
    }
    if let ([(_, only)], []) = (parts.as_slice(), malformed.as_slice()) {
        return Ok(only.validate_with(checks));
    }
    if parts.is_empty() {
        return Ok(malformed.into_iter().collect());
    }
    let mut whole = PackageMap::empty("");
    for (file, part) in parts {
        let name =
            input::file_name(file).filter(|name| whole.part_names().all(|taken| taken != name));
        whole.add_part(&name.unwrap_or_else(|| input::label(file)), part, false)?;
    }
    // A file that cannot be read may hold what the others seem to lack.
    let is_doubtful =
        [Code::UnknownBase, Code::UndefinedFile, Code::UnmatchedQuery, Code::UnusedPackage];
    let Report { errors, warnings, .. } = whole.validate_with(checks);
    let mut findings: Vec<_> = errors.into_iter().chain(warnings).collect();
    findings.retain(|finding| malformed.is_empty() || !is_doubtful.contains(&finding.code));
    Ok(malformed.into_iter().chain(findings).collect())
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  packhorse packagemap info roxie | packhorse packagemap fingerprint -"
)]
pub(in crate::cli) struct Fingerprint {
    /// The map's XML, a folder of its parts, or - for stdin
    file: PathBuf,
}

impl Fingerprint {
    pub(super) fn run(self, context: &Context) -> Result {
        let fingerprint = input::map_or_folder(&self.file)?.fingerprint()?;
        context.report(&json!({"fingerprint": fingerprint}), |out| out.line(fingerprint))
    }
}
