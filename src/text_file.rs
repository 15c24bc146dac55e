//! Reads settings files however an editor or PowerShell saved them.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Far above any settings file; stops a wrong path from filling memory.
const MAX_BYTES: u64 = 16 << 20;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: std::io::Error },
    #[error("{} is larger than {} MiB, so it is not a settings file or a price list", .0.display(), .1 >> 20)]
    TooLarge(PathBuf, u64),
    #[error(
        "{} is not text from line {line}; save it as UTF-8. Windows PowerShell's >> adds UTF-16 to any file, \
         so add a key with `keygen --append`", path.display()
    )]
    NotText { path: PathBuf, line: usize },
}

/// Stands for a byte that is not UTF-8, which is harmless in a comment. It is no character, so no text has it.
pub const STRAY_BYTE: char = '\u{10FFFF}';

/// Why a value cannot be what was meant, if it cannot.
pub fn flaw(value: &str) -> Option<&'static str> {
    value.chars().find_map(|character| match character {
        STRAY_BYTE => Some("has a byte that is not UTF-8; save the file as UTF-8"),
        '\u{200B}'..='\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2060}' => {
            Some("has an invisible character; type it again")
        }
        _ => None,
    })
}

/// The file's text, with no byte-order mark and with `\n` line ends. Its reader checks each value for a [`flaw`].
pub fn read(path: &Path) -> Result<String, Error> {
    read_up_to(path, MAX_BYTES)
}

pub fn read_up_to(path: &Path, max_bytes: u64) -> Result<String, Error> {
    let bytes = bytes_up_to(path, max_bytes)?;
    let line = || 1 + bytes.iter().take_while(|byte| **byte != 0).filter(|byte| **byte == b'\n').count();
    decode(&bytes).ok_or_else(|| Error::NotText { path: path.into(), line: line() })
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    bytes_up_to(path, MAX_BYTES)
}

fn bytes_up_to(path: &Path, max_bytes: u64) -> Result<Vec<u8>, Error> {
    if path.metadata().is_ok_and(|file| file.len() > max_bytes) {
        return Err(Error::TooLarge(path.into(), max_bytes));
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(max_bytes + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::Unreadable { path: path.into(), cause })?;
    if bytes.len() as u64 > max_bytes {
        return Err(Error::TooLarge(path.into(), max_bytes));
    }
    Ok(bytes)
}

/// The encoding, and the length of its mark.
fn encoding(bytes: &[u8]) -> (&'static Encoding, usize) {
    // Without a mark, UTF-16 shows as a zero beside the first ASCII character.
    Encoding::for_bom(bytes).unwrap_or(match bytes {
        [_, 0, ..] => (UTF_16LE, 0),
        [0, _, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}

pub fn decode(bytes: &[u8]) -> Option<String> {
    let text: String = match encoding(bytes) {
        (encoding, mark) if encoding == UTF_8 => {
            let marked = |chunk: std::str::Utf8Chunk<'_>| {
                format!("{}{}", chunk.valid(), String::from(STRAY_BYTE).repeat(chunk.invalid().len()))
            };
            bytes[mark..].utf8_chunks().map(marked).collect()
        }
        (encoding, mark) => encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..])?.into(),
    };
    // DOS tools end a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1A}');
    (!text.contains('\0')).then(|| text.replace('\u{feff}', "").replace("\r\n", "\n").replace('\r', "\n"))
}

/// Adds `text` to a file in that file's own encoding. A new file is its owner's alone.
pub fn append(path: &Path, text: &str) -> std::io::Result<()> {
    let mut options = std::fs::OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.read(true).append(true).create(true).open(path)?;
    let mut start = Vec::new();
    (&file).take(3).read_to_end(&mut start)?;
    let bytes: Vec<u8> = match encoding(&start).0 {
        encoding if encoding == UTF_16LE => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding if encoding == UTF_16BE => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into(),
    };
    file.write_all(&bytes)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::decode;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn every_way_of_saving_reads_alike(text in "[!-~][ -~é語\n]{0,60}") {
            let windows = text.replace('\n', "\r\n");
            for saved in [windows.clone(), format!("\u{feff}{windows}")] {
                let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [saved.into_bytes(), little, big] {
                    prop_assert_eq!(decode(&bytes), Some(text.clone()));
                }
            }
        }

        #[test]
        fn any_bytes_give_clean_text_or_nothing(bytes: Vec<u8>) {
            prop_assert!(decode(&bytes).is_none_or(|text| !text.contains(['\0', '\r'])));
        }
    }
}
