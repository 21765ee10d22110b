//! This crate's plan nodes as protocol buffers. Whatever one of DataFusion's nodes can carry is
//! sent as that node.

use std::collections::HashMap;

use datafusion_proto::protobuf::{PhysicalExprNode, PhysicalPlanNode};
use prost::{Message, Oneof};

/// The prefix of each encoded node, so that a node of another codec or release is refused and never
/// misread.
pub const MAGIC: &[u8] = b"accel1";

#[derive(Clone, PartialEq, Message)]
pub struct Node {
    /// The settings that bear on a query's outcome. All others are the worker's own.
    #[prost(bool, tag = "1")]
    pub strict: bool,
    #[prost(bool, tag = "2")]
    pub verify_checksums: bool,
    #[prost(string, tag = "6")]
    pub existing_files: String,
    #[prost(oneof = "NodeType", tags = "3, 4, 5, 7, 8, 9")]
    pub node_type: Option<NodeType>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum NodeType {
    #[prost(message, tag = "3")]
    Scan(Box<Scan>),
    #[prost(message, tag = "4")]
    Sort(Box<Sort>),
    /// DataFusion's node for the write, over an empty input.
    #[prost(message, tag = "5")]
    Write(Box<PhysicalPlanNode>),
    #[prost(message, tag = "7")]
    Aggregate(Box<Aggregate>),
    /// The reason why the node below stays with DataFusion.
    #[prost(string, tag = "8")]
    Fallback(String),
    #[prost(message, tag = "9")]
    Join(Box<Join>),
}

#[derive(Clone, PartialEq, Message)]
pub struct Scan {
    #[prost(message, required, tag = "1")]
    pub inner: PhysicalPlanNode,
    /// The conditions that each row must meet.
    #[prost(message, repeated, tag = "2")]
    pub conditions: Vec<PhysicalExprNode>,
    #[prost(bool, tag = "4")]
    pub preserve_order: bool,
    /// The sort order by which the scan chooses which row groups to read first.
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
    /// DataFusion's node for the projection, over an empty input.
    #[prost(message, optional, tag = "4")]
    pub projection: Option<PhysicalPlanNode>,
    #[prost(message, optional, tag = "5")]
    pub filter: Option<PhysicalExprNode>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Aggregate {
    /// DataFusion's node for the same work, over an empty input.
    #[prost(message, required, tag = "1")]
    pub definition: PhysicalPlanNode,
    /// The partitions of the output, if all partitions of the input are aggregated together.
    #[prost(uint64, optional, tag = "2")]
    pub outputs: Option<u64>,
    #[prost(message, optional, tag = "3")]
    pub top_k: Option<TopK>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Join {
    /// DataFusion's node for the same work, over empty inputs.
    #[prost(message, required, tag = "1")]
    pub definition: PhysicalPlanNode,
    #[prost(uint64, tag = "2")]
    pub outputs: u64,
    #[prost(bool, tag = "3")]
    pub keeps_order: bool,
    #[prost(message, repeated, tag = "4")]
    pub key_filters: Vec<KeyFilter>,
    #[prost(uint64, optional, tag = "5")]
    pub estimated_probe_rows: Option<u64>,
    #[prost(uint64, optional, tag = "6")]
    pub estimated_rows: Option<u64>,
}

#[derive(Clone, PartialEq, Message)]
pub struct KeyFilter {
    #[prost(uint64, tag = "1")]
    pub key: u64,
    #[prost(message, required, tag = "2")]
    pub filter: PhysicalExprNode,
    #[prost(uint64, tag = "3")]
    pub rows: u64,
}

#[derive(Clone, PartialEq, Message)]
pub struct TopK {
    /// The keys are columns of the aggregate's output.
    #[prost(message, repeated, tag = "1")]
    pub keys: Vec<SortKey>,
    #[prost(uint64, tag = "2")]
    pub limit: u64,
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
