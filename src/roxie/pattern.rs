//! The platform's wildcards: `*` is any run of characters, `?` is one, and nothing else is special.

const WILDCARDS: [char; 2] = ['*', '?'];

/// Whether `pattern` matches the whole of `text`. Case matters.
pub(crate) fn matches(pattern: &str, text: &str) -> bool {
    let (mut pattern, mut text) = (pattern.chars(), text.chars());
    // Only the last `*` ever needs to take more.
    let mut retry = None;
    loop {
        let rest = text.clone();
        match (pattern.next(), text.next()) {
            (None, None) => return true,
            (Some('*'), _) => {
                text = rest;
                retry = Some((pattern.clone(), text.clone()));
            }
            (Some(wanted), Some(found)) if wanted == '?' || wanted == found => {}
            _ => {
                let Some((after_star, unmatched)) = &mut retry else { return false };
                if unmatched.next().is_none() {
                    return false;
                }
                (pattern, text) = (after_star.clone(), unmatched.clone());
            }
        }
    }
}

pub(crate) fn has_wildcard(text: &str) -> bool {
    text.contains(WILDCARDS)
}

/// Whether some text may match both. It errs towards yes.
pub(super) fn may_overlap(a: &str, b: &str) -> bool {
    fn agree(a: impl Iterator<Item = char>, b: impl Iterator<Item = char>) -> bool {
        a.zip(b)
            .take_while(|(a, b)| *a != '*' && *b != '*')
            .all(|(a, b)| a == b || a == '?' || b == '?')
    }
    agree(a.chars(), b.chars()) && agree(a.chars().rev(), b.chars().rev())
}

/// Whether a query's id, which is a name, a dot and a number, can match.
pub(super) fn can_match_a_query(pattern: &str) -> bool {
    // Reading backwards, each bit is a state: before any digit, among the digits, just past the
    // dot, and inside the name.
    const START: u8 = 1;
    const DIGITS: u8 = 2;
    const DOT: u8 = 4;
    const NAME: u8 = 8;
    let step = |states: u8, c: char| {
        let from = |sources: u8, allowed: bool, next: u8| {
            if states & sources != 0 && allowed { next } else { 0 }
        };
        match c {
            '*' => {
                from(START, true, START)
                    | from(START | DIGITS, true, DIGITS)
                    | from(!NAME, true, DOT)
                    | from(!0, true, NAME)
            }
            _ => {
                from(START | DIGITS, c == '?' || c.is_ascii_digit(), DIGITS)
                    | from(DIGITS, c == '?' || c == '.', DOT)
                    | from(DOT | NAME, !c.is_whitespace() && !",;|[]".contains(c), NAME)
            }
        }
    };
    pattern.chars().rev().fold(START, step) & NAME != 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_matches_the_whole_text() {
        for (pattern, text) in [("*", ""), ("foo.*", "foo.1"), ("*a*b", "aabab"), ("?é?", "aéb")]
        {
            assert!(matches(pattern, text), "{pattern} {text}");
        }
        for (pattern, text) in
            [("foo", "foo.1"), ("?", ""), ("*a", "ab"), ("a,b", "a"), ("[a]", "a")]
        {
            assert!(!matches(pattern, text), "{pattern} {text}");
        }
    }

    #[test]
    fn a_pattern_needs_room_for_a_version_number() {
        for pattern in ["*", "foo*", "foo.*", "*.1", "a.b.12", "???", "*1", "foo?1"] {
            assert!(can_match_a_query(pattern), "{pattern}");
        }
        for pattern in ["foo", "a,b", "a.*,b.*", "*foo", "foo.", ".1", "??", "foo.* ", "*.x?"] {
            assert!(!can_match_a_query(pattern), "{pattern}");
        }
    }
}
