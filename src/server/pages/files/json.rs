//! Indents JSON, and changes nothing else. Parsing it and writing it again would respell its numbers.

/// Deeper levels are indented no further, so that the result stays in proportion to the text.
const DEEPEST: usize = 16;

/// `None` unless the text is one whole JSON value.
pub(super) fn indent(text: &str) -> Option<String> {
    serde_json::from_str::<serde::de::IgnoredAny>(text).ok()?;
    let (mut indented, mut depth) = (String::new(), 0_usize);
    let new_line = |indented: &mut String, depth: usize| {
        indented.push('\n');
        indented.push_str(&"  ".repeat(depth.min(DEEPEST)));
    };
    let (mut is_in_string, mut is_escaped, mut has_just_opened) = (false, false, false);
    for character in text.chars() {
        if is_in_string {
            indented.push(character);
            is_in_string = is_escaped || character != '"';
            is_escaped = !is_escaped && character == '\\';
            continue;
        }
        if character.is_ascii_whitespace() {
            continue;
        }
        let closes = matches!(character, '}' | ']');
        depth = depth.saturating_sub(usize::from(closes));
        // An empty list or object stays on one line.
        if closes != has_just_opened {
            new_line(&mut indented, depth);
        }
        indented.push(character);
        has_just_opened = matches!(character, '{' | '[');
        match character {
            '{' | '[' => depth += 1,
            ',' => new_line(&mut indented, depth),
            ':' => indented.push(' '),
            '"' => is_in_string = true,
            _ => {}
        }
    }
    Some(indented)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_spaces_change() {
        let text = r#"{"a":[1.10,123456789012345678901234567890,{ }],"b\\":"x,\"[: y"}"#;
        let expected = "{\n  \"a\": [\n    1.10,\n    123456789012345678901234567890,\n    {}\n  ],\n  \"b\\\\\": \"x,\\\"[: y\"\n}";
        assert_eq!(indent(text).as_deref(), Some(expected));
        assert_eq!(indent("{\"a\": 1"), None);
    }
}
