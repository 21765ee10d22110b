//! The kinds of table, which the metrics count.

/// How a table finds a key's group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TableKind {
    /// There are no keys, and one group.
    Ungrouped,
    /// The packed keys index an array.
    Array,
    /// The packed keys are hashed.
    Packed,
    /// The one key is a string, which is hashed.
    Text,
}
