//! Our nodes as protocol buffers. Whatever a stock node can carry travels as that node.

use std::collections::HashMap;

use datafusion_proto::protobuf::{PhysicalExprNode, PhysicalPlanNode};
use prost::{Message, Oneof};

/// Starts each node, so that one of another codec or release is refused and never misread.
pub const MARK: &[u8] = b"accel1";

#[derive(Clone, PartialEq, Message)]
pub struct Node {
    /// The settings that bear on a query's outcome. All others are the worker's own.
    #[prost(bool, tag = "1")]
    pub strict: bool,
    #[prost(bool, tag = "2")]
    pub verify_checksums: bool,
    #[prost(string, tag = "6")]
    pub existing_files: String,
    #[prost(oneof = "Kind", tags = "3, 4, 5")]
    pub kind: Option<Kind>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum Kind {
    #[prost(message, tag = "3")]
    Scan(Box<Scan>),
    #[prost(message, tag = "4")]
    Sort(Box<Sort>),
    /// The stock write, of no rows.
    #[prost(message, tag = "5")]
    Write(Box<PhysicalPlanNode>),
}

#[derive(Clone, PartialEq, Message)]
pub struct Scan {
    #[prost(message, required, tag = "1")]
    pub stock: PhysicalPlanNode,
    /// What each row must meet.
    #[prost(message, repeated, tag = "2")]
    pub conditions: Vec<PhysicalExprNode>,
    #[prost(bool, tag = "4")]
    pub preserve_order: bool,
    /// The order that the row groups are to approach.
    #[prost(message, repeated, tag = "5")]
    pub read_order: Vec<SortKey>,
    /// The ETag of each file's path.
    #[prost(map = "string, string", tag = "6")]
    pub e_tags: HashMap<String, String>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Sort {
    #[prost(message, repeated, tag = "1")]
    pub keys: Vec<SortKey>,
    #[prost(uint64, optional, tag = "2")]
    pub fetch: Option<u64>,
    #[prost(bool, tag = "3")]
    pub preserve_partitioning: bool,
    /// The stock projection, of no rows.
    #[prost(message, optional, tag = "4")]
    pub projection: Option<PhysicalPlanNode>,
    #[prost(message, optional, tag = "5")]
    pub filter: Option<PhysicalExprNode>,
}

#[derive(Clone, PartialEq, Message)]
pub struct SortKey {
    #[prost(message, required, tag = "1")]
    pub expr: PhysicalExprNode,
    #[prost(bool, tag = "2")]
    pub descending: bool,
    #[prost(bool, tag = "3")]
    pub nulls_first: bool,
}
