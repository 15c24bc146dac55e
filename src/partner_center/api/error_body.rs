//! The body of an error, which can come with any status.

use super::Error;
use super::wire::{Field, Text, Word, model, read_document};

/// Microsoft's descriptions have up to 1,024 characters. A larger body is not read twice.
const MAX_ERROR_BYTES: usize = 16 << 10;

model! {
    /// The standard, extended and gateway shapes in one, and what shows that a body is data after all.
    ErrorBody {
        code: Word = "code",
        status_code: i32 = "statusCode",
        description: Text = "description",
        message: Text = "message",
        id: Text = "id",
        items: Vec<Field<Text>> = "items",
    }
}

pub fn refuse_error_body(text: &str) -> Result<(), Error> {
    let may_be_one = text.len() <= MAX_ERROR_BYTES && (text.contains("ode\"") || text.contains("ODE\""));
    let Some(Ok(body)) = may_be_one.then(|| read_document::<ErrorBody>(text)) else { return Ok(()) };
    let is_error = body.code.value().is_some() || body.status_code.value().is_some_and(|status| *status >= 400);
    if !is_error || body.id.value().is_some() || body.items.value().is_some_and(|items| !items.is_empty()) {
        return Ok(());
    }
    let code = body.code.value().map(|code| format!("{:.32}", code.as_str().escape_debug().to_string()));
    Err(Error::invalid("it is an error that came with a status of success").with(|details| details.code = code))
}
