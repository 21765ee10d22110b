//! Masks the secrets in errors and log lines, which other crates and remote servers have worded.

use std::collections::HashSet;
use std::sync::{LazyLock, Mutex};

use accel_core::lock::locked;
use datafusion::common::config::Dialect;
use datafusion::common::{DataFusionError, plan_datafusion_err};
use regex::Regex;

use super::names::{is_secret, pattern};
use super::{masked, sql, urls};

/// A shorter secret is not remembered, because it is too likely to occur in a message by chance.
const MIN_SECRET_BYTES: usize = 8;
const MIN_FRAGMENT_BYTES: usize = 4;

/// The secrets of the environment and of all statements so far. They are global, because an object
/// store may quote one in the log long after its statement has run.
static KNOWN_SECRETS: LazyLock<Mutex<HashSet<String>>> = LazyLock::new(|| {
    let variables = std::env::vars_os().filter(|(name, _)| is_secret(&name.to_string_lossy()));
    let values = variables.filter_map(|(_, value)| value.into_string().ok());
    // Some variables name a file that holds the secret. An error should still be able to name that
    // file.
    let is_path = |value: &str| value.starts_with('/') && value.contains('.');
    Mutex::new(values.filter(|it| it.len() >= MIN_SECRET_BYTES && !is_path(it)).collect())
});

/// The XML elements in which S3 echoes a request's key or token.
static ECHOED_BY_S3: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"<(?:AWSAccessKeyId|CanonicalRequest(?:Bytes)?|SignatureProvided|Token-\d+)>([^<]*)")
});

pub fn remember(secret: String) {
    if secret.len() >= MIN_SECRET_BYTES {
        locked(&KNOWN_SECRETS).insert(secret);
    }
}

/// Masks every known secret in `message`, and the secrets of any URL in it.
pub fn redact_message(message: impl std::fmt::Display) -> String {
    let message = message.to_string();
    let mut secrets = urls::secrets_in(&message);
    secrets.extend(ECHOED_BY_S3.captures_iter(&message).filter_map(|it| Some(it.get(1)?.range())));
    for secret in locked(&KNOWN_SECRETS).iter() {
        secrets.extend(message.match_indices(secret).map(|(start, it)| start..start + it.len()));
    }
    masked(&message, secrets)
}

/// Masks the words of `error` that come from the secrets in `sql`. Words are compared and not whole
/// values, because a parser quotes a single escaped token, which may be only part of a secret.
pub fn redact_error(error: DataFusionError, sql: &str, dialect: Dialect) -> DataFusionError {
    // The first two alternatives match a position and an escape sequence, so that those are
    // skipped.
    static WORD: LazyLock<Regex> =
        LazyLock::new(|| pattern(r"Line: \d+, Column: \d+|\\[nrt]|([\p{L}\p{N}]+)"));
    let words = |text| WORD.captures_iter(text).filter_map(|it| it.get(1));

    let secrets = sql::secrets_in(sql, dialect).into_iter().map(|range| &sql[range]);
    let secrets = Vec::from_iter(secrets).join(" ").to_lowercase();
    let whole: HashSet<_> = words(&secrets).map(|word| word.as_str()).collect();
    let is_secret = |word: &str| {
        whole.contains(word) || (word.len() >= MIN_FRAGMENT_BYTES && secrets.contains(word))
    };
    let message = error.strip_backtrace();
    let quoted = words(&message).filter(|word| is_secret(&word.as_str().to_lowercase()));
    match Vec::from_iter(quoted.map(|word| word.range())) {
        quoted if quoted.is_empty() => error,
        quoted => {
            let message = masked(&message, quoted);
            plan_datafusion_err!("{}", message.trim_start_matches("Error during planning: "))
        }
    }
}
