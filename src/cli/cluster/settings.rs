//! Forwards a session's `datafusion.execution.*` settings to its workers. `datafusion-distributed`
//! does not, although the time zone and ANSI mode change answers.

use std::collections::BTreeMap;

use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, config_datafusion_err};
use datafusion::prelude::SessionContext;
use datafusion_distributed::{DistributedConfig, DistributedExt};
use tonic::codegen::http::{HeaderMap, HeaderValue};

/// The HTTP header that carries the settings, as a JSON object.
const HEADER: &str = "x-accel-settings";

/// Each machine chooses its own number of cores, so those settings are not forwarded.
fn is_forwarded(key: &str) -> bool {
    key.starts_with("datafusion.execution.")
        && !["target_partitions", "planning_concurrency"].iter().any(|own| key.ends_with(own))
}

/// If `context` has workers, makes its later queries send the current settings to them.
pub fn share_settings(context: &SessionContext) -> Result<()> {
    let options = context.state_ref().read().config_options().clone();
    if options.extensions.get::<DistributedConfig>().is_none() {
        return Ok(());
    }
    let changed = options.entries().into_iter().zip(ConfigOptions::new().entries());
    let changed =
        changed.filter(|(own, default)| is_forwarded(&own.key) && own.value != default.value);
    let settings: BTreeMap<_, _> =
        changed.filter_map(|(own, _)| Some((own.key, own.value?))).collect();
    let value = HeaderValue::from_str(&in_ascii(&serde_json::json!(settings).to_string()))
        .map_err(|cause| config_datafusion_err!("cannot send the settings to workers: {cause}"))?;
    let mut headers = HeaderMap::new();
    headers.insert(HEADER, value);
    context.clone().set_distributed_passthrough_headers(headers)
}

/// Escapes the characters of `json` that an HTTP header cannot hold.
fn in_ascii(json: &str) -> String {
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(byte @ b' '..=b'~') => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    json.encode_utf16().map(escape).collect()
}

/// Applies the settings that a query has brought.
pub fn receive(headers: &HeaderMap, options: &mut ConfigOptions) -> Result<()> {
    let Some(text) = headers.get(HEADER) else { return Ok(()) };
    let settings: BTreeMap<String, String> = serde_json::from_slice(text.as_bytes())
        .map_err(|cause| config_datafusion_err!("cannot read the query's settings: {cause}"))?;
    settings
        .iter()
        .filter(|(key, _)| is_forwarded(key))
        .try_for_each(|(key, value)| options.set(key, value))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::options::AccelOptions;

    #[test]
    fn any_text_fits_a_header() {
        let text = "é\u{7f}\n\"🦀";
        let header =
            HeaderValue::from_str(&in_ascii(&serde_json::json!(text).to_string())).unwrap();
        assert_eq!(serde_json::from_str::<String>(header.to_str().unwrap()).unwrap(), text);
    }

    #[test]
    fn a_query_cannot_choose_a_workers_back_end_or_files() {
        let mut options = ConfigOptions::new();
        options.extensions.insert(AccelOptions::default().with_paths_allowed(true));
        let sent = r#"{"accel.trace":"x.json","datafusion.execution.time_zone":"+02:00"}"#;
        receive(
            &HeaderMap::from_iter([(HEADER.parse().unwrap(), sent.parse().unwrap())]),
            &mut options,
        )
        .unwrap();
        assert_eq!(options.execution.time_zone.as_deref(), Some("+02:00"));
        assert!(options.entries().iter().all(|entry| entry.value.as_deref() != Some("x.json")));
    }
}
