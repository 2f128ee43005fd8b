//! The hash by which a job is known to be one that has been done before.
//!
//! It covers no id, time, host or absolute path, so it is the same for a colleague. Packets keep it,
//! so any change to what goes in makes everyone run everything again.

use serde_json::json;

use crate::format::{Extras, Hash, HashAlgorithm, Packet, PacketName, Parameters, Recipe};
use crate::repository::GivenFile;

/// `recipe` is `None` for an import, whose result is the files that it is given. Those must ascend.
pub(crate) fn fingerprint(
    name: &PacketName,
    parameters: &Parameters,
    recipe: Option<&Recipe>,
    given: &[GivenFile],
) -> Hash {
    let recipe = recipe.map(|Recipe { command, shell, env, outputs, exclude, exclude_used }| {
        let command = if *shell { json!(command.last()) } else { json!(command) };
        let mut outputs = outputs.clone();
        outputs.sort_unstable();
        (command, env, outputs, exclude, exclude_used)
    });
    let files = given.iter().map(|file| (&file.path, &file.hash, file.is_executable));
    let parts = (name, parameters, recipe, Vec::from_iter(files));
    Hash::of(HashAlgorithm::Sha256, &serde_json::to_vec(&parts).unwrap_or_default())
}

/// The fingerprint that a packet records. One that was made some other way counts as an import of
/// its files.
pub(crate) fn fingerprint_of(packet: &Packet) -> Hash {
    let extras = Extras::of(packet).unwrap_or_default();
    extras.fingerprint.unwrap_or_else(|| {
        fingerprint(
            &packet.name,
            &packet.parameters,
            None,
            &GivenFile::all_of(&packet.files, &extras),
        )
    })
}

/// What is recorded of a variable of this process, whose value may be a secret.
pub(crate) fn hash_of_variable(name: &str) -> Option<Hash> {
    let value = std::env::var_os(name)?;
    let text = [name.as_bytes(), b"=", value.as_encoded_bytes()].concat();
    Some(Hash::of(HashAlgorithm::Sha256, &text))
}
