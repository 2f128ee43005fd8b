//! `verify`

use packhorse::{Problem, Subject, Verified, Verify};

use crate::cli::select::{self, ScopeArgs};
use crate::cli::{Context, Exit, Result, text};

#[derive(Debug, clap::Args)]
#[command(
    after_help = "A repair moves the damaged bytes to .outpack/packhorse/set-aside. A packet \
    that it cannot mend is withdrawn: it is no longer present, but its other files are kept, \
    and a later repair brings it back if it finds a good copy.\n\n\
    Example:\n  packhorse verify --repair --copies 2"
)]
pub(in crate::cli) struct VerifyArgs {
    /// Only these packets; a name means all that have it
    query: Option<String>,
    /// Restore what is damaged from a good copy, here or at any location
    #[arg(long)]
    repair: bool,
    /// Also report packets that are held in fewer than N places, counting this repository
    #[arg(long, value_name = "N")]
    copies: Option<usize>,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl VerifyArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let verify = match &self.query {
            Some(text) => Verify::matching(select::all_of(text)?),
            None => Verify::all(),
        };
        let repository = context.repository()?;
        let mut verify = verify
            .scope(self.scope.prepare(context, &repository)?)
            .bindings(select::environment())
            .repair(self.repair);
        if let Some(count) = self.copies {
            verify = verify.copies(count);
        }
        let verified = repository.verify(&verify)?;
        context.report(&verified, |out| {
            for problem in &verified.problems {
                out.line(describe(problem));
                if problem.subject != Subject::Copies {
                    out.lines(problem.packets.iter().map(|id| format!("  affects {id}")));
                }
            }
            out.lines(
                verified.withdrawn.iter().map(|id| format!("withdrawn: {id} is no longer present")),
            );
            out.lines(
                verified.recovered.iter().map(|id| format!("recovered: {id} is present again")),
            );
        })?;
        self.summarise(context, &verified);
        Ok(if verified.is_sound() { Exit::Done } else { Exit::Problems })
    }

    fn summarise(&self, context: &Context, verified: &Verified) {
        let repaired = verified.problems.iter().filter(|problem| problem.repaired).count();
        context.console.note(format_args!(
            "checked {} and {}: {}{}",
            text::count(verified.packets, "packet"),
            text::amount(verified.checked),
            text::count(verified.problems.len(), "problem"),
            if self.repair { format!(", {repaired} repaired") } else { String::new() },
        ));
        if !verified.withdrawn.is_empty() {
            context.console.note("hint: their other files are kept; add a location that has what they lack and repair again, or copy them out with `packhorse salvage DIR`");
        } else if !self.repair
            && verified.problems.iter().any(|problem| problem.subject != Subject::Copies)
        {
            context.console.note("hint: `packhorse verify --repair` mends what it can");
        }
    }
}

fn describe(Problem { fault, path, detail, packets, repaired, .. }: &Problem) -> String {
    let verdict = if *repaired { format!("repaired (was {fault})") } else { fault.to_string() };
    match path {
        Some(path) if path.ends_with(detail) => format!("{verdict}: {path}"),
        Some(path) => format!("{verdict}: {path} ({detail})"),
        None => format!("too few copies: {} is {detail}", text::join(packets, ", ")),
    }
}
