//! Text that was cut short can end in half of a surrogate pair, for which a parser refuses the whole body.

/// Replaces each `\uXXXX` that lacks its other half.
pub fn without_lone_surrogates(json: &str) -> String {
    let (mut mended, mut rest) = (String::with_capacity(json.len()), json);
    while let Some(at) = rest.find('\\') {
        let (before, escape) = rest.split_at(at);
        let (length, replacement) = match escaped_unit(escape) {
            Some(0xD800..0xDC00) if matches!(escaped_unit(&escape[6..]), Some(0xDC00..0xE000)) => (12, None),
            Some(0xD800..0xE000) => (6, Some("\\uFFFD")),
            _ => (1 + escape[1..].chars().next().map_or(0, char::len_utf8), None),
        };
        mended.extend([before, replacement.unwrap_or(&escape[..length])]);
        rest = &escape[length..];
    }
    mended + rest
}

/// The code unit of the `\uXXXX` that `text` starts with.
fn escaped_unit(text: &str) -> Option<u16> {
    u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::without_lone_surrogates;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn escapes_read_as_lossy_utf16(units in prop::collection::vec(prop_oneof![0xD800..0xE000_u16, any::<u16>()], 0..6)) {
            let escaped: String = units.iter().map(|unit| format!("\\u{unit:04x}")).collect();
            let read: String = serde_json::from_str(&without_lone_surrogates(&format!(r#""\\ud800{escaped}""#))).unwrap();
            prop_assert_eq!(read, format!(r"\ud800{}", String::from_utf16_lossy(&units)));
        }

        #[test]
        fn text_with_no_surrogate_is_unchanged_even_when_broken(text in r#"["\\ua0é{]{0,20}"#) {
            prop_assert_eq!(without_lone_surrogates(&text), text);
        }
    }
}
