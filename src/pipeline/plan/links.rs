//! Works out which packets and jobs each job takes files from, and where those go.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::format::{Gathered, Packet, PacketId, PacketPath, Parameters, Summary};
use crate::pipeline::file::{Files, Line, Located, Pipeline, Source, Step, Use, suggestion};
use crate::pipeline::plan::answers::{Answers, KnownPackets, OwnJobs};
use crate::pipeline::plan::expand::{TEXT_IS_NO_NUMBER, no_match_has};
use crate::pipeline::plan::table::{Partners, Table};
use crate::pipeline::plan::{Link, PlannedJob, Upstream, label};
use crate::provenance::Placement;
use crate::provenance::gather::{latest_for_each, latest_with, values_of};
use crate::query::Query;
use crate::repository::{Local, check_is_no_tool_folder};

/// The most dependencies that all the jobs may have together.
const MAX_LINKS: usize = 10_000_000;

pub(super) struct Linker<'a, 'c> {
    pub(super) local: &'a Local,
    pub(super) pipeline: &'a Pipeline,
    pub(super) known: &'a KnownPackets<'c>,
    pub(super) tables: &'a HashMap<usize, Table>,
    /// The packets from elsewhere that have been read so far.
    pub(super) packets: HashMap<PacketId, Arc<Packet>>,
    pub(super) link_count: usize,
}

/// One of the packets or jobs that a use gives to a job.
struct Member {
    from: Upstream,
    query: Query,
    /// The parameters that its paths may use, besides the job's own.
    parameters: Parameters,
}

impl Linker<'_, '_> {
    /// Adds the links of one use to some jobs of a step. An upstream job is named by its step and row.
    pub(super) fn link(
        &mut self,
        step: usize,
        used: &Located<Use>,
        jobs: &mut [PlannedJob],
    ) -> Result<()> {
        let line = &used.line;
        match &used.value.source {
            Source::Step(name) => {
                let Some(upstream) = self.pipeline.position(name) else { return Ok(()) };
                let partners = Partners::new(&self.tables[&step], &self.tables[&upstream]);
                self.count(jobs.iter().map(|job| partners.of(job.row).len()).sum(), line)?;
                for job in jobs {
                    let rows = partners.of(job.row);
                    if rows.is_empty() {
                        let own = label(&self.pipeline.steps()[step].name, &job.parameters);
                        let reason =
                            format_args!("{name} has no job whose parameters agree with {own}");
                        return Err(line.mistake(
                            reason,
                            format_args!("add for = {name:?}; {TEXT_IS_NO_NUMBER}"),
                        ));
                    }
                    let members = rows.iter().map(|row| self.member_for(upstream, *row));
                    add_links(job, &Vec::from_iter(members), used)?;
                }
            }
            Source::Query { query, by } => {
                let own = OwnJobs::named_by(query, self.pipeline, self.tables);
                let mut answers = Answers::new(self.pipeline, self.known, &own);
                for job in jobs {
                    let query = self.known.fill(query, &job.parameters, line)?;
                    let members = self.members_of(query, by, &mut answers, job, line)?;
                    self.count(members.len(), line)?;
                    add_links(job, &members, used)?;
                }
            }
        }
        Ok(())
    }

    fn member_for(&self, step: usize, row: usize) -> Member {
        let parameters = self.tables[&step].parameters(row);
        let query = query_for(&self.pipeline.steps()[step], &parameters);
        Member { from: Upstream::Job { step, row }, query, parameters }
    }

    fn members_of(
        &mut self,
        mut query: Query,
        by: &[String],
        answers: &mut Answers<'_, '_>,
        job: &mut PlannedJob,
        line: &Line,
    ) -> Result<Vec<Member>> {
        if !by.is_empty() {
            query = query.every_match();
        }
        let matches = answers.matches(&query, line)?;
        let chosen = latest_for_each(&matches, by);
        if chosen.is_empty() {
            return Err(no_match_has(by, &matches, line));
        }
        let are_own_jobs = matches.iter().any(|packet| answers.job_of(packet).is_some());
        if matches.len() > chosen.len() && (by.is_empty() || are_own_jobs) {
            return Err(too_many_matches(&query, &matches, are_own_jobs, line));
        }
        if !by.is_empty() && !are_own_jobs {
            job.gathers.push(Gathered { query: query.to_string(), by: by.to_vec() });
        }

        let mut members = Vec::new();
        for packet in chosen {
            let values =
                by.iter().cloned().zip(values_of(packet, by).into_iter().flatten().cloned());
            let parameters: Parameters = values.collect();
            members.push(match answers.job_of(packet) {
                Some((step, row)) => Member { parameters, ..self.member_for(step, row) },
                None => Member {
                    from: Upstream::Packet(
                        self.read(packet.id).map_err(|error| line.blame(error))?,
                    ),
                    query: if by.is_empty() {
                        query.clone()
                    } else {
                        latest_with(query.clone(), &parameters)
                    },
                    parameters,
                },
            });
        }
        Ok(members)
    }

    fn read(&mut self, id: PacketId) -> Result<Arc<Packet>> {
        let packet = match self.packets.entry(id) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(Arc::new(self.local.records.packet(id)?)),
        };
        Ok(Arc::clone(packet))
    }

    fn count(&mut self, links: usize, line: &Line) -> Result<()> {
        self.link_count += links;
        if self.link_count > MAX_LINKS {
            let hint = "gather once in a step of its own, and use that";
            return Err(line.mistake("the jobs would have more than 10,000,000 dependencies", hint));
        }
        Ok(())
    }
}

/// The query that finds a job's latest packet.
fn query_for(step: &Step, parameters: &Parameters) -> Query {
    latest_with(Query::named(step.name.as_str()), parameters)
}

fn too_many_matches(query: &Query, matches: &[&Summary], are_own_jobs: bool, line: &Line) -> Error {
    let count = matches.len();
    if are_own_jobs {
        let reason = format_args!(
            "{query} matches {count} jobs of this pipeline, which may end in any order"
        );
        return line.mistake(reason, "narrow it to one, or gather them all with `step`");
    }
    let hint = "take the newest with latest(...), or gather them with `by`";
    line.mistake(format_args!("expected one packet but found {count}: {query}"), hint)
}

fn add_links(job: &mut PlannedJob, members: &[Member], used: &Located<Use>) -> Result<()> {
    // Which member has taken each path.
    let mut taken = HashMap::<Option<PacketPath>, usize>::new();
    for (number, member) in members.iter().enumerate() {
        let mut parameters = job.parameters.clone();
        parameters.extend(member.parameters.clone());
        let mut placements = Vec::new();
        for Located { value: files, line } in &used.value.files {
            let placement = place(files, &parameters, &member.from, line)?;
            if let Some(other) = taken.insert(placement.here.clone(), number)
                && other != number
            {
                return Err(collision(files, &members[other], member, line));
            }
            placements.push(placement);
        }
        let (from, query, line) =
            (member.from.clone(), member.query.to_string(), used.line.clone());
        job.links.push(Link { from, query, placements, line });
    }
    Ok(())
}

fn place(
    files: &Files,
    parameters: &Parameters,
    from: &Upstream,
    line: &Line,
) -> Result<Placement> {
    let (there, here) = (files.there.fill(parameters), files.here.fill(parameters));
    let here = if files.here == files.there { None } else { Some(here.as_str()) };
    let placement = Placement::read(&there, here).map_err(|error| line.blame(error))?;
    if let Some(here) = &placement.here {
        check_is_no_tool_folder(here).map_err(|error| line.blame(error))?;
    }
    if let (Upstream::Packet(packet), Some(there)) = (from, &placement.there)
        && !packet.files.iter().any(|file| file.path.is_within(there))
    {
        let paths = Vec::from_iter(packet.files.iter().map(|file| file.path.as_str()));
        let reason = format_args!("{} {} has no file {there:?}", packet.name, packet.id);
        return Err(line.mistake(reason, suggestion("file", there.as_str(), &paths)));
    }
    Ok(placement)
}

fn collision(files: &Files, one: &Member, other: &Member, line: &Line) -> Error {
    let differs = |(key, value): &(&String, _)| other.parameters.get(*key) != Some(*value);
    let keys = one.parameters.iter().filter(differs).map(|(key, _)| format!("{{{key}}}"));
    let (keys, here) = (Vec::from_iter(keys).join("-"), files.here.to_string());
    let better = if here == "." { keys } else { format!("{keys}/{here}") };
    line.mistake(
        format_args!("this gathers several packets, and their files would collide at {here:?}"),
        format_args!(
            "tell them apart, as in files = {{ {better:?} = {:?} }}",
            files.there.to_string()
        ),
    )
}
