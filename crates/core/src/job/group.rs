//! What a scan job may compute in place of its rows, when an aggregate is all that reads them.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;

use crate::term::Term;

/// Columns are numbered as in the scan request.
#[derive(Debug)]
pub struct GroupRequest {
    pub keys: Vec<usize>,
    pub totals: Vec<Total>,
}

/// One column of an aggregate's state. `Input` is a [`Term`] once it is bound to a file.
#[derive(Clone, Debug)]
pub struct Total<Input = Term> {
    pub function: GroupFunction,
    /// Without one, a count is of all rows.
    pub input: Option<Input>,
    /// The type of its states. A sum wraps at the width of that.
    pub data_type: DataType,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupFunction {
    Count,
    Sum,
    Min,
    Max,
}

/// Some rows of a job, folded into groups. Several groups may have the same keys.
#[derive(Debug)]
pub struct PartialGroups {
    pub count: usize,
    /// A column for each key of the request, in any form that its chunk accepts.
    pub keys: Vec<ArrayRef>,
    /// A column for each total.
    pub states: Vec<ArrayRef>,
}
