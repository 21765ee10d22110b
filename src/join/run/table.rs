//! The build side, or a part of it, in memory.

use accel_core::cores::Cores;
use accel_core::join::JoinTable;
use accel_core::join::columns::ColumnType;
use accel_core::sort::size::MemorySize;
use arrow::array::ArrayRef;
use datafusion::common::Result;

use super::context::JoinContext;
use super::input::Rows;
use super::metrics::JoinEvent;
use crate::errors::from_arrow;
use crate::join::plan::Side;
use crate::memory::Usage;

pub struct BuildTable {
    pub side: Side,
    pub table: JoinTable,
    pub columns: Vec<ArrayRef>,
    _usage: Usage,
}

impl BuildTable {
    /// The table of the held `rows` of one `side`. It gives back what it does not need of `usage`.
    pub async fn new(
        context: &JoinContext,
        cores: &dyn Cores,
        side: Side,
        (rows, mut usage): (Vec<Rows>, Usage),
    ) -> Result<Self> {
        let (plan, own) = (&context.plan, context.plan.side(side));
        let mut parts = Vec::from_iter(own.types.iter().map(|it| (it.clone(), Vec::new())));
        for Rows(columns) in rows {
            parts.iter_mut().zip(columns).for_each(|((_, parts), array)| parts.push(array));
        }
        let build = async {
            let concat = |(column, parts): (ColumnType, _)| column.concat(parts);
            let all = Rows(cores.map(parts, concat).await?.into_iter().collect::<Result<_, _>>()?);
            let (keys, returns) = (all.keys(own), plan.shape(side).build);
            Ok((JoinTable::build(cores, &plan.keys, &keys, returns).await?, all.0))
        };
        let (table, columns) = build.await.map_err(from_arrow)?;
        usage.set(usage.bytes().min(table.allocated() + MemorySize::of(&columns).held));
        context.metrics.build_rows.add(table.rows());
        context.metrics.count(JoinEvent::Built(table.kind()));
        Ok(Self { side, table, columns, _usage: usage })
    }
}
