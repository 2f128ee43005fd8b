//! The elements and attributes that Roxie reads, and where.

/// The attributes that say where the platform copies files from.
pub(super) const SOURCE_ATTRIBUTES: [&str; 3] = ["daliip", "remoteStorage", "sourceCluster"];

/// The flags of a package. None is inherited.
pub(super) const FLAGS: [&str; 3] = ["compulsory", "preload", "resolveLocally"];

/// The flags that count only on the package that a query matches.
pub(super) const LOOKUP_FLAGS: [&str; 2] = ["compulsory", "resolveLocally"];

/// Attributes that the published reference puts on a map, and that belong to its registration.
pub(super) const REGISTRATION_ATTRIBUTES: [&str; 2] = ["querySet", "active"];

pub(super) const ELEMENTS: [&str; 8] =
    ["PackageMap", "Part", "Package", "Base", "SuperFile", "SubFile", "File", "Environment"];

/// What people write in place of a `SubFile`'s `value`.
pub(super) const SLIPS_FOR_VALUE: [&str; 3] = ["id", "val", "name"];

/// The attributes that mean something on `element`, or that people expect to.
pub(super) fn attributes_of(element: &str) -> &'static [&'static str] {
    match element {
        "Package" => &[
            "id",
            "queries",
            "compulsory",
            "preload",
            "resolveLocally",
            "daliip",
            "remoteStorage",
            "sourceCluster",
        ],
        "SuperFile" => &["id", "daliip", "remoteStorage", "sourceCluster"],
        "Base" => &["id"],
        "SubFile" => &["value"],
        "File" => &["id", "value"],
        "Environment" => &["id", "value", "val"],
        _ => &[
            "id",
            "multipart",
            "compulsory",
            "querySet",
            "active",
            "daliip",
            "remoteStorage",
            "sourceCluster",
        ],
    }
}

/// The word among `known` that differs from `name` only by case.
pub(super) fn in_right_case(name: &str, known: &[&'static str]) -> Option<&'static str> {
    known.iter().copied().find(|word| word.eq_ignore_ascii_case(name))
}

/// Reads a flag as the platform does, for which anything unclear is false.
pub(super) fn is_true(value: &str) -> bool {
    let mut digits = value.trim_ascii_start().bytes().take_while(u8::is_ascii_digit);
    in_right_case(value, &["true", "yes", "on", "t", "y"]).is_some()
        || digits.any(|digit| digit != b'0')
}

/// Whether a person, too, would read `value` as false.
pub(super) fn is_plainly_false(value: &str) -> bool {
    let value = value.trim();
    in_right_case(value, &["false", "no", "off", "f", "n"]).is_some()
        || value.bytes().all(|byte| byte == b'0')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flags_read_as_the_platform_reads_them() {
        for value in ["true", "YES", "On", "t", "y", "1", "02", "1x", " 7"] {
            assert!(is_true(value), "{value:?}");
        }
        for value in ["", "0", "00x1", "-1", " true", "true ", "enabled"] {
            assert!(!is_true(value), "{value:?}");
        }
    }
}
