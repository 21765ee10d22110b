//! Finds the passwords and signed queries of URLs. They need not be valid URLs: a password that was
//! pasted in often holds a `/` or an `@` that is not escaped.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use super::names::pattern;

/// Matches the user information of a URL, up to the last `@`. That is a user with a password, or a
/// token alone.
static USER: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"(?x) ://
        ( [^/\s'":]* : \d* (?: [^\d/\s'"] (?: [^'"\n] | '' )* )?   # No port is followed by this.
        | [^/\s'":]* : / [^\s'"]*
        | [^/\s'"]+
        ) @"#,
    )
});

static SIGNED_QUERY: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"(?ix) :// [^\s'"?]* \?
        ( (?: [^\s'"]* & )?
          [\w.-]* (?: sig|token|key|secret|credential|passw|pwd|auth|jwt|hmac ) [\w.-]* =
          [^\s'"]*
        )"#,
    )
});

/// The byte ranges of the secrets in the URLs of `text`.
pub fn secrets_in(text: &str) -> Vec<Range<usize>> {
    let found = USER.captures_iter(text).chain(SIGNED_QUERY.captures_iter(text));
    found.filter_map(|parts| Some(parts.get(1)?.range())).collect()
}

/// Takes the user, the password and a signed query out of `location`, if it is a URL. No object
/// store sends them, so it still names the same files.
pub fn strip(location: &mut String) {
    if secrets_in(location).is_empty() {
        return;
    }
    match url::Url::parse(location) {
        Ok(mut url) if url.has_host() => {
            // These fail only for a URL that can have no user.
            let _ = (url.set_username(""), url.set_password(None));
            url.set_query(None);
            *location = url.into();
        }
        // This is a local path, or an invalid URL whose error will be redacted.
        _ => {}
    }
}
