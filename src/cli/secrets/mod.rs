//! Keeps keys, tokens and passwords out of everything that the program shows or saves.
//!
//! | Text | Goes through |
//! |---|---|
//! | SQL, for a report or the history | [`redact_sql`] |
//! | A parsed statement, and so its plan and its stored definition | [`protect`] |
//! | An error that may quote its statement | [`redact_error`] |
//! | Any message, as it is printed | [`redact_message`] |

mod ast;
mod messages;
mod names;
mod sql;
#[cfg(test)]
mod tests;
mod urls;

use std::ops::Range;

pub use self::ast::protect;
pub use self::messages::{redact_error, redact_message};
pub use self::sql::redact_sql;

/// What stands in a secret's place.
const MASK: &str = "***";

/// `text` with each of the byte ranges masked. They may overlap.
fn masked(text: &str, mut ranges: Vec<Range<usize>>) -> String {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);
    let (mut shown, mut end) = (String::new(), None);
    for range in ranges {
        if end.is_none_or(|end| range.start > end) {
            shown.extend([&text[end.unwrap_or(0)..range.start], MASK]);
        }
        end = end.max(Some(range.end));
    }
    shown + &text[end.unwrap_or(0)..]
}
