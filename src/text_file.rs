//! Reads settings files however an editor or PowerShell saved them.

use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Far above any settings file; stops a wrong path from filling memory.
const MAX_BYTES: u64 = 16 << 20;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: std::io::Error },
    #[error("{} is larger than 16 MiB, so it is not a settings file", .0.display())]
    TooLarge(PathBuf),
    #[error("{} is not text; save it as UTF-8 or UTF-16", .0.display())]
    NotText(PathBuf),
}

/// The file's text, with no byte-order mark and with `\n` line ends.
pub fn read(path: &Path) -> Result<String, Error> {
    decode(&read_bytes(path)?).ok_or_else(|| Error::NotText(path.into()))
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::Unreadable { path: path.into(), cause })?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(Error::TooLarge(path.into()));
    }
    Ok(bytes)
}

pub fn decode(bytes: &[u8]) -> Option<String> {
    // Without a mark, UTF-16 shows as a zero beside the first ASCII character.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [_, 0, ..] => (UTF_16LE, 0),
        [0, _, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..])?;
    (!text.contains('\0')).then(|| text.replace('\u{feff}', "").replace("\r\n", "\n").replace('\r', "\n"))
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
