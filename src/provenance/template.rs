//! Text in which `{key}` stands for the value of a parameter.

use std::fmt;
use std::str::FromStr;

use crate::format::{FormatError, Parameters};

/// `{{` and `}}` are literal braces. A value is only ever put in, and never read for further keys.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Template(Vec<Part>);

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Part {
    Text(String),
    Key(String),
}

impl Template {
    /// One with no keys.
    pub(crate) fn text(text: &str) -> Self {
        Self(vec![Part::Text(text.to_owned())])
    }

    /// No two pieces of text are next to each other.
    pub(crate) fn parts(&self) -> &[Part] {
        &self.0
    }

    /// Each key once, in the order written.
    pub(crate) fn keys(&self) -> Vec<&str> {
        let mut keys = Vec::new();
        for part in &self.0 {
            if let Part::Key(key) = part
                && !keys.contains(&key.as_str())
            {
                keys.push(key);
            }
        }
        keys
    }

    /// A key that is not among `parameters` stays as it is written.
    pub(crate) fn fill(&self, parameters: &Parameters) -> String {
        self.fill_with(str::to_owned, |key| match parameters.get(key) {
            Some(value) => value.to_text(),
            None => format!("{{{key}}}"),
        })
    }

    pub(crate) fn fill_with(
        &self,
        text: impl Fn(&str) -> String,
        value_of: impl Fn(&str) -> String,
    ) -> String {
        let fill = |part: &Part| match part {
            Part::Text(literal) => text(literal),
            Part::Key(key) => value_of(key),
        };
        self.0.iter().map(fill).collect()
    }
}

impl FromStr for Template {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        let stray = |brace: char| {
            let reason = format!(
                "a {brace} is not part of a {{key}}; write {brace}{brace} for the brace itself"
            );
            FormatError::invalid("text", text, reason)
        };
        let (mut parts, mut literal, mut rest) = (Vec::new(), String::new(), text);
        while let Some(at) = rest.find(['{', '}']) {
            literal.push_str(&rest[..at]);
            rest = &rest[at..];
            if rest.starts_with("{{") || rest.starts_with("}}") {
                literal.push_str(&rest[..1]);
                rest = &rest[2..];
                continue;
            }
            let Some(opened) = rest.strip_prefix('{') else { return Err(stray('}')) };
            let Some((key, after)) =
                opened.split_once('}').filter(|(key, _)| !key.is_empty() && !key.contains('{'))
            else {
                return Err(stray('{'));
            };
            if !literal.is_empty() {
                parts.push(Part::Text(std::mem::take(&mut literal)));
            }
            parts.push(Part::Key(key.to_owned()));
            rest = after;
        }
        literal.push_str(rest);
        if !literal.is_empty() {
            parts.push(Part::Text(literal));
        }
        Ok(Self(parts))
    }
}

impl fmt::Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let doubled = |text: &str| text.replace('{', "{{").replace('}', "}}");
        f.write_str(&self.fill_with(doubled, |key| format!("{{{key}}}")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_put_in_and_never_read_again() {
        let parameters = Parameters::from([("a".into(), "{b}".into()), ("b".into(), 2.into())]);
        for (text, filled) in
            [("{a}-{b}", "{b}-2"), ("{{a}}", "{a}"), ("{{{b}}}é", "{2}é"), ("", "")]
        {
            let template: Template = text.parse().unwrap();
            assert_eq!(template.fill(&parameters), filled);
            assert_eq!(template.to_string(), text);
        }
    }

    #[test]
    fn a_stray_brace_is_refused() {
        for text in ["{", "}", "{}", "{a", "a}", "{a{b}"] {
            assert!(text.parse::<Template>().is_err(), "{text}");
        }
    }
}
