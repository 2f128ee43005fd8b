//! What an operator may do, and what each command's answer allows the model to conclude.

use std::time::Duration;

use packhorse::Collect;
use packhorse::packagemap::{Change, Error, Mistake, Outcome, Promotion, SuperfileEdit, Take};
use packhorse::roxie::EditError;

use super::{Files, SUPERFILES, Team, map_of};

impl Team {
    /// Does something at random, and says what.
    pub(super) fn step(&mut self, who: usize, target: usize) -> &'static str {
        self.operators[who].warnings.0.lock().clear();
        if self.operators[who].versions(target).is_none() {
            self.merge(who, target);
            return "a merge";
        }
        match self.random.u8(..20) {
            0..=7 => {
                self.edit(who, target);
                "an edit"
            }
            8 => {
                let outcome =
                    self.operators[who].maps.activate(&map_of(target), None, &Change::new());
                self.note(who, target, &outcome.unwrap());
                "an activation"
            }
            9 => {
                self.roll_back(who, target);
                "a rollback"
            }
            10 | 11 => {
                self.promote(who);
                "a promotion"
            }
            12..=15 => {
                self.push(who);
                "a push"
            }
            16..=18 => {
                self.pull(who);
                "a pull"
            }
            _ => {
                let collect =
                    Collect::new().keep_last(1).grace(Duration::ZERO).force(self.random.bool());
                self.operators[who].repository.collect(&collect).unwrap();
                self.has_collected = true;
                self.count("collection");
                "a collection"
            }
        }
    }

    /// Appends a delta, rolls up or removes a file, and checks that exactly that happens.
    fn edit(&mut self, who: usize, target: usize) {
        self.files_made += 1;
        let file = format!("f{}", self.files_made);
        let superfile = SUPERFILES[self.random.usize(..2)];
        let operator = &mut self.operators[who];
        let before = operator.list(operator.versions(target).unwrap()[0], superfile);
        let edit = SuperfileEdit::new(superfile);
        let (edit, expected) = match (self.random.u8(..6), before.as_slice()) {
            (0 | 1, _) => (edit.replace([&file]), vec![file]),
            (2, [first, rest @ ..]) if !rest.is_empty() => (edit.remove(first), rest.to_vec()),
            _ => (edit.add(&file), [before.clone(), vec![file]].concat()),
        };
        let is_staged = self.random.u8(..4) == 0;
        let change = Change::new().stage(is_staged).activate(!is_staged);
        let outcome = operator.maps.edit_superfile(&map_of(target), &edit, &change).unwrap();
        assert_eq!(operator.list(outcome.version, superfile), expected);

        let meant = &mut operator.meant[target];
        let removed = Files::from_iter(before.into_iter().filter(|file| !expected.contains(file)));
        meant.released.extend(removed.clone());
        meant.removed.extend(removed);
        meant.acknowledged.extend(expected);
        self.note(who, target, &outcome);
    }

    fn roll_back(&mut self, who: usize, target: usize) {
        let operator = &mut self.operators[who];
        let [newest, active] =
            operator.versions(target).unwrap().map(|version| operator.files(version));
        let outcome = match operator.maps.rollback(map_of(target).target(), None, &Change::new()) {
            Err(Error::NothingEarlier(_)) => return,
            Err(Error::Repository(packhorse::Error::NotPresent(_))) if self.has_collected => return,
            outcome => outcome.unwrap(),
        };
        let after = operator.files(outcome.version);
        assert!(self.states[target].contains(&after), "{after:?} was never live");
        let (mut removed, mut added) = (Files::new(), Files::new());
        for change in &outcome.effect.superfiles {
            removed.extend(change.removed.clone());
            added.extend(change.added.clone());
        }
        assert_eq!([&removed, &added], [&(&active - &after), &(&after - &active)]);
        let meant = &mut operator.meant[target];
        meant.released.extend(removed);
        meant.restored.extend(added);
        if operator.warnings.0.lock().iter().any(|warning| warning.contains("passes over")) {
            meant.released.extend(&newest - &active);
            meant.restored.extend(&active - &newest);
        }
        self.count("rollback");
        self.note(who, target, &outcome);
    }

    /// What the test target has live is meant for production, and so are its removals.
    fn promote(&mut self, who: usize) {
        let operator = &mut self.operators[who];
        let (Some([_, source]), Some([newest, _])) = (operator.versions(0), operator.versions(1))
        else {
            return;
        };
        let (source, before) = (operator.files(source), operator.files(newest));
        let is_merge = self.random.u8(..3) > 0;
        let promotion = Promotion::new(map_of(0)).merge(is_merge);
        let take = if self.random.bool() { Take::Current } else { Take::Incoming };
        let change = Change::new().overwrite(true).activate(true).take(take);
        let outcome = match operator.maps.promote(&promotion, &map_of(1), &change) {
            Err(Error::HistoryNotHere(_)) if self.has_collected => return,
            outcome => outcome.unwrap(),
        };
        let [test, production] = &mut operator.meant;
        production.released.extend(test.released.clone());
        production.restored.extend(test.restored.clone());
        production.acknowledged.extend(source.clone());
        if outcome.cautions.iter().any(|caution| caution.kind == Mistake::OverwritesDestination) {
            production.released.extend(&before - &source);
            production.restored.extend(source);
        }
        self.note_clashes(who, 1, &outcome);
        self.count("promotion");
        self.note(who, 1, &outcome);
    }

    fn merge(&mut self, who: usize, target: usize) {
        let (maps, map) = (self.operators[who].maps.clone(), map_of(target));
        let Err(Error::Fork(_, heads)) = maps.activate(&map, None, &Change::new().dry_run(true))
        else {
            panic!("a fork must stop a change");
        };
        let outcome = match maps.merge(&map, None, &Change::new()) {
            Err(Error::Edit(EditError::Conflict(_)) | Error::Undecided(..)) => maps.merge(
                &map,
                Some(heads[self.random.usize(..heads.len())]),
                &Change::new().activate(true),
            ),
            Err(Error::Repository(packhorse::Error::NotPresent(_))) if self.has_collected => {
                maps.merge(&map, Some(heads[0]), &Change::new().activate(true))
            }
            outcome => outcome,
        };
        let outcome = outcome.unwrap();
        self.note_clashes(who, target, &outcome);
        self.count("merge");
        self.note(who, target, &outcome);
    }

    /// A decided clash may drop the files that its warning names, and keeps the winner's list.
    fn note_clashes(&mut self, who: usize, target: usize, outcome: &Outcome) {
        let warnings = self.operators[who].warnings.0.lock().clone();
        for superfile in SUPERFILES {
            let about_it = warnings
                .iter()
                .filter(|warning| warning.starts_with(&format!("in superfile {superfile} ")));
            for (_, lost) in about_it.filter_map(|warning| warning.split_once(" loses ")) {
                let kept = self.operators[who].list(outcome.version, superfile);
                let meant = &mut self.operators[who].meant[target];
                meant.released.extend(lost.split(", ").map(str::to_owned));
                meant.restored.extend(kept);
                self.count("clash");
            }
        }
    }

    /// Notes what went live, and a time at which it is known what was.
    fn note(&mut self, who: usize, target: usize, outcome: &Outcome) {
        let operator = &mut self.operators[who];
        let [_, active] = operator.versions(target).expect("a change leaves no fork");
        self.states[target].insert(operator.files(active));
        let log = operator.maps.history(Some(map_of(target).target())).unwrap().log(None).unwrap();
        if !outcome.activations.is_empty() {
            self.last_activated[target] = Some(active);
        }
        if outcome.created && self.last_activated[target] == Some(active) {
            operator.moments.push((log[0].event().time, target, active));
        }
    }
}
