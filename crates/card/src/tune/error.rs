//! The reasons why a search finds no board.

pub type Result<T> = std::result::Result<T, TuneError>;

#[derive(Debug, thiserror::Error)]
pub enum TuneError {
    #[error("the workload gives board '{board}' no work")]
    NoWork { board: String },
    #[error("board '{board}' has no sorter table to start from")]
    NoSorter { board: String },
    #[error("no sorter of {record_bytes}-byte records fits the budget of board '{board}'")]
    NoSorterFits { board: String, record_bytes: usize },
    #[error(
        "{records} records of {record_bytes} bytes take more than half of what board '{board}' can hold"
    )]
    TooManyRecords { board: String, records: u64, record_bytes: usize },
    #[error("each engine of the board file must be a [table] with a key on each line")]
    FileLayout,
}
