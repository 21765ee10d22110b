//! The calls that turn everything on.

mod corrections;
mod extremes;
#[cfg(not(feature = "delta"))]
mod without_delta;

use std::sync::Arc;

use datafusion::execution::SessionStateBuilder;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::prelude::SessionContext;

use self::extremes::MinMaxFromFooters;
#[cfg(not(feature = "delta"))]
use self::without_delta::DeltaFactory;
#[cfg(feature = "delta")]
use super::delta::{DeltaFactory, OneVersionPerQuery};
use super::join_order::OrderJoins;
use super::listing::{DELTA, SnapshotFactory, SnapshotTables, url_tables};
use super::options::AccelOptions;
use super::rewrite::AccelerateOperators;
use super::scan::AccelerateScans;
use super::sort::AccelerateSorts;
use super::table::{ACCEL_PARQUET, AccelTableFactory};
use super::write::{AccelerateWrites, LiteralTargets};
use crate::upstream::listing_cache::without_listing_cache;
use crate::upstream::private_names::{FIRST_PUSHDOWN_RULE, JOIN_SELECTION_RULE, LAST_RULE};
use crate::upstream::rebuild::builder_of;

mod private {
    pub trait Sealed {}
    impl Sealed for super::SessionStateBuilder {}
    impl Sealed for super::SessionContext {}
}

/// Turns the crate on in a session that is being built.
pub trait SessionStateBuilderExt: private::Sealed {
    /// Takes over every Parquet scan, aggregate, hash join, sort and write of files, and adds
    /// `STORED AS ACCEL_PARQUET`, `STORED AS DELTA` and the [`accel.*`](AccelOptions) settings. What
    /// the builder already has is kept, and a second call changes nothing.
    ///
    /// Call it after `with_config`, `with_runtime_env`, `with_default_features` and the calls
    /// that set a list of rules, since those replace what it adds.
    #[must_use]
    fn with_accel(self) -> Self;

    /// Does what [`with_accel`](Self::with_accel) does, and lets our nodes run on the workers of
    /// `datafusion-distributed`. Call it for the session that plans a query and for those of its
    /// workers, at the same place among any codecs of your own. Each worker uses its own back end.
    ///
    /// ```
    /// # use datafusion::execution::SessionStateBuilder;
    /// use datafusion_accel::SessionStateBuilderExt as _;
    /// use datafusion_distributed::{SessionStateBuilderExt as _, Worker, WorkerQueryContext};
    ///
    /// // Add a worker resolver to this one, as that crate describes.
    /// let planner = SessionStateBuilder::new().with_accel_cluster().with_distributed_planner();
    /// let worker = Worker::from_session_builder(|query: WorkerQueryContext| async {
    ///     Ok(query.builder.with_accel_cluster().build())
    /// });
    /// ```
    #[cfg(feature = "distributed")]
    #[must_use]
    fn with_accel_cluster(self) -> Self;
}

/// Turns the crate on in a session that exists.
pub trait SessionContextExt: private::Sealed {
    /// Does what [`SessionStateBuilderExt::with_accel`] does, to this context and all its clones.
    /// Its settings, functions and tables are kept, and the tables get our reader too.
    ///
    /// Call it after `enable_url_table`, and before any `PREPARE`: DataFusion cannot carry prepared
    /// statements over.
    fn enable_accel(&self);
}

impl SessionStateBuilderExt for SessionStateBuilder {
    fn with_accel(mut self) -> Self {
        let extensions = &mut self.config().get_or_insert_default().options_mut().extensions;
        if extensions.get::<AccelOptions>().is_none() {
            extensions.insert(AccelOptions::default());
        }

        let factories = self.table_factories().get_or_insert_default();
        factories.entry(ACCEL_PARQUET.to_owned()).or_insert_with(|| Arc::new(AccelTableFactory));
        factories.entry(DELTA.to_owned()).or_insert_with(|| Arc::new(DeltaFactory));
        factories.values_mut().for_each(SnapshotFactory::wrap);

        let runtime = self.runtime_env().get_or_insert_default();
        if let Ok(uncached) = without_listing_cache(runtime) {
            *runtime = uncached;
        }

        let rules = &mut self.analyzer().get_or_insert_default().rules;
        if !rules.iter().any(|rule| rule.name() == SnapshotTables::NAME) {
            rules.insert(0, Arc::new(SnapshotTables));
            rules.push(Arc::new(LiteralTargets));
            #[cfg(feature = "delta")]
            rules.push(Arc::new(OneVersionPerQuery));
        }

        let rules =
            &mut self.physical_optimizers().get_or_insert_with(PhysicalOptimizer::new).rules;
        if !rules.iter().any(|rule| rule.name() == AccelerateScans::NAME) {
            corrections::correct_physical(rules);
            if let Some(place) = rules.iter().position(|rule| rule.name() == JOIN_SELECTION_RULE) {
                rules.insert(place + 1, Arc::new(OrderJoins));
            }
            // Before filters, projections and sorts are pushed into the scans that it replaces.
            let place = rules.iter().position(|rule| rule.name() == FIRST_PUSHDOWN_RULE);
            rules.insert(place.unwrap_or(0), Arc::new(AccelerateScans));
            // After all rules that look for aggregates, joins or sorts.
            let place = rules.iter().rposition(|rule| rule.name() == LAST_RULE);
            let place = place.unwrap_or(rules.len());
            rules.splice(
                place..place,
                [
                    Arc::new(AccelerateOperators) as _,
                    Arc::new(AccelerateSorts) as _,
                    Arc::new(AccelerateWrites) as _,
                ],
            );
            let rules = &mut self.optimizer().get_or_insert_default().rules;
            corrections::correct_logical(rules);
            // After all rules that move casts into projections.
            rules.push(Arc::new(MinMaxFromFooters));
        }
        self
    }

    #[cfg(feature = "distributed")]
    fn with_accel_cluster(mut self) -> Self {
        super::cluster::register(self.config().get_or_insert_default());
        self.with_accel()
    }
}

impl SessionContextExt for SessionContext {
    fn enable_accel(&self) {
        url_tables::take_over(self);
        let shared = self.state_ref();
        let mut state = shared.write();
        let has_rule =
            state.physical_optimizers().iter().any(|it| it.name() == AccelerateScans::NAME);
        if has_rule && state.config_options().extensions.get::<AccelOptions>().is_some() {
            return;
        }
        *state = builder_of(&state).with_accel().build();
    }
}
