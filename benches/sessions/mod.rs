//! Our side of the benchmarks that run whole queries.

use datafusion::common::Result;
use datafusion::prelude::SessionContext;
use datafusion_accel::SessionContextExt;

/// Turns acceleration on, with the kernels that `DATAFUSION_ACCEL_SIMD` names, as in the shell.
pub fn accelerate(session: &SessionContext) -> Result<()> {
    session.enable_accel();
    let Ok(level) = std::env::var("DATAFUSION_ACCEL_SIMD") else { return Ok(()) };
    session.state_ref().write().config_mut().options_mut().set("accel.simd", &level)
}
