//! Signs and reads tickets. A ticket is a part of a URL that opens one packet's files for a while.
//!
//! A browser treats a sandboxed report as another site, and sends no cookie with its requests. So the
//! report needs a ticket to load its own images and scripts. A ticket has three parts, joined by
//! hyphens: the credential of its holder, the time at which it ends, and a signature.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::error::Result;
use crate::format::PacketId;
use crate::tokens::Credential;

/// How long a ticket lasts, in seconds.
const LIFE: i64 = 3600;

pub(super) struct Tickets {
    signer: Hmac<Sha256>,
}

/// What a valid ticket says.
pub(super) struct Ticket {
    /// What its holder was let in with. There is none if they needed no token.
    pub(super) credential: Option<Credential>,
}

impl Tickets {
    pub(super) fn new(signing_key: &[u8]) -> Result<Self> {
        let signer = Hmac::new_from_slice(signing_key)
            .map_err(|_| std::io::Error::other("the key has the wrong length"))?;
        Ok(Self { signer })
    }

    pub(super) fn issue(&self, credential: Option<&Credential>, packet: PacketId) -> String {
        let holder = credential.map_or("", Credential::as_str);
        let claim = format!("{holder}-{}", chrono::Utc::now().timestamp() + LIFE);
        let signature = self.sign(&claim, packet).finalize().into_bytes();
        format!("{claim}-{}", hex::encode(signature))
    }

    /// Gives nothing if the ticket was not issued for this packet, or has run out.
    pub(super) fn read(&self, text: &str, packet: PacketId) -> Option<Ticket> {
        let (claim, signature) = text.rsplit_once('-')?;
        self.sign(claim, packet).verify_slice(&hex::decode(signature).ok()?).ok()?;
        let (holder, end) = claim.split_once('-')?;
        if end.parse::<i64>().ok()? <= chrono::Utc::now().timestamp() {
            return None;
        }
        Some(Ticket { credential: Credential::parse(holder) })
    }

    fn sign(&self, claim: &str, packet: PacketId) -> Hmac<Sha256> {
        self.signer.clone().chain_update(format!("{packet} {claim}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ticket_is_good_until_its_end_which_its_holder_cannot_move() {
        let tickets = Tickets::new(b"key").unwrap();
        let packet: PacketId = "20240131-120000-0001beef".parse().unwrap();
        let ending_at = |end: i64| {
            let signature = tickets.sign(&format!("-{end}"), packet).finalize().into_bytes();
            format!("-{end}-{}", hex::encode(signature))
        };
        let now = chrono::Utc::now().timestamp();
        let (past, future) = (now - 1, now + LIFE);

        assert!(tickets.read(&ending_at(future), packet).is_some());
        assert!(tickets.read(&ending_at(past), packet).is_none());
        let moved = ending_at(past).replacen(&past.to_string(), &future.to_string(), 1);
        assert!(tickets.read(&moved, packet).is_none());
    }
}
