//! The 22 queries, from the templates that the `tpchgen` crate ships.

use regex::{Captures, Regex};
use tpchgen::q_and_a::{answers_sf1, queries};

use super::answer::LOST_DIGITS;

pub const QUERY_COUNT: usize = 22;

/// The specification's validation parameters, and its limit on the rows returned.
const PARAMETERS: [(&[&str], Option<usize>); QUERY_COUNT] = [
    (&["90"], None),
    (&["15", "BRASS", "EUROPE"], Some(100)),
    (&["BUILDING", "1995-03-15"], Some(10)),
    (&["1993-07-01"], None),
    (&["ASIA", "1994-01-01"], None),
    (&["1994-01-01", "0.06", "24"], None),
    (&["FRANCE", "GERMANY"], None),
    (&["BRAZIL", "AMERICA", "ECONOMY ANODIZED STEEL"], None),
    (&["green"], None),
    (&["1993-10-01"], Some(20)),
    (&["GERMANY", "0.0001 / :scale"], None),
    (&["MAIL", "SHIP", "1994-01-01"], None),
    (&["special", "requests"], None),
    (&["1995-09-01"], None),
    (&["1996-01-01"], None),
    (&["Brand#45", "MEDIUM POLISHED", "49", "14", "23", "45", "19", "3", "36", "9"], None),
    (&["Brand#23", "MED BOX"], None),
    (&["300"], Some(100)),
    (&["Brand#12", "Brand#23", "Brand#34", "1", "10", "20"], None),
    (&["forest", "1994-01-01", "CANADA"], None),
    (&["SAUDI ARABIA"], Some(100)),
    (&["13", "31", "23", "29", "30", "18", "17"], None),
];

/// Query `number`, counted from 1, as one statement that DataFusion runs.
pub fn sql(number: usize, scale: f64) -> String {
    let pattern = |text| Regex::new(text).expect("the pattern is valid");
    let (parameters, limit) = PARAMETERS[number - 1];
    let template = queries::query(number as i32).expect("tpchgen has every query");
    let filled = pattern(r":(\d+)")
        .replace_all(template, |hole: &Captures<'_>| {
            parameters[hole[1].parse::<usize>().unwrap_or(1) - 1]
        })
        .replace(":scale", &format!("{scale:?}"))
        .replace(":s", "0")
        .replace(" day (3)", " day")
        // As floats, 0.06 + 0.01 falls short of 0.07.
        .replace("0.06 - 0.01 and 0.06 + 0.01", "0.05 and 0.07");
    // Query 15 makes a view, reads it and drops it.
    let single = pattern(r"(?s)create view (.*?) as\s(.*?);(.*?);\s*drop view.*")
        .replace(&filled, "with $1 as ($2) $3");
    let limit = limit.map(|rows| format!(" limit {rows}")).unwrap_or_default();
    format!("{}{limit}", single.trim().trim_end_matches(';'))
}

/// The official answer at scale 1, without its line of names.
pub fn official_answer(number: usize) -> Option<Vec<Vec<String>>> {
    let lines = answers_sf1::answer(number as i32)?.trim().lines().skip(1);
    let mut rows: Vec<Vec<_>> =
        lines.map(|line| line.split('|').map(|cell| cell.trim().to_owned()).collect()).collect();
    // In tpchgen's copy of this answer, every key has lost its last two digits.
    if number == 11 {
        rows.iter_mut().for_each(|row| row[0].push_str(LOST_DIGITS));
    }
    Some(rows)
}
