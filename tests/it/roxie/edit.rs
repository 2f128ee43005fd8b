//! An edit changes only the bytes that it must.

use packhorse::roxie::PackageMap;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::seeded;

/// One way that people write a map.
#[derive(Debug, Clone)]
struct Style {
    line: &'static str,
    has_parts: bool,
    is_utf16: bool,
}

impl Style {
    /// A map whose superfile `s` has these children, among others that look much the same.
    fn bytes(&self, children: &[String]) -> Vec<u8> {
        let line = self.line;
        let children =
            Vec::from_iter(children.iter().map(|child| format!("{line}{child}"))).concat();
        let decoy = format!(
            "<Package id='décoy'>{line}<SuperFile id='t'>{line}<SubFile value='f1'/></SuperFile></Package>"
        );
        let real = format!(
            "<Package  id='p' >{line}<SuperFile id='~S'>{line}<!-- keep -->{children}{line}</SuperFile></Package>"
        );
        let parts = if self.has_parts {
            format!("<Part id='1'>{decoy}</Part>{line}<Part id='2'>{real}</Part>")
        } else {
            decoy + &real
        };
        let text = format!("\u{feff}<!-- head -->{line}<R>{parts}</R>{line}");
        if self.is_utf16 {
            text.encode_utf16().flat_map(u16::to_le_bytes).collect()
        } else {
            text.into_bytes()
        }
    }
}

fn style() -> impl Strategy<Value = Style> {
    (select(vec!["", "\n", "\n    ", "\r\n\t"]), any::<bool>(), any::<bool>())
        .prop_map(|(line, has_parts, is_utf16)| Style { line, has_parts, is_utf16 })
}

proptest! {
    #![proptest_config(seeded(400))]

    /// Each step is a file that is kept (0), dropped (1) or new (2).
    #[test]
    fn kept_subfiles_and_all_around_them_keep_their_bytes(style in style(), steps in vec((0..3, any::<bool>()), 0..8)) {
        let (mut before, mut after, mut wanted) = (Vec::new(), Vec::new(), Vec::new());
        for (number, (step, is_odd)) in steps.into_iter().chain([(2, false)]).enumerate() {
            let ours = format!(r#"<SubFile value="f{number}"/>"#);
            let theirs = if is_odd { format!("<SubFile note='x'  value = '~&#70;{number}' ></SubFile>") } else { ours.clone() };
            before.extend((step != 2).then(|| theirs.clone()));
            after.extend([Some(theirs), None, Some(ours)].into_iter().nth(usize::try_from(step)?).flatten());
            wanted.extend((step != 1).then(|| format!("f{number}")));
        }
        // With no other element to copy it from, the indentation is the edit's own choice.
        prop_assume!(!before.is_empty());
        let edited = PackageMap::parse("", &style.bytes(&before))?.with_subfiles("s", None, &wanted)?;
        prop_assert_eq!(edited.to_string(), PackageMap::parse("", &style.bytes(&after))?.to_string());
        prop_assert_eq!(edited.to_bytes(), style.bytes(&after));
    }

    #[test]
    fn any_list_can_be_set_and_lists_no_file_twice(style in style(), lists in vec(vec("[a-d]|é&'", 0..5), 1..4)) {
        let mut map = PackageMap::parse("", &style.bytes(&[]))?;
        for list in lists {
            map = map.with_subfiles("s", None, &list)?;
            let firsts = list.iter().enumerate().filter(|(index, file)| !list[..*index].contains(file));
            prop_assert_eq!(map.subfiles("s", None)?, Vec::from_iter(firsts.map(|(_, file)| file.clone())));
            prop_assert_eq!(map.subfiles("t", None)?, ["f1"]);
        }
    }
}
