//! What travels on the routes that only packhorse speaks, as `docs/server.md` describes it.

use bytes::{Buf, Bytes};

use crate::format::{FormatError, Hash};

/// The header of the reply to `GET /` that lists the versions of these routes that a server has.
pub(crate) const HEADER: &str = "x-packhorse-bulk";
pub(crate) const VERSION: &str = "1";

/// The detail of a 503 from a server that is well, and has kept a request in its queue for as long as it may.
pub(crate) const BUSY: &str = "the server is too busy; try again in a moment";

/// The largest file that goes in a pack.
pub(crate) const SMALL_FILE: u64 = 256 << 10;
/// A pack is closed once it has this many bytes, or this many things.
pub(crate) const PACK_BYTES: u64 = 2 << 20;
pub(crate) const PACK_ITEMS: usize = 2000;
/// The most that a pack may hold, which leaves room for one large piece of metadata or a long list.
pub(crate) const MAX_PACK_BYTES: usize = 64 << 20;

const ABSENT: u32 = u32::MAX;
const PLAIN: u8 = 0;
const LZ4: u8 = 1;
const ZSTD: u8 = 2;

/// How a pack is compressed, if that pays.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Codec {
    /// The quicker, which every release reads.
    Lz4,
    /// The smaller.
    Zstd,
}

/// Joins items, each after its length, and compresses them if a sample says that it pays.
pub(crate) fn pack<'i>(items: impl IntoIterator<Item = Option<&'i [u8]>>, codec: Codec) -> Vec<u8> {
    let mut plain = vec![PLAIN];
    for item in items {
        let item = item.and_then(|bytes| Some((u32::try_from(bytes.len()).ok()?, bytes)));
        plain.extend(item.map_or(ABSENT, |(length, _)| length).to_le_bytes());
        plain.extend_from_slice(item.map_or(&[], |(_, bytes)| bytes));
    }
    if codec == Codec::Zstd {
        return match zstd::bulk::compress(&plain[1..], 3) {
            Ok(small) if small.len() < plain.len() => [&[ZSTD], small.as_slice()].concat(),
            _ => plain,
        };
    }
    let sample = &plain[1..plain.len().min(64 << 10)];
    if lz4_flex::compress(sample).len() > sample.len() / 4 * 3 {
        return plain;
    }
    [&[LZ4], lz4_flex::compress_prepend_size(&plain[1..]).as_slice()].concat()
}

pub(crate) fn unpack(pack: Vec<u8>) -> Result<Vec<Option<Bytes>>, FormatError> {
    let read = || {
        let mut rest: Bytes = match pack.split_first()? {
            (&PLAIN, _) => Bytes::from(pack).slice(1..),
            (&LZ4, compressed) => {
                lz4_flex::decompress(compressed.get(4..)?, unpacked_size(&pack)?).ok()?.into()
            }
            (&ZSTD, compressed) => {
                zstd::bulk::decompress(compressed, unpacked_size(&pack)?).ok()?.into()
            }
            _ => return None,
        };
        let mut items = Vec::new();
        while !rest.is_empty() && items.len() < 2 * PACK_ITEMS {
            items.push(match rest.try_get_u32_le().ok()? {
                ABSENT => None,
                length => Some(rest.split_to(
                    usize::try_from(length).ok().filter(|length| *length <= rest.len())?,
                )),
            });
        }
        rest.is_empty().then_some(items)
    };
    read().ok_or_else(|| FormatError::Json("the body is not a valid pack".to_owned()))
}

/// The size that a compressed pack states at its start, unless that is more than a pack may hold.
pub(crate) fn unpacked_size(pack: &[u8]) -> Option<usize> {
    let size = match pack.split_first()? {
        (&LZ4, compressed) => lz4_flex::block::uncompressed_size(compressed).ok()?.0,
        (&ZSTD, compressed) => {
            zstd::zstd_safe::get_frame_content_size(compressed).ok()??.try_into().ok()?
        }
        _ => return None,
    };
    (size <= MAX_PACK_BYTES).then_some(size)
}

/// Packs each item after its hash.
pub(crate) fn pack_hashed(items: &[(Hash, &[u8])], codec: Codec) -> Vec<u8> {
    let hashes: Vec<_> = items.iter().map(|(hash, _)| hash.to_string()).collect();
    pack(
        hashes
            .iter()
            .zip(items)
            .flat_map(|(hash, (_, bytes))| [Some(hash.as_bytes()), Some(*bytes)]),
        codec,
    )
}

pub(crate) fn unpack_hashed(pack: Vec<u8>) -> Result<Vec<(Hash, Bytes)>, FormatError> {
    let items = unpack(pack)?;
    let read = |pair: &[Option<Bytes>]| match pair {
        [Some(hash), Some(bytes)] => Ok((String::from_utf8_lossy(hash).parse()?, bytes.clone())),
        _ => Err(FormatError::Json("in this pack, each item must follow its hash".to_owned())),
    };
    items.chunks(2).map(read).collect()
}

/// Splits things into packs, by their sizes.
pub(crate) fn batches<T>(items: &[T], size: impl Fn(&T) -> u64) -> Vec<&[T]> {
    let (mut batches, mut start, mut bytes) = (Vec::new(), 0, 0);
    for (index, item) in items.iter().enumerate() {
        bytes += size(item);
        if bytes >= PACK_BYTES || index + 1 - start >= PACK_ITEMS || index + 1 == items.len() {
            batches.push(&items[start..=index]);
            (start, bytes) = (index + 1, 0);
        }
    }
    batches
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pack_is_compressed_only_where_that_pays_and_reads_back_either_way() {
        let mut noise = vec![0; 100_000];
        fastrand::Rng::with_seed(1).fill(&mut noise);
        let text = vec![b'a'; 100_000];
        for (content, codec, kind) in [
            (noise.clone(), Codec::Lz4, PLAIN),
            (noise, Codec::Zstd, PLAIN),
            (text.clone(), Codec::Lz4, LZ4),
            (text, Codec::Zstd, ZSTD),
        ] {
            let packed = pack([Some(content.as_slice()), None, Some(&[])], codec);
            assert_eq!(packed[0], kind);
            assert!(unpack(packed[..packed.len() - 1].to_vec()).is_err());
            assert_eq!(unpack(packed).unwrap(), [Some(content.into()), None, Some(Bytes::new())]);
        }
        assert!(unpack(vec![LZ4, 0xff, 0xff, 0xff, 0xff, 0]).is_err());
        assert!(unpack(pack([Some(vec![0; MAX_PACK_BYTES].as_slice())], Codec::Zstd)).is_err());
    }
}
