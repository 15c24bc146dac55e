//! Text to syntax tree. The tokens are counted first, so that the recursive parser gets bounded work.

use apollo_compiler::ast;
use apollo_compiler::diagnostic::ToCliReport;
use apollo_compiler::parser::SourceSpan;
use apollo_parser::{Lexer, T, TokenKind};
use async_graphql::{Pos, ServerError};

use crate::graph::limits::too_complex;
use crate::graph::{Code, Fault, Limits};

/// An alias is repeated for every item of a list, so a long one multiplies the response.
const MAX_NAME_BYTES: usize = 128;
/// Braces also count inline fragments, so the depth of fields is measured after parsing.
const MAX_BRACES: usize = 64;

/// The offset, line and column of each token.
pub struct Positions(Vec<(usize, Pos)>);

impl Positions {
    pub fn tokens(&self) -> usize {
        self.0.len()
    }

    pub fn of(&self, span: Option<SourceSpan>) -> Pos {
        let after = self.0.partition_point(|(offset, _)| span.is_some_and(|span| *offset <= span.offset()));
        self.0.get(after.saturating_sub(1)).map(|(_, position)| *position).unwrap_or_default()
    }
}

pub fn parse(text: &str, limits: &Limits) -> Result<(ast::Document, Positions), ServerError> {
    let (text, positions) = tokenize(text, limits)?;
    match ast::Document::parse(text, "") {
        Ok(syntax) => Ok((syntax, positions)),
        Err(failed) => {
            let first = failed.errors.iter().next().map(|first| (first.error.to_string(), first.error.location()));
            let (message, span) = first.unwrap_or_default();
            Err(syntax_error(message.trim_start_matches("syntax error: "), positions.of(span)))
        }
    }
}

fn syntax_error(cause: &str, position: Pos) -> ServerError {
    Fault::new(Code::ParseFailed, format!("Syntax error: {cause:.200}.")).at(position)
}

/// Gives the text with blanks for what the parser would trip over: commas, comments, descriptions, and the
/// `()` of `query Q()`.
fn tokenize(text: &str, limits: &Limits) -> Result<(String, Positions), ServerError> {
    let (mut blanked, mut positions) = (String::with_capacity(text.len()), Vec::<(usize, Pos)>::new());
    let mut position = Pos { line: 1, column: 1 };
    // The brackets around a value, and the braces around those.
    let (mut open, mut braces) = (Vec::new(), 0_usize);
    let (mut before_last, mut last, mut needs_colon) = (T![,], T![,], false);
    for token in Lexer::new(text) {
        let token = token.map_err(|error| syntax_error(error.message(), position))?;
        let (kind, data, start) = (token.kind(), token.data(), position);
        position = advanced(position, data);
        if matches!(kind, TokenKind::Whitespace | TokenKind::Comment | T![,]) {
            blanked.extend(std::iter::repeat_n(' ', data.len()));
            continue;
        }
        // The parser would drop an argument that has no value.
        if needs_colon && kind != T![:] {
            return Err(syntax_error("expected : and a value", start));
        }
        let is_key = matches!(open.last(), Some(T!['('] | T!['{'])) && !matches!(last, T![$] | T![:] | T![=] | T![@]);
        needs_colon = kind == TokenKind::Name && is_key;
        match kind {
            T!['{'] if open.is_empty() => braces += 1,
            T!['}'] if open.is_empty() => braces = braces.saturating_sub(1),
            T!['('] | T!['{'] | T!['['] => open.push(kind),
            T![')'] | T!['}'] | T![']'] => drop(open.pop()),
            _ => {}
        }
        if open.len() > limits.max_depth + 1 || braces > MAX_BRACES {
            return Err(limits.too_deep().into());
        }
        if positions.len() >= limits.max_tokens && kind != TokenKind::Eof {
            return Err(limits.too_many_tokens().into());
        }
        if kind != TokenKind::StringValue && data.len() > MAX_NAME_BYTES {
            let message = format!("A name or number is longer than {MAX_NAME_BYTES} characters. Shorten it.");
            return Err(too_complex(message).into());
        }
        let is_described = match (&open[..], data) {
            ([], "query" | "mutation" | "subscription" | "fragment") => matches!(before_last, T![,] | T!['}']),
            ([T!['(']], "$") => !matches!(before_last, T![=] | T![:]),
            _ => false,
        };
        if last == TokenKind::StringValue && braces == 0 && is_described {
            blank_from(positions.last().map_or(0, |(offset, _)| *offset), &mut blanked);
        }
        positions.push((blanked.len(), start));
        blanked.push_str(data);
        if let ([.., (opening, _), _], T!['('], T![')'], 0) = (&positions[..], last, kind, braces)
            && before_last == TokenKind::Name
            && !blanked[..*opening].trim_end().rsplit(' ').next().is_some_and(|word| word.contains('@'))
        {
            blank_from(*opening, &mut blanked);
        }
        (before_last, last) = (last, kind);
    }
    Ok((blanked, Positions(positions)))
}

fn blank_from(offset: usize, text: &mut String) {
    text.replace_range(offset.., &" ".repeat(text.len() - offset));
}

fn advanced(Pos { line, column }: Pos, over: &str) -> Pos {
    match over.rfind(['\n', '\r']) {
        None => Pos { line, column: column + over.chars().count() },
        Some(end) => {
            let breaks = over.matches(['\n', '\r']).count() - over.matches("\r\n").count();
            Pos { line: line + breaks, column: over[end..].chars().count() }
        }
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
        fn brackets_in_strings_and_comments_are_text(text in r#"[\[\]{}()"\\#, a]{0,30}"#, depth in 0..10_usize) {
            let string = serde_json::to_string(&text).unwrap();
            let document = format!("{{ #{text}\n f(a: {}{string}{}) }}", "[".repeat(depth), "]".repeat(depth));
            let tokens = parse(&document, &LIMITS).ok().map(|(_, positions)| positions.tokens() - 1);
            prop_assert_eq!(tokens, (depth <= 5).then_some(8 + 2 * depth));
        }

        #[test]
        fn blanking_moves_no_token(text in r#"(q\(\)|[\[\]{}()"\\#.,:\n\r é0-9a-]){0,30}"#) {
            prop_assert!(tokenize(&text, &LIMITS).ok().is_none_or(|(blanked, _)| blanked.len() == text.len()));
            prop_assert!(parse(&text, &LIMITS).err().is_none_or(|error| !error.message.is_empty()));
        }
    }
}
