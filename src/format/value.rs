//! Parameter values.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::Visitor;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Number;

/// A packet's parameters, by name.
pub type Parameters = BTreeMap<String, Value>;

/// The value of a parameter. It displays as JSON, so that `"1"` and `1` look different.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Value {
    /// True or false.
    Bool(bool),
    /// A 64-bit integer or a finite double. Queries compare both as doubles.
    Number(Number),
    /// Text.
    String(String),
}

impl Value {
    /// Reads a value as a person types it: `true` or `false` (also `TRUE`, `True`), a JSON number,
    /// or a JSON string in double quotes. Anything else is text.
    ///
    /// ```
    /// use packhorse::Value;
    ///
    /// assert_eq!(Value::infer("2024"), Value::from(2024));
    /// assert_eq!(Value::infer("\"2024\""), Value::from("2024"));
    /// assert_eq!(Value::infer("007"), Value::from("007"));
    /// ```
    pub fn infer(text: &str) -> Self {
        match text {
            "true" | "TRUE" | "True" => Self::Bool(true),
            "false" | "FALSE" | "False" => Self::Bool(false),
            // JSON would skip the padding, and so change the text.
            _ if text.trim() != text => text.into(),
            _ => serde_json::from_str(text).unwrap_or_else(|_| text.into()),
        }
    }

    /// The text, if this is a string.
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::String(text) => Some(text),
            _ => None,
        }
    }

    /// As a command gets it, in which text has no quotes.
    pub(crate) fn to_text(&self) -> String {
        self.as_str().map_or_else(|| self.to_string(), str::to_owned)
    }

    /// Text that is the same for values that a query takes for equal, such as 1.0 and 1.
    pub(crate) fn canonical(&self) -> String {
        match self {
            Self::Number(number) if number.is_f64() => {
                number.as_f64().unwrap_or_default().to_string()
            }
            _ => self.to_string(),
        }
    }
}

/// A derived reader would build the whole of an array or an object before refusing it.
impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ValueVisitor)
    }
}

struct ValueVisitor;

impl Visitor<'_> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string, a number or a boolean as a parameter")
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

macro_rules! from_integers {
    ($($type:ty),*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Self::Number(value.into())
            }
        }
    )*};
}

from_integers!(i32, i64, u32, u64, usize);

/// JSON has no infinity or NaN, so those become text.
impl From<f64> for Value {
    fn from(value: f64) -> Self {
        Number::from_f64(value).map_or_else(|| Self::String(value.to_string()), Self::Number)
    }
}

impl From<&str> for Value {
    fn from(value: &str) -> Self {
        Self::String(value.to_owned())
    }
}

impl From<String> for Value {
    fn from(value: String) -> Self {
        Self::String(value)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typed_values_keep_their_meaning_and_precision() {
        for (typed, json) in [
            ("True", "true"),
            ("-2.5", "-2.5"),
            ("9007199254740993", "9007199254740993"),
            ("0.30000000000000004", "0.30000000000000004"),
            ("2024-01-31", r#""2024-01-31""#),
            ("null", r#""null""#),
            ("[1]", r#""[1]""#),
            (" 1", r#"" 1""#),
            ("1e999", r#""1e999""#),
            ("", r#""""#),
        ] {
            assert_eq!(Value::infer(typed).to_string(), json);
        }
    }
}
