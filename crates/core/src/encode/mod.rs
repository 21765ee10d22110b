//! Encodes Arrow arrays as the pages of Parquet column chunks.
//!
//! [`shred()`] splits a column into its leaves, each with its levels. A [`ColumnEncoder`] cuts a leaf
//! into pages. It keeps a page's [`values`] in their plain form, or as indices of a [`dictionary`],
//! until the [`page`] is full and is encoded once, with its [`bounds`]. Compression, headers and
//! footers belong to the caller.

mod bounds;
mod column;
mod dictionary;
mod page;
mod shred;
mod values;

pub use self::bounds::{Bounds, ValueOrder};
pub use self::column::{ColumnEncoder, ColumnSpec, Observer};
pub use self::page::{DataPage, Page, PageContent, PageVersion};
pub use self::shred::{Leaf, leaf_types, shred};
pub use self::values::{PlainValues, can_store};
