//! A word of the list's memory, which both levels of the list read and write.

/// The link of a node at either end of the list.
pub const NONE: u32 = u32::MAX;

/// A node's address is the position at which its suffix starts.
#[derive(Clone, Copy)]
pub struct Node {
    pub previous: u32,
    pub next: u32,
    /// The symbol that precedes the suffix.
    pub symbol: u8,
    /// In a two-level list, the node's upper node. `is_bound` marks the last node in that upper
    /// node's range.
    pub upper: u32,
    pub is_bound: bool,
}
