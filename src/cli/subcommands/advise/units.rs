//! Formats numbers for the report.

pub fn duration(seconds: f64) -> String {
    match seconds {
        ..0.00995 => format!("{:.2} ms", 1e3 * seconds),
        0.00995..0.9995 => format!("{:.1} ms", 1e3 * seconds),
        _ => format!("{seconds:.2} s"),
    }
}

pub fn bytes(count: u64) -> String {
    match count {
        ..1000 => format!("{count} B"),
        1000..999_950 => format!("{:.1} kB", count as f64 / 1e3),
        999_950..999_950_000 => format!("{:.1} MB", count as f64 / 1e6),
        _ => format!("{:.1} GB", count as f64 / 1e9),
    }
}

pub fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

/// Names with their shares, the largest first.
pub fn shares<'a>(all: impl IntoIterator<Item = (&'a str, f64)>) -> String {
    let mut all = Vec::from_iter(all);
    all.sort_by(|one, other| other.1.total_cmp(&one.1));
    let shown: Vec<_> =
        all.iter().map(|&(name, share)| format!("{name} {}", percent(share))).collect();
    shown.join(", ")
}

/// Formats `count` with the singular noun `one` or the plural `many`.
pub fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
