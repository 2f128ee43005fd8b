//! `token create`, `list` and `revoke`

use packhorse::{Token, TokenScope};
use serde_json::json;

use crate::cli::{Context, Exit, Result};

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum Command {
    /// Make a token, and print it this once; from then on the server needs one
    #[command(after_help = "Example:\n  packhorse token create nightly --scope write")]
    Create {
        /// Whose it is, or what it is for
        name: String,
        /// What it allows; write includes read
        #[arg(long)]
        scope: Scope,
    },
    /// List the tokens
    List,
    /// End a token at once, on running servers too
    Revoke {
        /// Its name
        name: String,
    },
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub(in crate::cli) enum Scope {
    Read,
    Write,
}

impl Command {
    pub(super) fn run(self, context: &Context) -> Result {
        let repository = context.repository()?;
        match self {
            Self::Create { name, scope } => {
                let scope = match scope {
                    Scope::Read => TokenScope::Read,
                    Scope::Write => TokenScope::Write,
                };
                let token = repository.create_token(&name, scope)?;
                context.console.note("keep this token now: only its hash is stored");
                context.report(&json!({"name": name, "scope": scope, "token": token}), |out| {
                    out.line(&token);
                })
            }
            Self::List => {
                let tokens = repository.tokens()?;
                let as_row = |token: &Token| {
                    [token.name.clone(), token.scope.to_string(), token.created.to_string()]
                };
                context.report(&tokens, |out| {
                    out.headed_table(["NAME", "SCOPE", "CREATED"], tokens.iter().map(as_row));
                })
            }
            Self::Revoke { name } => {
                repository.revoke_token(&name)?;
                context.console.note(format_args!("revoked token {name:?}"));
                Ok(Exit::Done)
            }
        }
    }
}
