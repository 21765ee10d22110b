//! The stages whose cycles are counted.

macro_rules! stages {
    ($($stage:ident: $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Stage {
            $($stage,)*
        }

        impl Stage {
            /// The name of each stage, indexed by its discriminant.
            pub const NAMES: &[&str] = &[$($name,)*];
        }
    };
}

stages! {
    Memory: "memory channel",
    Controller: "controller",
    Ingester: "ingester",
    Aligner: "aligner",
    HeaderReader: "page-header reader",
    LevelDecoder: "level decoder",
    PlainDecoder: "plain decoder",
    IndexDecoder: "index decoder",
    Dictionary: "dictionary",
    DeltaHeaderReader: "delta header reader",
    Serializer: "delta serializer",
    BlockHeaderReader: "delta block-header reader",
    BlockAligner: "delta block aligner",
    Unpacker: "delta unpacker",
    Accumulator: "delta accumulator",
    CharacterBuffer: "character buffer",
    TextDecoder: "plain-text decoder",
    PrefixJoiner: "prefix joiner",
    Assembler: "row assembler",
    Writer: "writer",
    Pipeline: "pipeline registers",
    ReadArbiter: "read arbiter",
    Crc: "CRC32",
    SliceParser: "slice parser",
    CommandParsers: "command parsers",
    CopySelectors: "copy selectors",
    WriteSelectors: "write selectors",
    RecycleBuffers: "recycle buffers",
    TokenParser: "token parser",
    ConflictDetector: "conflict detector",
    ReadOut: "history read-out",
    WriteArbiter: "write arbiter",
    Tester: "tester",
    Matcher: "string matcher",
    KeySet: "key-set loader",
    GroupLanes: "lanes",
    GroupWriter: "group writer",
    Loader: "data loader",
    LeafUnits: "merge units at the leaves",
    RootUnit: "merge unit at the root",
    Feeder: "feeder",
    HashMemory: "hash memory",
    MatchSelector: "match selector",
    BitPacker: "bit packer",
    RotationFinder: "rotation finder",
    SymbolDictionary: "symbol dictionary",
    ListSearch: "list search",
    ListInsertion: "list insertion",
    UpperSearch: "upper-list search",
    UpperUpdate: "upper-list update",
}
