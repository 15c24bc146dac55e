//! Rewrites the two things in valid JSON that serde cannot give us whole.

/// Puts every number in quotes, so that it keeps its digits at any size, and replaces each half of
/// a surrogate pair that lacks its other half, as text that was cut short can have.
pub fn mend(json: &str) -> String {
    let mut mended = String::with_capacity(json.len() + json.len() / 8);
    let (mut rest, mut in_string) = (json, false);
    while let Some(first) = rest.chars().next() {
        let (length, replacement) = match (first, escaped_unit(rest)) {
            (_, Some(0xD800..0xDC00)) if matches!(escaped_unit(&rest[6..]), Some(0xDC00..0xE000)) => (12, None),
            (_, Some(0xD800..0xE000)) => (6, Some("\u{FFFD}".into())),
            ('\\', _) => (1 + rest[1..].chars().next().map_or(0, char::len_utf8), None),
            ('-' | '0'..='9', _) if !in_string => {
                let length = rest.find(|c| !matches!(c, '0'..='9' | '+' | '-' | '.' | 'e' | 'E')).unwrap_or(rest.len());
                (length, Some(format!("\"{}\"", &rest[..length])))
            }
            _ => (first.len_utf8(), None),
        };
        in_string ^= first == '"';
        mended.push_str(replacement.as_deref().unwrap_or(&rest[..length]));
        rest = &rest[length..];
    }
    mended
}

/// The code unit of the `\uXXXX` that `text` starts with.
fn escaped_unit(text: &str) -> Option<u16> {
    u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::mend;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn numbers_keep_their_digits_and_strings_their_text(number in r"-?[1-9][0-9]{0,30}(\.[0-9]{1,9})?(e[0-9]{1,3})?", text in r#"[0-9"\\ué.-]{0,12}"#) {
            let mended = mend(&format!("[{},{number}]", serde_json::json!(text)));
            prop_assert_eq!(serde_json::from_str::<[String; 2]>(&mended).unwrap(), [text, number]);
        }

        #[test]
        fn escapes_read_as_lossy_utf16(units in prop::collection::vec(prop_oneof![0xD800..0xE000_u16, any::<u16>()], 0..6)) {
            let escaped: String = units.iter().map(|unit| format!("\\u{unit:04x}")).collect();
            let read: String = serde_json::from_str(&mend(&format!("\"{escaped}\""))).unwrap();
            prop_assert_eq!(read, String::from_utf16_lossy(&units));
        }

        #[test]
        fn text_with_no_number_or_surrogate_is_unchanged_even_when_broken(text in r#"["\\uaé{]{0,20}"#) {
            prop_assert_eq!(mend(&text), text);
        }
    }
}
