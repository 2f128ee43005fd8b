//! Names that outpack allows, but that Windows or macOS cannot hold.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::format::PacketPath;

/// Whether Windows would take a file or folder name for a device, or silently shorten it.
pub(crate) fn is_reserved_on_windows(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or(name).trim_end_matches(' ');
    let is_among =
        |word: &str, words: &[&str]| words.iter().any(|own| word.eq_ignore_ascii_case(own));
    let is_port = stem.split_at_checked(3).is_some_and(|(kind, number)| {
        is_among(kind, &["COM", "LPT"])
            && number.parse().is_ok_and(|digit| matches!(digit, '1'..='9' | '¹' | '²' | '³'))
    });
    is_port
        || is_among(stem, &["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"])
        || name.ends_with(['.', ' '])
}

/// Two of the paths that differ only by case or Unicode form.
pub(crate) fn clash<'p>(
    paths: impl IntoIterator<Item = &'p PacketPath>,
) -> Option<(&'p PacketPath, &'p PacketPath)> {
    let mut seen = HashMap::new();
    paths.into_iter().find_map(|path| Some((seen.insert(fold(path.as_str()), path)?, path)))
}

/// Text that is the same for paths which differ only by case or Unicode form.
pub(crate) fn fold(text: &str) -> String {
    if text.is_ascii() { text.to_ascii_uppercase() } else { text.to_uppercase().nfd().collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn devices_and_names_that_windows_trims_are_reserved() {
        for name in ["CON", "nul.txt", "Aux .tar.gz", "com1", "LPT².log", "notes.", "notes "] {
            assert!(is_reserved_on_windows(name), "{name}");
        }
        for name in ["console", "com", "com10", "a.con", ".nul", "éé"] {
            assert!(!is_reserved_on_windows(name), "{name}");
        }
    }

    #[test]
    fn paths_clash_by_case_and_by_unicode_form() {
        let clashes = |texts: [&str; 2]| clash(&texts.map(|text| text.parse().unwrap())).is_some();
        assert!(clashes(["a/Data.csv", "A/data.csv"]));
        assert!(clashes(["caf\u{e9}", "CAFE\u{301}"]));
        assert!(!clashes(["caf\u{e9}", "cafe"]));
    }
}
