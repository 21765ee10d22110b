//! Lets this crate's plan nodes run on the workers of `datafusion-distributed`. The [`codec`]
//! serialises them in the [`wire`] format, and [`tasks`] divides a scan's files among tasks.

mod codec;
mod tasks;
mod versions;
mod wire;

use std::sync::Arc;

use datafusion::prelude::SessionConfig;
use datafusion_distributed::DistributedExt;

pub use self::codec::AccelCodec;

/// Marks a session that has been registered. A second codec would shift the numbers of later ones.
struct Registered;

pub fn register(config: &mut SessionConfig) {
    if config.get_extension::<Registered>().is_none() {
        config.set_extension(Arc::new(Registered));
        config.set_distributed_user_codec(AccelCodec::default());
        config.set_distributed_desired_task_count_handler(tasks::desired_task_count);
        config.set_distributed_scale_up_leaf_node_handler(tasks::split_scan);
    }
}
