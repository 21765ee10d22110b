//! A word of the list's memory, which both levels of the list read and write.

/// The link of a node at an end.
pub const NONE: u32 = u32::MAX;

/// Its address is where its suffix starts.
#[derive(Clone, Copy)]
pub struct Node {
    pub previous: u32,
    pub next: u32,
    /// The one before its suffix.
    pub symbol: u8,
    /// In a two-level list, its upper node, and whether it is the last of that one's range.
    pub upper: u32,
    pub is_bound: bool,
}
