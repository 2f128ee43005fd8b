//! Reading JSON as people and other tools save it.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use encoding_rs::{Encoding, UTF_8};
use serde::de::value::MapAccessDeserializer;
use serde::de::{DeserializeOwned, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use crate::format::FormatError;

/// Reads a JSON file that a person may have saved: UTF-8 with or without a byte-order mark, or
/// UTF-16 with one.
pub fn parse_json(bytes: &[u8]) -> Result<serde_json::Value, FormatError> {
    parse_json_as(bytes)
}

/// The same, straight into a type. Whatever that type has no field for costs no memory.
pub(crate) fn parse_json_as<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, FormatError> {
    Ok(serde_json::from_str(&decode(bytes)?)?)
}

/// Valid JSON in its compact form, which is kept as text since a tree costs many times as much.
#[derive(Debug, Clone, Serialize)]
#[serde(transparent)]
pub(crate) struct JsonText(Box<RawValue>);

impl JsonText {
    pub(crate) fn of(value: &impl Serialize) -> Result<Self, FormatError> {
        Ok(Self(serde_json::value::to_raw_value(value)?))
    }

    pub(crate) fn is_object(&self) -> bool {
        self.0.get().starts_with('{')
    }

    /// Reads a file as [`parse_json`] does. However it was laid out, the text comes out the same.
    pub(crate) fn read(bytes: &[u8]) -> Result<Self, FormatError> {
        let text = decode(bytes)?;
        check_nesting(text.as_bytes())?;
        Self::of(&serde_transcode::Transcoder::new(&mut serde_json::Deserializer::from_str(&text)))
    }
}

/// Fails unless `bytes` are JSON that is nested no deeper than a parser will follow. Reading them
/// into a type does not show that, since it skips what the type has no field for.
pub(super) fn check_nesting(bytes: &[u8]) -> Result<(), FormatError> {
    serde_json::from_slice::<AnyJson>(bytes)?;
    Ok(())
}

/// Any JSON value. Unlike serde's `IgnoredAny`, it makes the parser check every part.
struct AnyJson;

impl<'de> Deserialize<'de> for AnyJson {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

impl<'de> Visitor<'de> for AnyJson {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_i64<E>(self, _: i64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_u64<E>(self, _: u64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_str<E>(self, _: &str) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        while entries.next_entry::<Self, Self>()?.is_some() {}
        Ok(self)
    }
}

fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, FormatError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((UTF_8, 0));
    encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]).ok_or_else(|| {
        FormatError::Json(format!("not valid {}; save it as UTF-8", encoding.name()))
    })
}

/// Compact JSON with no final newline, which R would leave out of a hash.
pub(super) fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("outpack's types have only text as keys")
}

/// Reads `null` as an empty collection.
pub(super) fn null_as_default<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de> + Default,
{
    Ok(Option::deserialize(deserializer)?.unwrap_or_default())
}

/// A struct that must be written as an object. Serde would also take an array of its fields, which
/// no other tool could read.
pub(super) struct Object<T>(pub(super) T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Fields<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Fields<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(fields))
            }
        }

        deserializer.deserialize_map(Fields(PhantomData)).map(Self)
    }
}

pub(super) fn object<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    Ok(Object::deserialize(deserializer)?.0)
}

pub(super) fn optional_object<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    Ok(Option::deserialize(deserializer)?.map(|Object(value)| value))
}

pub(super) fn objects<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    Ok(Vec::deserialize(deserializer)?.into_iter().map(|Object(value)| value).collect())
}
