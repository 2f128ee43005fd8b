//! Finds packets by plain words, for people who do not know the query language.

use rayon::prelude::*;

use crate::format::{Description, PacketId, Summary, Value};
use crate::repository::{Local, Memo};

/// Those of `packets` that have every word, in the same order. Case does not matter, and quotes keep
/// several words together.
///
/// `key=value` is a parameter with exactly that value, or with `name` as the key, that name.
/// Any other word may be part of a packet's id, its
/// name, the value of a parameter, its display name, its description or a custom field.
pub(crate) fn search_words<'p>(
    local: &Local,
    packets: &[&'p Summary],
    text: &str,
) -> Vec<&'p Summary> {
    let words = words_in(&text.to_lowercase().replace(" = ", "="));
    let memo = Memo::open(local, "descriptions");
    let has_all = |packet: &&Summary| {
        let mut description = None;
        words.iter().all(|word| {
            has_in_summary(packet, word)
                || description
                    .get_or_insert_with(|| described(local, &memo, packet.id))
                    .contains(word)
        })
    };
    let found = packets.par_iter().copied().filter(has_all).collect();
    memo.close();
    found
}

fn words_in(text: &str) -> Vec<String> {
    let (mut words, mut is_quoted) = (vec![String::new()], false);
    for character in text.chars() {
        match (character, words.last_mut()) {
            ('"' | '“' | '”', _) => is_quoted = !is_quoted,
            (_, Some(word)) if is_quoted || !character.is_whitespace() => word.push(character),
            _ => words.push(String::new()),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

fn has_in_summary(packet: &Summary, word: &str) -> bool {
    let name = packet.name.as_str().to_lowercase();
    let pair = word.split_once('=');
    let has_parameter = packet.parameters.iter().any(|(key, value)| {
        let text = value.to_text().to_lowercase();
        // `0.10` is the same number as `0.1`.
        let is_value = |wanted: &str| wanted == text || Value::infer(wanted) == *value;
        text.contains(word)
            || pair.is_some_and(|pair| pair.0 == key.to_lowercase() && is_value(pair.1))
    });
    // Every id starts with its date, so a year or any short word would find too many by that.
    let id = packet.id.to_string();
    let has_id = (word.len() >= 4 && id.ends_with(word)) || (word.len() >= 8 && id.contains(word));
    has_parameter || has_id || name.contains(word) || pair == Some(("name", &name))
}

/// All that a packet's maker said about it, in lower case. It is empty if that cannot be read.
fn described(local: &Local, memo: &Memo, id: PacketId) -> String {
    if let Some(text) = memo.get(id) {
        return text;
    }
    let Ok(Description { display, long, fields, .. }) =
        local.records.read_with(id, |text| Ok(Description::read(text)))
    else {
        return String::new();
    };
    let fields = fields
        .values()
        .map(|value| value.as_str().map_or_else(|| value.to_string(), str::to_owned));
    let text =
        Vec::from_iter(display.into_iter().chain(long).chain(fields)).join("\n").to_lowercase();
    memo.put(id, &text);
    text
}
