//! `outdated`

use packhorse::{Outdated, PacketId, PurgedInput, Recheck, Stale};

use crate::cli::select::{self, ScopeArgs};
use crate::cli::{Context, Exit, Result, text};

#[derive(Debug, clap::Args)]
#[command(after_help = "A packet is outdated if a query that it recorded now finds something \
    newer, or if a packet that it depends on is outdated. They are listed in an order in \
    which you can make them again.\n\n\
    Example:\n  packhorse outdated --fetch")]
pub(in crate::cli) struct OutdatedArgs {
    /// Check only these packets, taking the latest for each name and set of parameters; a name
    /// means its latest [default: all packets]
    query: Option<String>,
    #[command(flatten)]
    scope: ScopeArgs,
}

impl OutdatedArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let recheck = match &self.query {
            Some(text) => Recheck::matching(select::latest_of(text)?),
            None => Recheck::all(),
        };
        let repository = context.repository()?;
        let scope = self.scope.prepare(context, &repository)?;
        let outdated =
            repository.outdated(&recheck.scope(scope.clone()).bindings(select::environment()))?;
        let catalog = repository.catalog()?;
        context.report(&outdated, |out| {
            for Outdated { id, reasons, purged, more_upstream, .. } in &outdated {
                let who = |packet: &PacketId| {
                    if packet == id {
                        "it".to_owned()
                    } else {
                        format!("upstream, {}", text::packet(&catalog, *packet))
                    }
                };
                out.line(text::packet(&catalog, *id));
                for PurgedInput { packet, used, .. } in purged {
                    out.line(format_args!("  {} used {used}, which has been purged", who(packet)));
                }
                for Stale { packet, query, used, newer, gathered, .. } in reasons {
                    let who = who(packet);
                    out.line(if *gathered {
                        format!("  {who} gathered {query}, which now also finds {newer}")
                    } else {
                        format!("  {who} used {used}, but {query} now finds {newer}")
                    });
                }
                if *more_upstream {
                    out.line("  and more upstream, as given above");
                }
            }
        })?;
        if !outdated.is_empty() {
            return Ok(Exit::Problems);
        }
        let unseen = catalog.packets(&scope.clone().allow_remote(true))?.len()
            - catalog.packets(&scope)?.len();
        context.console.note(match unseen {
            0 => "nothing is outdated".to_owned(),
            _ => format!(
                "nothing is outdated by what is present; --allow-remote also looks at {}",
                text::count(unseen, "known packet")
            ),
        });
        Ok(Exit::Done)
    }
}
