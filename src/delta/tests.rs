//! Seeded trials of the formats together, with honest input and with mangled input.

use std::fmt::Write;
use std::io::{Cursor, Read};

use fastrand::Rng;

use super::frames::{Decoder, Encoder, FRAME};
use super::*;
use crate::format::{Hash, HashAlgorithm};
use crate::interrupt::Interrupt;

fn table(random: &mut Rng, size: usize) -> Vec<u8> {
    let mut text = String::new();
    while text.len() < size {
        writeln!(text, "site{},{}", random.u8(..), random.u32(..)).unwrap();
    }
    text.into_bytes()
}

/// Text, noise or one byte repeated.
fn content(random: &mut Rng, size: usize) -> Vec<u8> {
    match random.u8(..3) {
        0 => table(random, size),
        1 => std::iter::repeat_with(|| random.u8(..)).take(size).collect(),
        _ => vec![random.u8(..); size],
    }
}

/// Inserts, removes, replaces or moves a few stretches.
fn edited(random: &mut Rng, bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..random.usize(..5) {
        let start = random.usize(..=bytes.len());
        let end = bytes.len().min(start + random.usize(..3000));
        let size = random.usize(..2) * random.usize(..3000);
        let removed = Vec::from_iter(bytes.splice(start..end, content(random, size)));
        if random.bool() {
            bytes.extend(removed);
        }
    }
    bytes
}

fn signature(content: &[u8], like: &[u8]) -> Signature {
    Signature::of(content, ChunkSize::for_file(like.len() as u64), &Interrupt::new()).unwrap()
}

fn delta(basis: &[u8], file: &[u8]) -> Delta {
    Delta::between(&signature(basis, file), &signature(file, file))
}

fn all(mut reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).map(|_| bytes)
}

fn encoded(content: impl Read) -> impl Read {
    Encoder::new(content, |_| true)
}

fn rebuild(delta: Delta, basis: &[u8], file: &[u8]) -> io::Result<Vec<u8>> {
    let ranges = delta.new_ranges();
    let file = Reopening::new(|offset| Ok(&file[usize::try_from(offset).unwrap()..]));
    let new = Decoder::new(encoded(Rebuilt::parts_of(file, &ranges)), ranges.bytes());
    all(Rebuilt::new(delta, Cursor::new(basis), new))
}

#[test]
fn any_basis_gives_the_file_from_any_offset() {
    for seed in 0..200 {
        let random = &mut Rng::with_seed(seed);
        let size = random.usize(..40_000);
        let basis = content(random, size);
        let file = if seed % 4 == 0 { content(random, size / 2) } else { edited(random, &basis) };
        let (size, delta) = (file.len() as u64, delta(&basis, &file));
        assert_eq!(Delta::parse(&delta.to_bytes(), size, basis.len() as u64).unwrap(), delta);
        let ranges = delta.new_ranges();
        assert_eq!(Ranges::parse(&ranges.to_bytes(), size).unwrap(), ranges);
        let own = signature(&file, &file);
        assert_eq!(Signature::parse(&own.to_bytes(), size).unwrap(), own);

        for offset in [0, random.usize(..=file.len())] {
            let rest = rebuild(delta.after(offset as u64), &basis, &file).unwrap();
            assert!(rest == file[offset..], "seed {seed}");
        }
        let part = random.u64(..=ranges.bytes());
        assert_eq!(ranges.after(part).bytes(), ranges.bytes() - part);
    }
}

#[test]
fn a_basis_that_changes_midway_gives_an_error_or_the_right_length() {
    for seed in 0..100 {
        let random = &mut Rng::with_seed(seed);
        let basis = table(random, 20_000);
        let file = edited(random, &basis);
        match rebuild(delta(&basis, &file), &edited(random, &basis), &file) {
            Ok(bytes) => assert_eq!(bytes.len(), file.len()),
            Err(error) => assert!(matches!(Error::from(error), Error::Format(_))),
        }
    }
}

#[test]
fn an_insertion_costs_a_chunk_or_two_wherever_it_is() {
    let random = &mut Rng::with_seed(1);
    let basis = table(random, 1_000_000);
    let mut file = basis.clone();
    for _ in 0..50 {
        let at = random.usize(..file.len());
        file.splice(at..at, *b"site1,234567890\n");
    }
    assert!(delta(&basis, &file).new_ranges().bytes() < 50 * 2 * 1000);
}

#[test]
fn the_cuts_are_those_of_every_release_however_the_content_comes() {
    let content = table(&mut Rng::with_seed(1), 100_000);
    let whole = signature(&content, &content);
    for step in [1, 63, 4096] {
        let mut signer = Signer::new(ChunkSize::for_file(content.len() as u64));
        for part in content.chunks(step) {
            signer.update(part);
        }
        assert_eq!(signer.finish(), whole);
    }
    // Buckets keep signatures, so other cuts would need another version of the format.
    let numbers = Vec::from_iter((0..20_000).map(|number| number.to_string())).join(",");
    let bytes = signature(numbers.as_bytes(), numbers.as_bytes()).to_bytes();
    assert_eq!(Hash::of(HashAlgorithm::Md5, &bytes).hex(), "58dbdaed2b23a9188c9cfd2eddbdfa65");
}

#[test]
fn frames_shrink_text_and_leave_noise_as_it_is() {
    let random = &mut Rng::with_seed(1);
    let (text, mut noise) = (table(random, FRAME), vec![0; FRAME]);
    random.fill(&mut noise);
    let both = [noise.as_slice(), &text[..FRAME]].concat();
    let frames = all(encoded(both.as_slice())).unwrap();
    assert!(frames[8..8 + FRAME] == noise && frames.len() < FRAME * 3 / 2);
    assert!(all(Decoder::new(frames.as_slice(), both.len() as u64)).unwrap() == both);
}

#[test]
fn frames_that_expand_past_their_size_are_refused_before_any_of_them_is_given() {
    let mut frames = all(encoded(vec![0; FRAME].as_slice())).unwrap();
    let error = Decoder::new(&frames[..8], 1000).read(&mut [0]).unwrap_err();
    assert!(error.to_string().contains("expands past"));
    frames[..4].copy_from_slice(&1000_u32.to_le_bytes());
    let error = Decoder::new(frames.as_slice(), 1000).read(&mut [0]).unwrap_err();
    assert!(error.to_string().contains("does not expand"));
}

#[test]
fn mangled_input_is_refused_or_stays_within_its_size() {
    let random = &mut Rng::with_seed(1);
    let basis = table(random, 8000);
    let file = [&basis[..3000], b"new", &basis[3000..], b"end"].concat();
    let (size, delta) = (file.len() as u64, delta(&basis, &file));
    let samples = [
        signature(&file, &file).to_bytes(),
        delta.to_bytes(),
        delta.new_ranges().to_bytes(),
        all(encoded(file.as_slice())).unwrap(),
    ];
    let mut accepted = 0;
    for round in 0..20_000 {
        let mut bytes = samples[round % samples.len()].clone();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..bytes.len().clamp(1, 40)).min(bytes.len());
            let end = bytes.len().min(at + random.usize(..3));
            let filler = [random.u8(..), 0, 0xff][random.usize(..3)];
            bytes.splice(at..end, vec![filler; [0, 1, 1, 2, 9][random.usize(..5)]]);
        }
        let mut results = vec![all(Decoder::new(bytes.as_slice(), size))];
        if let Ok(theirs) = Signature::parse(&bytes, size) {
            results.push(rebuild(
                Delta::between(&signature(&basis, &file), &theirs),
                &basis,
                &file,
            ));
        }
        if let Ok(delta) = Delta::parse(&bytes, size, basis.len() as u64) {
            results.push(all(Rebuilt::new(delta, Cursor::new(&basis), io::repeat(0))));
        }
        for bytes in results.into_iter().flatten() {
            assert_eq!(bytes.len(), file.len());
            accepted += 1;
        }
        if let Ok(ranges) = Ranges::parse(&bytes, size) {
            assert!(
                all(Rebuilt::parts_of(Cursor::new(&file), &ranges)).unwrap().len() <= file.len()
            );
        }
    }
    assert!(accepted > 100);
}
