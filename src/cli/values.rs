//! Arguments of the form `KEY=VALUE`.

use std::str::FromStr;

use packhorse::{Parameters, Value};

use crate::cli::failure::Usage;
use crate::cli::{Context, Result};

#[derive(Debug, Clone)]
pub(super) struct Assignment {
    pub(super) key: String,
    pub(super) value: String,
}

impl FromStr for Assignment {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        match text.split_once('=') {
            Some((key, value)) if !key.is_empty() && key.trim() == key => {
                Ok(Self { key: key.to_owned(), value: value.to_owned() })
            }
            _ => Err("expected a name, then =, then its value"),
        }
    }
}

/// Gives each value its type, and warns of a number that will not read back as it was typed.
pub(super) fn parameters(context: &Context, assignments: &[Assignment]) -> Result<Parameters> {
    let mut parameters = Parameters::new();
    for Assignment { key, value: typed } in assignments {
        let value = Value::infer(typed);
        if matches!(value, Value::Number(_)) && value.to_string() != *typed {
            context.console.warning(format_args!(
                "{key}={typed} is the number {value}; to keep it as text, quote it: '{key}=\"{typed}\"'"
            ));
        }
        let earlier = parameters.insert(key.clone(), value.clone());
        if earlier.is_some_and(|earlier| earlier != value) {
            return Err(Usage(format!("{key} is given two values")).into());
        }
    }
    Ok(parameters)
}
