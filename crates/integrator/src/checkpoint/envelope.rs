//! The header and the checksum around the contents of a checkpoint. Integers are little-endian.
//!
//! | bytes | what |
//! |---|---|
//! | 8 | `JETSTEP`, then a letter for the kind of contents |
//! | 4 | The version of the format |
//! | 8 | The length of the contents |
//! | ... | The contents, in postcard's encoding |
//! | 4 | The CRC-32 of all before |

use std::io::Read;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::{CheckpointError, require};
use crate::files;

const VERSION: u32 = 3;
const HEADER: usize = 20;
const CHECKSUM: usize = 4;

#[derive(Clone, Copy)]
pub enum Kind {
    Checkpoint,
    System,
    Builder,
    Solution,
}

impl Kind {
    fn magic_and_name(self) -> (&'static [u8; 8], &'static str) {
        match self {
            Self::Checkpoint => (b"JETSTEPC", "checkpoint"),
            Self::System => (b"JETSTEPS", "system"),
            Self::Builder => (b"JETSTEPB", "builder"),
            Self::Solution => (b"JETSTEPD", "solution"),
        }
    }
}

pub fn seal(kind: Kind, contents: &impl Serialize) -> Vec<u8> {
    let contents = postcard::to_stdvec(contents).expect("plain data with known lengths always encodes");
    let (magic, length) = (kind.magic_and_name().0, contents.len() as u64);
    let mut bytes = [magic, &VERSION.to_le_bytes()[..], &length.to_le_bytes(), &contents].concat();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub fn open<C: DeserializeOwned>(kind: Kind, bytes: &[u8]) -> Result<C, CheckpointError> {
    let (expected, found) = (whole_length(kind, bytes)?, bytes.len() as u64);
    if found < expected {
        return Err(CheckpointError::Truncated { expected, found });
    }
    require(found == expected, "it is longer than its header says")?;
    let (checked, checksum) = bytes.split_at(bytes.len() - CHECKSUM);
    require(crc32fast::hash(checked).to_le_bytes() == checksum, "its checksum is wrong")?;
    match postcard::take_from_bytes(&checked[HEADER..]) {
        Ok((contents, [])) => Ok(contents),
        _ => Err(CheckpointError::Damaged { reason: "its contents are unreadable" }),
    }
}

/// The version of the format, if there is a header.
pub fn version(bytes: &[u8]) -> Option<u32> {
    bytes.get(8..)?.first_chunk().copied().map(u32::from_le_bytes)
}

/// Checks the header, and returns how many bytes it promises in all.
fn whole_length(kind: Kind, bytes: &[u8]) -> Result<u64, CheckpointError> {
    let (magic, expected) = kind.magic_and_name();
    if bytes.iter().zip(magic).any(|(found, expected)| found != expected) {
        return Err(CheckpointError::Unrecognised { expected });
    }
    let cut =
        || CheckpointError::Truncated { expected: (HEADER + CHECKSUM) as u64, found: bytes.len() as u64 };
    let (version, rest) = bytes.get(magic.len()..).and_then(<[u8]>::split_first_chunk).ok_or_else(cut)?;
    let (version, length) =
        (u32::from_le_bytes(*version), u64::from_le_bytes(*rest.first_chunk().ok_or_else(cut)?));
    if version > VERSION {
        return Err(CheckpointError::Newer { found: version, known: VERSION });
    }
    require(version > 0, "it has no version")?;
    Ok(length.saturating_add((HEADER + CHECKSUM) as u64))
}

/// Reads the header first, so that a huge file of another kind is refused at once.
pub fn read(kind: Kind, path: &Path) -> Result<Vec<u8>, CheckpointError> {
    let failed = |error| CheckpointError::Io { action: "read", path: path.into(), error };
    let (file, mut bytes) = (files::open(path).map_err(failed)?, Vec::new());
    (&file).take(HEADER as u64).read_to_end(&mut bytes).map_err(failed)?;
    file.take(whole_length(kind, &bytes)?).read_to_end(&mut bytes).map_err(failed)?;
    Ok(bytes)
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<(), CheckpointError> {
    files::write(path, bytes).map_err(|error| CheckpointError::Io {
        action: "write",
        path: path.into(),
        error,
    })
}
