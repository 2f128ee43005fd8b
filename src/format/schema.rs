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

/// A schema that is compiled when first used.
pub(super) struct Schema {
    source: &'static str,
    /// Where in a document the schema applies, as a JSON pointer.
    pointer: &'static str,
    validator: OnceLock<Validator>,
}

impl Schema {
    const fn new(source: &'static str, pointer: &'static str) -> Self {
        Self { source, pointer, validator: OnceLock::new() }
    }

    /// Names the first place where `document` breaks the schema.
    pub(super) fn check(&self, document: &Value) -> Result<(), FormatError> {
        let Some(value) = document.pointer(self.pointer) else {
            return Ok(());
        };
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
        let custom = json!({"custom": {"packhorse": {"executable": 1}}});
        assert_eq!(
            problem(&CUSTOM, custom),
            r#"/custom/packhorse/executable is not of type "array""#
        );
    }

    #[test]
    fn a_later_package_map_format_can_still_travel() {
        let with_format =
            |format| json!({"custom": {"packhorse": {"packagemap": {"format": format}}}});
        assert!(CUSTOM.check(&with_format(2)).is_ok());
        assert!(CUSTOM.check(&with_format(1)).is_err());
    }
}
