//! Makes a planned job into one that can be fingerprinted and run.

use crate::disk;
use crate::error::Result;
use crate::format::Recipe;
use crate::pipeline::file::{Command, Words};
use crate::pipeline::judge::Judge;
use crate::provenance::{Job, Output, hash_of_variable};

impl Judge<'_> {
    /// The job with its command, and with the files of those of its upstream jobs that have results.
    pub(in crate::pipeline) fn job(&self, number: usize, command: &Command) -> Result<Job> {
        let (planned, step) = (&self.plan.jobs[number], self.plan.step_of(number));
        let parameters = &planned.parameters;
        let recipe = Recipe {
            command: match &command.words {
                Words::List(words) => {
                    words.iter().map(|word| word.value.fill(parameters)).collect()
                }
                Words::Script(script) => disk::shell_words(&script.value),
            },
            shell: matches!(command.words, Words::Script(_)),
            env: command.env.iter().map(|name| (name.clone(), hash_of_variable(name))).collect(),
            outputs: command
                .outputs
                .iter()
                .map(|glob| Output::fill(&glob.value, parameters))
                .collect(),
            exclude: step.exclude.clone(),
            exclude_used: command.exclude_used,
        };
        let mut job = Job::new(step.name.clone(), parameters.clone(), recipe)?;
        job.description.clone_from(&step.description);
        job.gathers.clone_from(&planned.gathers);
        for link in &planned.links {
            if let Some(packet) = self.packet_behind(link) {
                job.take(packet, &link.query, &link.placements)
                    .map_err(|error| link.line.blame(error))?;
            }
        }
        for source in &planned.sources {
            job.given.extend(source, &self.hashes).map_err(|error| step.line.blame(error))?;
        }
        Ok(job)
    }
}
