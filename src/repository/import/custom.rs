//! The JSON that a user adds to a packet's metadata.

use std::path::PathBuf;

use crate::disk;
use crate::error::{Error, Result};
use crate::format::{Description, Extras, FormatError, JsonText, Limit};

#[derive(Debug, Clone)]
pub(super) enum Custom {
    Value(serde_json::Value),
    File(PathBuf),
}

/// The text for each key. Where a key is given twice, the later text takes its place.
pub(super) fn read_all(
    given: &[(String, Custom)],
    description: &Description,
) -> Result<Vec<(String, JsonText)>> {
    let mut texts = Vec::<(String, JsonText)>::new();
    for (key, custom) in given {
        let invalid = |reason| Err(FormatError::invalid("custom key", key, reason).into());
        if [Extras::KEY, ""].contains(&key.as_str()) {
            return invalid("it is empty, or belongs to packhorse");
        }
        let text = custom.read()?;
        if key == Description::KEY && !text.is_object() {
            return invalid("R and Packit need a JSON object there");
        }
        if key == Description::KEY && *description != Description::default() {
            return invalid("it would take the place of the description and the display name");
        }
        match texts.iter_mut().find(|(earlier, _)| earlier == key) {
            Some((_, earlier)) => *earlier = text,
            None => texts.push((key.clone(), text)),
        }
    }
    Ok(texts)
}

impl Custom {
    fn read(&self) -> Result<JsonText> {
        match self {
            Self::Value(value) => Ok(JsonText::of(value)?),
            Self::File(path) => JsonText::read(&disk::read(path, Limit::CUSTOM)?)
                .map_err(|cause| Error::unimportable(path, cause)),
        }
    }
}
