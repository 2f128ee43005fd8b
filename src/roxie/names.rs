//! How the platform compares names. It has several ways, and they differ.

use std::borrow::Cow;
use std::collections::HashSet;

use crate::roxie::pattern;

/// An id as Roxie compares it.
pub(super) fn lower(id: &str) -> Cow<'_, str> {
    if id.bytes().any(|byte| byte.is_ascii_uppercase()) {
        id.to_ascii_lowercase().into()
    } else {
        id.into()
    }
}

/// A `SuperFile id` as the platform stores it: in lower case and less one `~`, but not trimmed.
pub(super) fn stored(id: &str) -> String {
    id.strip_prefix('~').unwrap_or(id).to_ascii_lowercase()
}

/// A logical file's name in lower case, without `~` or spaces around its scopes.
pub(crate) fn tidy(name: &str) -> String {
    let name = name.trim().trim_start_matches('~').to_ascii_lowercase();
    if name.contains(char::is_whitespace) {
        name.split("::").map(str::trim).collect::<Vec<_>>().join("::")
    } else {
        name
    }
}

/// The name that Roxie looks for among a map's superfiles, when a query or a `SubFile` gives `name`.
pub(super) fn asked(name: &str) -> String {
    // The platform takes any start of these words, such as `for` or `re`, for the word itself.
    without_origin(tidy(name), |scope| {
        !scope.is_empty() && ("foreign".starts_with(scope) || "remote".starts_with(scope))
    })
}

/// Which logical file `name` means, wherever it is taken from.
pub(crate) fn identity(name: &str) -> String {
    without_origin(key(name), |scope| scope == "foreign" || scope == "remote")
}

/// What tells one subfile from another: its name and where it is taken from, but not its `@cluster`.
pub(crate) fn key(name: &str) -> String {
    let mut name = tidy(name);
    // Dali keeps a name without a scope in the scope `.`, which may be written out.
    if name.starts_with(".::") {
        name.drain(..".::".len());
    }
    if let Some(at) = name.rfind('@').filter(|at| !name[*at..].contains("::")) {
        name.truncate(name[..at].trim_end().len());
    }
    name
}

/// Keeps only the first of the names that have the same [`key`].
pub(crate) fn drop_repeats(names: &mut Vec<String>) {
    let mut seen = HashSet::new();
    names.retain(|name| seen.insert(key(name)));
}

/// The logical files that a subfile stands for. That is itself, unless it is written `{a,b}` or
/// `scope::{a,b}`, which the platform reads as a temporary superfile. Those may hold wildcards.
pub(crate) fn members(name: &str) -> Vec<Cow<'_, str>> {
    let Some((scope, list)) = name.trim().strip_suffix('}').and_then(|rest| rest.split_once('{'))
    else {
        return vec![name.into()];
    };
    let mut members = Vec::new();
    for member in list.split(',').map(str::trim).filter(|member| !member.is_empty()) {
        if member.starts_with('~') {
            members.push(member.into());
        } else {
            members.push(format!("{scope}{member}").into());
        }
    }
    members
}

/// Whether the subfile `name` is, or holds, the file with this [`identity`].
pub(crate) fn holds(name: &str, file: &str) -> bool {
    members(name).iter().any(|member| pattern::matches(&identity(member), file))
}

/// A query's name, if `query` has a dot and a version number after it.
pub(super) fn without_version(query: &str) -> Option<&str> {
    query
        .trim_end_matches(|c: char| c.is_ascii_digit())
        .strip_suffix('.')
        .filter(|name| !name.is_empty())
}

/// The id of some version of a query, given its id or its name.
pub(crate) fn as_query_id(query: &str) -> String {
    if without_version(query).is_some() { query.to_owned() } else { format!("{query}.0") }
}

/// Why Dali would refuse `name`, if it would.
pub(crate) fn fault(name: &str) -> Option<String> {
    let name = tidy(name);
    let forbidden = |c: &char| !c.is_ascii() || c.is_control() || r#"~*?"/<\|"#.contains(*c);
    match name.chars().find(forbidden) {
        Some(c) => Some(format!("it holds {c:?}")),
        None => name.split("::").any(str::is_empty).then(|| "it has a blank scope".to_owned()),
    }
}

/// Why Dali would refuse one of a subfile's [`members`], if it would.
pub(super) fn subfile_fault(name: &str) -> Option<String> {
    match members(name).as_slice() {
        [only] if only == name => fault(name),
        members => members.iter().find_map(|member| fault(&member.replace(['*', '?'], "x"))),
    }
}

fn without_origin(name: String, is_keyword: impl Fn(&str) -> bool) -> String {
    let mut scopes = name.splitn(3, "::");
    match (scopes.next(), scopes.nth(1)) {
        (Some(first), Some(rest)) if is_keyword(first) => rest.to_owned(),
        _ => name,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_logical_file_have_one_identity() {
        for name in [
            "thor::a",
            "~Thor::A",
            " thor :: a ",
            "thor::a@mythor",
            "~foreign::10.0.0.1::thor::a",
            "remote::east::thor::a",
        ] {
            assert_eq!(identity(name), "thor::a", "{name}");
        }
    }

    #[test]
    fn a_name_without_a_scope_may_be_written_with_a_dot() {
        assert_eq!(identity("~.::a"), identity("a"));
    }

    #[test]
    fn braces_hold_several_files() {
        assert_eq!(members("~{a, b,}"), ["~a", "~b"]);
        assert_eq!(members(" key::{a,~other::b} "), ["key::a", "~other::b"]);
        assert!(holds("key::{day*}", "key::day7") && !holds("key::{day*}", "day7"));
    }

    #[test]
    fn a_first_scope_that_starts_a_keyword_loses_two_scopes_only_in_lookups() {
        assert_eq!(asked("~re::key::people"), "people");
        assert_eq!(identity("~re::key::people"), "re::key::people");
        assert_eq!(asked("red::key::people"), "red::key::people");
    }
}
