//! Lists a table's folder, skipping the partitions that a query's filters rule out.

use arrow::datatypes::{Field, Schema};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::listing::helpers::{expr_applicable_for_cols, filter_partitioned_file};
use datafusion::logical_expr::{Expr, Operator};
use futures::TryStreamExt;
use futures::future::try_join_all;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore};

use super::logs;
use crate::upstream::partition_folders::{self, PartitionColumn};

/// Beyond this many folders, a request for each costs more than listing all that is above them.
const MAX_FOLDERS: usize = 32;

struct Partition {
    folder: Path,
    values: Vec<ScalarValue>,
}

/// Lists the files below `root`. It descends one partition column at a time, as long as `filters`
/// leave few folders. The result may include files that fail the filters.
pub async fn list(
    store: &dyn ObjectStore,
    root: &Path,
    columns: &[PartitionColumn],
    filters: &[Expr],
) -> Result<Vec<ObjectMeta>> {
    let mut partitions = vec![Partition { folder: root.clone(), values: Vec::new() }];
    let (mut files, mut whole_folders) = (Vec::new(), Vec::new());
    for depth in 1..=columns.len() {
        let Some(test) = PartitionFilter::new(&columns[..depth], filters)? else { break };
        let levels = partitions.iter().map(|it| store.list_with_delimiter(Some(&it.folder)));
        let levels = try_join_all(levels).await?;
        let (mut passing, mut undecided) = (Vec::new(), Vec::new());
        for (parent, level) in partitions.iter().zip(&levels) {
            for folder in &level.common_prefixes {
                match test.apply(parent, folder) {
                    Ok(partition) if !folder.filename().is_some_and(logs::may_be_log) => {
                        passing.extend(partition);
                    }
                    Err(_) if test.names_one_value() => {}
                    // A value that cannot be read is an error only if its folder has data files.
                    _ => undecided.push(folder.clone()),
                }
            }
        }
        if passing.len() > MAX_FOLDERS {
            break;
        }
        files.extend(levels.into_iter().flat_map(|level| level.objects));
        whole_folders.extend(undecided);
        partitions = passing;
    }
    whole_folders.extend(partitions.into_iter().map(|it| it.folder));
    let listings = whole_folders.iter().map(|it| store.list(Some(it)).try_collect::<Vec<_>>());
    files.extend(try_join_all(listings).await?.into_iter().flatten());
    Ok(files)
}

/// The filters that the first few partition columns decide.
struct PartitionFilter<'a> {
    last: &'a PartitionColumn,
    schema: DFSchema,
    filters: Vec<Expr>,
}

impl<'a> PartitionFilter<'a> {
    /// Returns `None` if none of those filters uses the last of `columns`.
    fn new(columns: &'a [PartitionColumn], filters: &[Expr]) -> Result<Option<Self>> {
        let Some(last) = columns.last() else { return Ok(None) };
        let names = Vec::from_iter(columns.iter().map(|(name, _)| name.as_str()));
        let decided = filters.iter().filter(|it| expr_applicable_for_cols(&names, it));
        let filters = Vec::from_iter(decided.cloned());
        if !filters.iter().flat_map(Expr::column_refs).any(|column| column.name == last.0) {
            return Ok(None);
        }
        let fields = columns.iter().map(|(name, it)| Field::new(name, it.clone(), true));
        Ok(Some(Self { last, schema: Schema::new(Vec::from_iter(fields)).try_into()?, filters }))
    }

    /// Whether a filter requires the column to equal one value. A folder whose value cannot be
    /// parsed as the column's type then cannot match.
    fn names_one_value(&self) -> bool {
        self.filters.iter().any(|filter| {
            matches!(filter, Expr::BinaryExpr(it) if it.op == Operator::Eq
                && it.left.try_as_col().is_some_and(|column| column.name == self.last.0))
        })
    }

    /// The partition in `folder`, or `None` if the folder is not a partition or fails the filters.
    fn apply(&self, parent: &Partition, folder: &Path) -> Result<Option<Partition>> {
        let Some(value) = partition_folders::value(folder, self.last)? else { return Ok(None) };
        let values = Vec::from_iter(parent.values.iter().cloned().chain([value]));
        let file = PartitionedFile::new("", 0).with_partition_values(values.clone());
        // A filter that gives an error here may be guarded by a condition on a later column.
        let is_ruled_out =
            matches!(filter_partitioned_file(file, &self.filters, &self.schema), Ok(None));
        Ok((!is_ruled_out).then(|| Partition { folder: folder.clone(), values }))
    }
}
