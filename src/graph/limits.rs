//! What one document may ask, and the refusal that names each limit.

use super::document::BYTES_PER_SELECTION;
use super::{BYTES_PER_VALUE, Code, Fault};

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub max_tokens: usize,
    pub max_depth: usize,
    pub max_selections: usize,
    pub max_representations: usize,
    pub max_values: usize,
}

/// What the operations of one request take of the limits together.
#[derive(Default)]
pub struct Size {
    pub(super) tokens: usize,
    /// Of the documents that proved invalid. They cost time to check, and take nothing from the valid ones.
    pub(super) invalid_tokens: usize,
    pub selections: usize,
    /// The variables, wherever they are copied, counted in selections.
    pub(super) arguments: usize,
    pub(super) representations: usize,
}

impl Size {
    /// The memory that the variables take, in values.
    pub fn values_of_arguments(&self) -> usize {
        self.arguments * (BYTES_PER_SELECTION / BYTES_PER_VALUE)
    }
}

pub(super) fn too_complex(message: impl Into<String>) -> Fault {
    Fault::new(Code::QueryTooComplex, message)
}

pub(super) fn too_many_errors(limit: usize) -> Fault {
    too_complex(format!(
        "More fields are null because they failed, but only {limit} errors are listed. Ask for less at a time."
    ))
}

impl Limits {
    pub fn check(&self, size: &Size) -> Result<(), Fault> {
        if size.tokens.max(size.invalid_tokens) > self.max_tokens {
            Err(self.too_many_tokens())
        } else if size.representations > self.max_representations {
            Err(self.too_many_representations())
        } else if size.selections.max(size.arguments) > self.max_selections {
            Err(self.too_many_selections())
        } else {
            Ok(())
        }
    }

    /// Room for two of the largest responses, and for one of the largest documents.
    pub fn values_for_one_caller(&self) -> usize {
        2 * self.max_values + self.max_tokens + self.max_selections * (1 + BYTES_PER_SELECTION / BYTES_PER_VALUE)
    }

    pub fn too_much_held() -> Fault {
        let message = "Your other requests and unread responses hold too much memory (twice --max-values). \
            Try again once they are done.";
        Fault::new(Code::Throttled, message)
    }

    pub(super) fn too_many_tokens(&self) -> Fault {
        let limit = self.max_tokens;
        too_complex(format!("The document has more than {limit} tokens (--max-tokens). Shorten it, or use variables."))
    }

    pub(super) fn too_deep(&self) -> Fault {
        let limit = self.max_depth;
        too_complex(format!("The document nests beyond the depth limit of {limit} (--max-depth). Flatten it."))
    }

    pub(super) fn too_many_selections(&self) -> Fault {
        let limit = self.max_selections;
        too_complex(format!(
            "The document has more than {limit} selections once its fragments and arguments are expanded \
             (--max-selections). Split it."
        ))
    }

    pub(super) fn too_many_representations(&self) -> Fault {
        let limit = self.max_representations;
        too_complex(format!(
            "_entities takes up to {limit} representations (--max-representations). Send fewer at a time."
        ))
    }

    pub(super) fn too_many_values(&self) -> Fault {
        let limit = self.max_values;
        too_complex(format!("The response would hold more than {limit} values (--max-values). Ask for less at a time."))
    }
}
