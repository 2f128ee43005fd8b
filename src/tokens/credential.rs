//! The two ways in which a request can stand for a token.

use crate::tokens::Sessions;

/// Both forms are hashes of the secret that the request carried, so a ticket may name them.
#[derive(Clone)]
pub(crate) enum Credential {
    /// The [key](super::key_of) of a token that was sent in a header.
    TokenKey(String),
    /// The [name](Sessions::name_of) of a session whose cookie was sent.
    Session(String),
}

impl Credential {
    /// Reads what [`as_str`](Self::as_str) gave. Empty text names no credential.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        if text.is_empty() {
            None
        } else if Sessions::is_name(text) {
            Some(Self::Session(text.to_owned()))
        } else {
            Some(Self::TokenKey(text.to_owned()))
        }
    }

    pub(crate) fn as_str(&self) -> &str {
        match self {
            Self::TokenKey(text) | Self::Session(text) => text,
        }
    }
}
