//! Tells from a name whether its value is a secret.

use std::collections::HashSet;
use std::sync::LazyLock;

use datafusion::common::config::ConfigOptions;
use regex::Regex;

pub fn pattern(source: &str) -> Regex {
    Regex::new(source).expect("the pattern is valid")
}

/// Matches the end of a name that denotes a secret in any context.
static SECRET: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?ix)
        ( secret | passw(or)?d | credentials? | _as_hex
        | (access|account|api|customer|encryption|master|private|sas|secret) [._-]? key (_?id)?
        | (access|auth|bearer|sas|security|session) [._-]? token
        | \b (aws|azure|cos|gcp|oss|s3) [._] (\w*_)? (key|token) (_id)?
        ) \b",
    )
});

/// In the name of an option, any one of these words denotes a secret. That also covers most
/// misspelt names.
static SECRET_WORD: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?i)key|secret|token|passw|pwd|credential|crypto\.|_as_hex"));

/// Every option of an object store is a secret, unless it is known to be [`PUBLIC`].
static OF_A_STORE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?i)^(aws|azure|cos|fs|gcp|gcs|google|gs|oss|s3a?)[._]"));

static PUBLIC: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?ix) [._] ( region | endpoint | oss | cos | allow_http | skip_signature | nosign | path
        | store_aad_prefix | encrypt_footer | footer_signature_verification | factory_id ) $",
    )
});

/// DataFusion's own settings. None holds a secret, although some names mention a join's keys.
static SETTINGS: LazyLock<HashSet<String>> =
    LazyLock::new(|| ConfigOptions::new().entries().into_iter().map(|entry| entry.key).collect());

/// Whether the option or setting `name` holds a secret.
pub fn is_secret_option(name: &str) -> bool {
    (SECRET_WORD.is_match(name) || OF_A_STORE.is_match(name))
        && !PUBLIC.is_match(name)
        && !SETTINGS.contains(&name.to_lowercase())
}

/// Whether `name` denotes a secret even outside a list of options, where it could be a column's
/// name.
pub fn is_secret(name: &str) -> bool {
    SECRET.find_iter(name).any(|found| found.end() == name.len())
}

/// The offset at which the first name of a secret ends, in text that could not be tokenised.
pub fn end_of_first(text: &str) -> Option<usize> {
    static OPTIONS: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?i)\b(options\W*\(|set\s)"));
    static NAME: LazyLock<Regex> = LazyLock::new(|| pattern(r"\w[\w.]*"));
    let option = OPTIONS.find(text).and_then(|keyword| {
        let mut names = NAME.find_iter(&text[keyword.end()..]);
        names.find(|name| is_secret_option(name.as_str())).map(|name| keyword.end() + name.end())
    });
    SECRET.find(text).map(|name| name.end()).into_iter().chain(option).min()
}

/// Whether a comment may hold a secret, such as an option that was commented out.
pub fn is_mentioned_in(comment: &str) -> bool {
    static ASSIGNED: LazyLock<Regex> =
        LazyLock::new(|| pattern(r#"(?i)(key|token|pwd)\w*['"]?\s*[:='"]"#));
    end_of_first(comment).is_some() || ASSIGNED.is_match(comment)
}
