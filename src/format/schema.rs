//! The JSON Schemas in `schema/`, embedded and enforced.

use std::sync::OnceLock;

use jsonschema::Validator;
use serde_json::Value;

use crate::format::FormatError;

pub(super) static CONFIG: Schema = Schema::new(include_str!("../../schema/config.json"), "");
pub(super) static METADATA: Schema = Schema::new(include_str!("../../schema/metadata.json"), "");
pub(super) static RECORD: Schema = Schema::new(include_str!("../../schema/record.json"), "");
pub(super) static CUSTOM: Schema =
    Schema::new(include_str!("../../schema/custom.json"), "/custom/packhorse");

/// JSON can take 200 times its size as a tree, so this is as much text as is ever made into one.
const LARGEST_TREE: usize = 128 << 10;

/// A schema that is compiled when first used.
pub(super) struct Schema {
    source: &'static str,
    /// Where in a document the schema applies, as a JSON pointer, for messages.
    pointer: &'static str,
    validator: OnceLock<Validator>,
}

impl Schema {
    const fn new(source: &'static str, pointer: &'static str) -> Self {
        Self { source, pointer, validator: OnceLock::new() }
    }

    /// Checks text that is small enough to be worth parsing into a tree, and passes any other.
    pub(super) fn check_if_small(&self, text: &[u8]) -> Result<(), FormatError> {
        if text.len() > LARGEST_TREE {
            return Ok(());
        }
        self.check(&serde_json::from_slice(text)?)
    }

    /// Names the first place where `value` breaks the schema.
    pub(super) fn check(&self, value: &Value) -> Result<(), FormatError> {
        self.validator().validate(value).map_err(|error| {
            // The offending value may be huge, or a secret, so only its place is shown.
            let place = format!("{}{}", self.pointer, error.instance_path());
            let subject = if place.is_empty() { "the document" } else { &place };
            let problem = error.masked_with(subject).to_string();
            FormatError::Json(if problem.contains(subject) {
                problem
            } else {
                format!("in {subject}, {problem}")
            })
        })
    }

    fn validator(&self) -> &Validator {
        self.validator.get_or_init(|| {
            let schema = serde_json::from_str(self.source).expect("embedded schemas are JSON");
            jsonschema::draft7::new(&schema).expect("embedded schemas are valid")
        })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_violation_names_its_place() {
        let problem = |schema: &Schema, value| schema.check(&value).unwrap_err().to_string();
        let config = json!({"core": {"use_file_store": "yes", "hash_algorithm": "md5"}});
        assert_eq!(problem(&CONFIG, config), r#"/core/use_file_store is not of type "boolean""#);
        assert_eq!(
            problem(&RECORD, json!({})),
            r#"in the document, "packet" is a required property"#
        );
        assert_eq!(problem(&METADATA, json!([])), r#"the document is not of type "object""#);
        let custom = json!({"executable": 1});
        assert_eq!(
            problem(&CUSTOM, custom),
            r#"/custom/packhorse/executable is not of type "array""#
        );
    }

    #[test]
    fn a_later_package_map_format_can_still_travel() {
        let with_format = |format| json!({"packagemap": {"format": format}});
        assert!(CUSTOM.check(&with_format(2)).is_ok());
        assert!(CUSTOM.check(&with_format(1)).is_err());
    }
}
