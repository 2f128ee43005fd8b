//! What must hold after every step.

use packhorse::packagemap::{Error, Unused};

use super::{Files, TARGETS, Team, map_of};

impl Team {
    pub(super) fn check(&mut self, who: usize, step: &str) {
        for target in 0..TARGETS.len() {
            self.check_subfiles(who, target, step);
        }
        if self.random.u8(..3) == 0 {
            self.check_unused(who, step);
        }
        self.check_a_past_time(who, step);
    }

    /// No acknowledged subfile is dropped, and no removed one comes back, unless a command said so.
    fn check_subfiles(&self, who: usize, target: usize, step: &str) {
        let operator = &self.operators[who];
        let Some([newest, _]) = operator.versions(target) else { return };
        let (files, meant) = (operator.files(newest), &operator.meant[target]);
        let dropped = &(&meant.acknowledged - &meant.released) - &files;
        let back = &(&meant.removed - &meant.restored) & &files;
        assert!(
            dropped.is_empty() && back.is_empty(),
            "{step}; {} lacks {dropped:?} and has {back:?} again\n{}",
            TARGETS[target],
            operator.story()
        );
    }

    /// `unused` lists no file that is live or staged, here or in a clone that has pushed.
    fn check_unused(&mut self, who: usize, step: &str) {
        let operator = &self.operators[who];
        let unused = operator.repository.unused_files(&Unused::new()).unwrap();
        let listed = Files::from_iter(unused.into_iter().map(|unused| unused.file));
        let versions = (0..TARGETS.len()).filter_map(|target| operator.versions(target)).flatten();
        let mut needed = Files::from_iter(versions.flat_map(|version| operator.files(version)));
        for (_, other) in self.operators.iter().enumerate().filter(|(other, _)| *other != who) {
            needed.extend(other.pushed.clone());
        }
        assert_eq!(&listed & &needed, Files::new(), "needed; {step}");
        let ever_live = Files::from_iter(self.states.iter().flatten().flatten().cloned());
        assert_eq!(&listed - &ever_live, Files::new(), "never live; {step}");
        if !listed.is_empty() {
            self.count("unused");
        }
    }

    /// A time gives what was active then, or says why it cannot.
    fn check_a_past_time(&mut self, who: usize, step: &str) {
        let operator = &self.operators[who];
        let Some(&(time, target, active)) = self.random.choice(&operator.moments) else { return };
        match operator.maps.history(None).unwrap().live().active_at(&map_of(target), time.into()) {
            Ok(version) => {
                assert_eq!(version, active, "{step}");
                self.count("past");
            }
            Err(Error::ForkedThen(_, versions)) => assert!(versions.contains(&active), "{step}"),
            // The missing entry was collected, or is a colleague's that has only been fetched.
            Err(Error::HistoryNotHere(id)) => {
                let catalog = operator.repository.catalog().unwrap();
                let is_only_fetched = catalog.locations_of(id) == ["origin"];
                assert!(
                    !catalog.is_present(id) && (self.has_collected || is_only_fetched),
                    "{step}"
                );
            }
            Err(error) => panic!("{error}; {step}"),
        }
    }
}
