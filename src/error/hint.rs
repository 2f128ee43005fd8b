//! The next step that each error suggests.

use crate::error::Error;

impl Error {
    /// A next step, if there is one.
    pub fn hint(&self) -> Option<String> {
        Some(match self {
            Self::Query(error) => return error.hint(),
            Self::Pipeline(mistake) => return mistake.hint.clone(),
            Self::File { cause, .. } => return cause.hint(),
            Self::NoRepository(_) => {
                "make one with `packhorse init`, or name one with --root".to_owned()
            }
            Self::NotPresent(id) => format!("bring them with `packhorse pull {id}`"),
            Self::NoSuchFile(id, _) => format!("`packhorse show {id}` lists its files"),
            Self::MissingDependency(id) => {
                format!("bring it first, with `packhorse pull --recursive {id}` or a bundle made with --recursive, or push without --no-dependencies")
            }
            Self::WouldOverwrite(_) => {
                "choose another place, or replace it with --force".to_owned()
            }
            Self::Unimportable { has_obstacles: true, .. } => {
                "rename what is named here, leave it out with --exclude or .packhorseignore, or import a tar or zip file of it".to_owned()
            }
            Self::WouldLoseEdits(_) => "move them away or import them first, or add --force to replace them".to_owned(),
            Self::NameClash(..) => "check them out one at a time, into different folders".to_owned(),
            Self::TakenTwice(_) => "give one another name, with --use PACKET THERE=HERE".to_owned(),
            Self::Unreadable { path, .. } if path.ends_with("config.json") => return None,
            Self::MissingContent(_) => "`packhorse verify --repair` mends what it can, in the repository that should have it".to_owned(),
            Self::Unreadable { .. } | Self::CannotCollect(_) => {
                "`packhorse verify --repair` mends what it can".to_owned()
            }
            Self::UnknownDraft(_) => "`packhorse draft list` shows them all".to_owned(),
            Self::UnreadableDraft(id, _) => {
                format!("if the file cannot be put right, give the draft up with `packhorse draft abort {id}`")
            }
            Self::DraftNotReady(status) => {
                format!("`packhorse draft status {}` shows every rank", status.id)
            }
            Self::OnlyCopy(_) => "push it somewhere first, or repair the copy that is there, or use --force".to_owned(),
            Self::StillNeeded(..) => "use --force to remove it all the same".to_owned(),
            Self::CannotPurge(_) => "`packhorse salvage DIR` copies out what may be its files; then use --force".to_owned(),
            Self::PurgeIncomplete(_) => {
                "delete those files, and purge again by id to check; `packhorse gc --grace 0s` empties the trash \
                and frees unused stored files, once the work that `packhorse status` lists has ended".to_owned()
            }
            Self::BreaksTree(id, _) => {
                format!("remove them together, with 'id == \"{id}\" || uses(\"{id}\")'")
            }
            Self::NoMatch { reason, .. } => return reason.clone(),
            Self::UnfinishedConversion => "repeat `packhorse config set` first".to_owned(),
            Self::SettingsChanged => "run the command again, or restart the server".to_owned(),
            Self::UnknownLocation { similar: Some(name), .. } => format!("did you mean {name:?}?"),
            Self::UnknownLocation { .. } => "`packhorse location list` shows them all".to_owned(),
            Self::NoLocations => {
                "add one with `packhorse location add NAME URL_OR_PATH`".to_owned()
            }
            Self::UnknownToken(_) => "`packhorse token list` shows them all".to_owned(),
            Self::Remote { advice: Some(advice), .. } => advice.to_string(),
            Self::Remote { status: Some(401), .. } => "give a token with --token, on `clone`, `location add` or `location login`".to_owned(),
            Self::Remote { url, reason, .. } if url.starts_with("ssh:") && reason.contains("no outpack repository") => {
                "ssh://host/path starts from the user's home, and ssh://host//path from the root".to_owned()
            }
            Self::Exposed(_) => {
                "make a token with `packhorse token create`, or pass --allow-anonymous if the network is trusted"
                    .to_owned()
            }
            _ => return None,
        })
    }
}
