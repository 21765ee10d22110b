//! What the parquet crate does not tell of a footer: whether the bounds of numbers are exact, and
//! whether its schema is shallow enough to parse.

use std::collections::BTreeSet;

use super::cursor::Cursor;
use super::thrift::Fields;
use super::{FormatError, Result};

/// The most nodes on the way from a schema's root to a leaf. A list or a map takes two.
pub const MAX_SCHEMA_DEPTH: usize = 128;

// The fields on the way from `FileMetaData` to the shape of the schema.
const SCHEMA: i64 = 2;
const CHILD_COUNT: i64 = 5;

// The fields on the way from `FileMetaData` to `Statistics`.
const ROW_GROUPS: i64 = 4;
const COLUMNS: i64 = 1;
const COLUMN_METADATA: i64 = 3;
const STATISTICS: i64 = 12;

/// The leaves of which a row group has a bound that is marked as not exact. `footer` starts with
/// the Thrift `FileMetaData`.
pub fn loosely_bounded_leaves(footer: &[u8]) -> Result<BTreeSet<usize>> {
    let mut loose = BTreeSet::new();
    let mut chunk = |leaf, chunk: Fields<'_, '_>| {
        with_field(chunk, COLUMN_METADATA, |field| {
            with_field(field.nested()?, STATISTICS, |field| {
                loose.extend(is_loose(field.nested()?)?.then_some(leaf));
                Ok(())
            })
        })
    };
    with_field(Fields::new(&mut Cursor::new("the footer", footer, 0)), ROW_GROUPS, |groups| {
        groups.each_nested(|_, group| with_field(group, COLUMNS, |it| it.each_nested(&mut chunk)))
    })?;
    Ok(loose)
}

/// Fails with [`FormatError::TooDeep`] if the schema in `footer` is nested too deeply.
pub fn check_depth(footer: &[u8]) -> Result<()> {
    let mut cursor = Cursor::new("the footer", footer, 0);
    let mut fields = Fields::new(&mut cursor);
    while fields.next_id()?.is_some_and(|id| id != SCHEMA) {
        fields.skip()?;
    }
    // For each group above the next node, how many of its children are still to come.
    let mut unseen: Vec<i64> = Vec::new();
    fields.each_nested(|_, node| {
        while unseen.pop_if(|children| *children <= 0).is_some() {}
        if unseen.len() > MAX_SCHEMA_DEPTH {
            return Err(FormatError::TooDeep { limit: MAX_SCHEMA_DEPTH });
        }
        unseen.last_mut().into_iter().for_each(|children| *children -= 1);
        with_field(node, CHILD_COUNT, |count| count.integer().map(|count| unseen.push(count)))
    })
}

/// Calls `read` for the field `id` of a struct, and skips the others.
fn with_field(
    mut fields: Fields<'_, '_>,
    id: i64,
    mut read: impl FnMut(&mut Fields<'_, '_>) -> Result<()>,
) -> Result<()> {
    while let Some(found) = fields.next_id()? {
        if found == id { read(&mut fields)? } else { fields.skip()? }
    }
    Ok(())
}

fn is_loose(mut statistics: Fields<'_, '_>) -> Result<bool> {
    let (mut has_bound, mut is_exact) = (false, true);
    while let Some(id) = statistics.next_id()? {
        // `max` and `min`, then `max_value` and `min_value`; then whether those two are exact.
        has_bound |= matches!(id, 1 | 2 | 5 | 6);
        match id {
            7 | 8 => is_exact &= statistics.boolean()?,
            _ => statistics.skip()?,
        }
    }
    Ok(has_bound && !is_exact)
}
