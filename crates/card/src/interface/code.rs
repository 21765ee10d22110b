//! The status with which a command ends.

use super::{Words, choice};

choice! {
    StatusCode {
        /// The driver writes this before it starts a command, so that it notices a card that did
        /// nothing.
        NotRun = 0,
        Done = 1,

        BadDescriptor = 16,
        WrongVersion = 17,
        BadAddress = 18,
        OutputFull = 19,
        NoEngine = 20,
        Deadlock = 21,
        /// The command reached the host's limit of cycles.
        Aborted = 22,

        Truncated = 32,
        PageHeader = 33,
        Encoding = 34,
        Level = 35,
        RunHeader = 36,
        DictionaryIndex = 37,
        NoDictionary = 38,
        DeltaHeader = 39,
        ValueCount = 40,
        SnappyLength = 41,
        SnappyOffset = 42,
        Checksum = 43,
        Utf8 = 44,

        PageTooLarge = 64,
        DictionaryTooLarge = 65,
        Unsupported = 66,
        SnappyBlock = 67,
        OverBudget = 68,
    }
}

impl StatusCode {
    /// Whether the code means that the input data is corrupt.
    pub fn is_damage(self) -> bool {
        (32..64).contains(&(self as u64))
    }

    /// A phrase that completes "the card found".
    pub fn meaning(self) -> &'static str {
        match self {
            Self::NotRun => "no answer: it did not run the command",
            Self::Done => "nothing wrong",
            Self::BadDescriptor => "a descriptor that it cannot read",
            Self::WrongVersion => "a descriptor of another version",
            Self::BadAddress => "an address outside the job's buffers",
            Self::OutputFull => "more output than its buffer holds",
            Self::NoEngine => "a command that it has no engine for",
            Self::Deadlock => "a deadlock: no stage could move",
            Self::Aborted => "that the command had reached its limit of cycles",
            Self::Truncated => "a page that is cut short",
            Self::PageHeader => "an invalid page header",
            Self::Encoding => "an encoding that the column's type cannot have",
            Self::Level => "a definition level above the column's highest",
            Self::RunHeader => "an invalid run length or bit width",
            Self::DictionaryIndex => "a dictionary index out of range",
            Self::NoDictionary => "dictionary indices with no dictionary",
            Self::DeltaHeader => "an invalid delta header",
            Self::ValueCount => "a page with fewer values than its header counts",
            Self::SnappyLength => "Snappy data of another length than its page declares",
            Self::SnappyOffset => "a Snappy copy that reaches back before the start",
            Self::Checksum => "a page whose CRC does not match its bytes",
            Self::Utf8 => "a string that is not valid UTF-8",
            Self::PageTooLarge => "a page too large for its buffers",
            Self::DictionaryTooLarge => "a dictionary too large for its memory",
            Self::Unsupported => "an encoding that it has no decoder for",
            Self::SnappyBlock => "a Snappy copy that leaves its block",
            Self::OverBudget => "a block that takes more than its budget of cycles",
        }
    }
}
