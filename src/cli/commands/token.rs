//! `token create`, `list` and `revoke`

use packhorse::{Token, TokenScope, Tokens};
use serde_json::json;

use crate::cli::commands::address::BackendArgs;
use crate::cli::{Context, Exit, Result};

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum Command {
    /// Make a token and print it, this once only; from then on the server asks clients for a token
    #[command(after_help = "Example:\n  packhorse token create nightly --scope write")]
    Create {
        /// Whose it is, or what it is for
        name: String,
        /// What it allows; write includes read
        #[arg(long)]
        scope: Scope,
        #[command(flatten)]
        backend: BackendArgs,
    },
    /// List the tokens
    #[command(after_help = "Example:\n  packhorse token list")]
    List {
        #[command(flatten)]
        backend: BackendArgs,
    },
    /// End a token at once, on running servers too
    #[command(after_help = "Example:\n  packhorse token revoke nightly")]
    Revoke {
        /// Its name
        name: String,
        #[command(flatten)]
        backend: BackendArgs,
    },
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub(in crate::cli) enum Scope {
    Read,
    Write,
}

impl Command {
    pub(super) fn run(self, context: &Context) -> Result {
        let (Self::Create { backend, .. } | Self::List { backend } | Self::Revoke { backend, .. }) =
            &self;
        let tokens = match backend.bucket()? {
            Some(bucket) => Tokens::in_bucket(&bucket, &context.open_options())?,
            None => context.repository()?.tokens(),
        };
        match self {
            Self::Create { name, scope, .. } => {
                let scope = match scope {
                    Scope::Read => TokenScope::Read,
                    Scope::Write => TokenScope::Write,
                };
                let token = tokens.create(&name, scope)?;
                context.console.note("keep this token now: only its hash is stored");
                context.report(&json!({"name": name, "scope": scope, "token": token}), |out| {
                    out.line(&token);
                })
            }
            Self::List { .. } => {
                let tokens = tokens.list()?;
                let as_row = |token: &Token| {
                    [token.name.clone(), token.scope.to_string(), token.created.to_string()]
                };
                context.report(&tokens, |out| {
                    out.headed_table(["NAME", "SCOPE", "CREATED"], tokens.iter().map(as_row));
                })
            }
            Self::Revoke { name, .. } => {
                tokens.revoke(&name)?;
                context.console.note(format_args!("revoked token {name:?}"));
                Ok(Exit::Done)
            }
        }
    }
}
