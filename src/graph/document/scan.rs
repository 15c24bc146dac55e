//! One pass over the text, before the recursive parser sees it.

use crate::graph::limits::too_complex;
use crate::graph::{Code, Fault, Limits};

/// An alias is repeated for every item of a list, so a long one multiplies the response.
const MAX_NAME_BYTES: usize = 128;

/// Where the parser itself gives up.
const MAX_BRACES: usize = 64;

/// Counts the tokens, and refuses a text that has too many or nests too deep.
pub fn scan(text: &str, limits: &Limits) -> Result<usize, Fault> {
    let mut rest = text.as_bytes();
    let mut tokens = 0;
    let (mut parentheses, mut literals, mut braces) = (0_usize, 0_usize, 0_usize);
    while let Some(&byte) = rest.first() {
        let run = |more: fn(&u8) -> bool| 1 + rest[1..].iter().take_while(|byte| more(byte)).count();
        let length = match byte {
            b' ' | b'\t' | b'\n' | b'\r' | b',' | 0x80.. => {
                rest = &rest[1..];
                continue;
            }
            b'#' => {
                rest = &rest[run(|byte| !matches!(byte, b'\n' | b'\r'))..];
                continue;
            }
            b'"' => string_length(rest).ok_or_else(|| Fault::new(Code::ParseFailed, "A string is not closed."))?,
            b'.' if rest.starts_with(b"...") => 3,
            // The parser reads `1a` as two tokens, so this does too.
            b'-' | b'0'..=b'9' => run(|byte| byte.is_ascii_digit() || *byte == b'.'),
            b'_' | b'a'..=b'z' | b'A'..=b'Z' => run(|byte| byte.is_ascii_alphanumeric() || *byte == b'_'),
            _ => 1,
        };
        match byte {
            b'(' => parentheses += 1,
            b')' => parentheses = parentheses.saturating_sub(1),
            b'{' if parentheses == 0 => braces += 1,
            b'}' if parentheses == 0 => braces = braces.saturating_sub(1),
            b'{' | b'[' => literals += 1,
            b'}' | b']' => literals = literals.saturating_sub(1),
            _ => {}
        }
        tokens += 1;
        if tokens > limits.max_tokens {
            return Err(limits.too_many_tokens());
        }
        // Braces also count inline fragments, so the depth of fields is measured after parsing.
        if literals > limits.max_depth || braces > MAX_BRACES {
            return Err(limits.too_deep());
        }
        if byte != b'"' && length > MAX_NAME_BYTES {
            return Err(too_complex(format!(
                "A name or number is longer than {MAX_NAME_BYTES} characters. Shorten it."
            )));
        }
        rest = &rest[length..];
    }
    Ok(tokens)
}

/// The length of the string that `text` starts with, quotes included.
fn string_length(text: &[u8]) -> Option<usize> {
    let is_block = text.starts_with(b"\"\"\"");
    let mut at = if is_block { 3 } else { 1 };
    loop {
        at += match text.get(at..)? {
            [b'\\', b'"', b'"', b'"', ..] if is_block => 4,
            [b'"', b'"', b'"', ..] if is_block => return Some(at + 3),
            [b'\\', ..] if !is_block => 2,
            [b'"', ..] if !is_block => return Some(at + 1),
            [b'\n' | b'\r', ..] if !is_block => return None,
            _ => 1,
        };
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const LIMITS: Limits =
        Limits { max_tokens: 500, max_depth: 5, max_selections: 0, max_representations: 0, max_values: 0 };

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn brackets_in_strings_and_comments_are_text(text in r#"[\[\]{}()"\\# a]{0,30}"#, depth in 0..10_usize) {
            let string = serde_json::to_string(&text).unwrap();
            let block = format!("\"\"\"{} \"\"\"", text.replace("\"\"\"", "x"));
            for literal in [string, block] {
                let document = format!("{{ #{text}\n f(a: {}{literal}{}) }}", "[".repeat(depth), "]".repeat(depth));
                prop_assert!(async_graphql::parser::parse_query(&document).is_ok());
                prop_assert_eq!(scan(&document, &LIMITS).ok(), (depth <= 5).then_some(8 + 2 * depth));
            }
        }

        #[test]
        fn no_text_has_more_tokens_than_bytes(text in r#"[\[\]{}()"\\#.\n é0-9a-]{0,40}"#) {
            prop_assert!(scan(&text, &LIMITS).unwrap_or(0) <= text.len());
        }
    }
}
