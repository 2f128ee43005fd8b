//! The one three-way merge, which answers: what do two changes to a map make together?
//!
//! It works on the text, so comments and layout survive, but it pairs things by what they mean: a
//! package by its id wherever it lies, and a subfile by its name. Whatever only one side changed is
//! taken whole. Only what both changed is opened, down to single attributes and subfiles.

mod children;
mod element;
mod layout;
mod meaning;
mod order;
mod parts;
#[cfg(test)]
mod tests;

use layout::Layout;

use crate::roxie::segment::Kind;
use crate::roxie::{Finding, PackageMap};

/// One of the two changed maps in a merge.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Ours,
    Theirs,
}

/// How a merge decides what the maps themselves leave open.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct MergeRules {
    /// The side that wins a clash. Without one, the result leaves out whatever clashes.
    pub(crate) winner: Option<Side>,
    /// Whose additions come first where both added at one place. Without one they go in order of
    /// name, so that the result does not depend on who merges.
    pub(crate) first: Option<Side>,
}

/// Something that both sides changed, in ways that cannot both hold.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Clash {
    /// Such as `superfile k::a in package a in part a.pkg`.
    pub(crate) place: String,
    /// What our side has there, or `None` if it deleted that.
    pub(crate) ours: Option<Vec<String>>,
    /// The same for their side.
    pub(crate) theirs: Option<Vec<String>>,
}

/// A merged map, and where its sides clashed.
#[derive(Debug)]
pub(crate) struct Merged {
    pub(crate) map: PackageMap,
    pub(crate) clashes: Vec<Clash>,
}

impl PackageMap {
    /// Applies what each side changed since `base`.
    pub(crate) fn merge(
        base: &Self,
        ours: &Self,
        theirs: &Self,
        rules: MergeRules,
    ) -> Result<Merged, Box<Finding>> {
        let maps = Sides { base, ours, theirs };
        if let Some(side) = maps.map(|map| &map.segments).pick() {
            return Ok(Merged { map: maps.of(side).clone(), clashes: Vec::new() });
        }
        let [framed_base, framed_ours, framed_theirs] = [base, ours, theirs].map(Self::framed);
        let mut merger = Merger { rules, clashes: Vec::new() };
        let mut segments = merger.map(Sides {
            base: &Layout::of(&framed_base),
            ours: &Layout::of(&framed_ours),
            theirs: &Layout::of(&framed_theirs),
        });

        let is_one_file = maps.map(|map| map.outer.is_none()).picked();
        if is_one_file && segments.len() == 3 && segments[1].kind == Kind::Document {
            let unframed = vec![segments[1].clone()];
            if Self::from_segments(ours.name(), unframed.clone())?.framed().segments == segments {
                segments = unframed;
            }
        }
        Ok(Merged { map: Self::from_segments(ours.name(), segments)?, clashes: merger.clashes })
    }
}

/// One thing as each of the three maps has it.
#[derive(Debug, Clone, Copy)]
struct Sides<T> {
    base: T,
    ours: T,
    theirs: T,
}

impl<T> Sides<T> {
    fn map<U>(self, mut convert: impl FnMut(T) -> U) -> Sides<U> {
        Sides { base: convert(self.base), ours: convert(self.ours), theirs: convert(self.theirs) }
    }

    fn as_ref(&self) -> Sides<&T> {
        Sides { base: &self.base, ours: &self.ours, theirs: &self.theirs }
    }

    fn of(self, side: Side) -> T {
        match side {
            Side::Ours => self.ours,
            Side::Theirs => self.theirs,
        }
    }
}

impl<T: PartialEq> Sides<T> {
    /// The side that has every change, or `None` if each has one that the other lacks.
    fn pick(&self) -> Option<Side> {
        if self.theirs == self.base || self.theirs == self.ours {
            Some(Side::Ours)
        } else if self.ours == self.base {
            Some(Side::Theirs)
        } else {
            None
        }
    }

    /// The changed value, for what is not worth a clash. If both changed it, that is ours.
    fn picked(self) -> T {
        let side = self.pick().unwrap_or(Side::Ours);
        self.of(side)
    }
}

impl<T: PartialEq + Clone> Sides<Option<T>> {
    /// Like [`Sides::picked`], for the trimmings of something that stays although a side lacks it.
    fn picked_among_present(self) -> Option<T> {
        let fallback = self.ours.clone().or_else(|| self.theirs.clone());
        self.picked().or(fallback)
    }
}

/// A merge that is under way. Its steps are in the modules beside this one.
struct Merger {
    rules: MergeRules,
    clashes: Vec<Clash>,
}

impl Merger {
    /// Notes a clash, and gives the side to take, if there is one.
    fn clash(&mut self, place: String, values: Sides<Option<Vec<String>>>) -> Option<Side> {
        self.clashes.push(Clash { place, ours: values.ours, theirs: values.theirs });
        self.rules.winner
    }
}
