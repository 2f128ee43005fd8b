//! Turns a survey's claims into an answer for each file: may it go?

use std::collections::{HashMap, HashSet};

use crate::format::{Amount, Hash, PacketId};
use crate::repository::{Bin, BinKind, Item};
use crate::upkeep::Kept;
use crate::upkeep::survey::{Standing, Survey};

#[derive(Default)]
pub(super) struct Needs {
    certain: HashSet<Item>,
    doubtful: HashSet<Item>,
    /// What an operation that may be running is about to rely on.
    announced: HashSet<Item>,
    /// Without a file store, the content that packets have in the archive.
    archived: HashSet<Hash>,
    /// Whether some claim is partial, so that any content could be needed.
    pub(super) has_partial_claim: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Needed,
    /// A packet that is in doubt has it.
    Doubtful,
    /// Nothing is known to have it, but some claim is partial.
    Unknown,
    Unused,
}

impl Needs {
    pub(super) fn of(survey: &Survey<'_>) -> Self {
        let mut needs = Self::default();
        let has_store = survey.local.settings().use_file_store;
        for (id, claim) in &survey.packets {
            let items = match claim.standing {
                Standing::InDoubt(_) | Standing::Expected => &mut needs.doubtful,
                _ => &mut needs.certain,
            };
            items.extend(items_of(*id));
            if has_store {
                items.extend(claim.content.iter().copied().map(Item::Content));
            } else {
                needs.archived.extend(&claim.content);
            }
        }

        let incoming = &survey.announced.incoming;
        let of_drafts = survey.drafts.values().flat_map(|claim| &claim.content);
        needs.certain.extend(of_drafts.copied().map(Item::Content));
        needs.announced.extend(incoming.content.iter().copied().map(Item::Content));
        needs.announced.extend(incoming.packets.iter().copied().flat_map(items_of));
        needs.certain.extend(survey.listed.iter().copied().map(Item::Metadata));
        needs.has_partial_claim = survey.claims().any(|(_, claim)| claim.is_partial);
        needs
    }

    pub(super) fn verdict(&self, item: Item) -> Verdict {
        if self.certain.contains(&item) || self.announced.contains(&item) {
            Verdict::Needed
        } else if self.doubtful.contains(&item) {
            Verdict::Doubtful
        } else if self.has_partial_claim && matches!(item, Item::Content(_)) {
            Verdict::Unknown
        } else {
            Verdict::Unused
        }
    }

    /// While a claim is partial, anything in the trash could be what it needs. A purge has been
    /// asked for all the same.
    pub(super) fn allow_deleting(&self, bin: &Bin) -> bool {
        !self.has_partial_claim || bin.kind() == BinKind::Purged
    }

    /// Whether some claim names this item.
    pub(super) fn is_claimed(&self, item: Item) -> bool {
        matches!(self.verdict(item), Verdict::Needed | Verdict::Doubtful)
    }

    /// Whether nothing keeps this item but an announcement, whose writer may be dead.
    pub(super) fn is_only_announced(&self, item: Item) -> bool {
        self.announced.contains(&item)
            && !self.certain.contains(&item)
            && !self.doubtful.contains(&item)
    }

    /// Says for whom files stay that no present packet uses. `doubtful` and `unknown` are those that
    /// have these verdicts.
    pub(super) fn explain_kept(
        &self,
        survey: &Survey<'_>,
        doubtful: &HashMap<Item, Amount>,
        unknown: Amount,
    ) -> Vec<Kept> {
        let mut kept = Vec::new();
        for (id, claim) in survey.claims() {
            let Some(doubt) = claim.doubt() else { continue };
            let content = claim.content.iter().copied().map(Item::Content);
            let items: HashSet<_> = content.chain([Item::Archived(id)]).collect();
            let named: Amount = items.iter().filter_map(|item| doubtful.get(item)).copied().sum();
            if claim.is_partial && self.has_partial_claim {
                kept.push(Kept { id, doubt, files_unknown: true, amount: named + unknown });
            } else if named.files > 0 {
                kept.push(Kept { id, doubt, files_unknown: false, amount: named });
            }
        }
        kept
    }

    /// Whether some claim names this content, wherever that is kept.
    pub(super) fn is_content_claimed(&self, hash: &Hash) -> bool {
        self.is_claimed(Item::Content(*hash)) || self.archived.contains(hash)
    }
}

fn items_of(id: PacketId) -> [Item; 2] {
    [Item::Archived(id), Item::Metadata(id)]
}
