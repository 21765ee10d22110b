//! Changes some keys of a board file, and keeps its comments.

use super::error::{Result, TuneError};
use crate::boards::Board;

#[derive(Clone, Copy, Debug)]
pub struct BoardKey {
    pub table: &'static str,
    pub name: &'static str,
    pub value: usize,
}

/// Sets `keys` in the `text` of a board file. Fails unless the result parses as `winner`.
pub fn rewrite(text: &str, keys: &[BoardKey], winner: &Board) -> Result<String> {
    let (mut rewritten, mut table) = (String::new(), "");
    for line in text.trim_start_matches('\u{feff}').lines() {
        let code = line.split('#').next().unwrap_or_default().trim();
        table = code.strip_prefix('[').map_or(table, |name| name.trim_end_matches(']').trim());
        let (name, old) =
            code.split_once('=').map_or(("", ""), |(name, old)| (name.trim(), old.trim()));
        let changes = |key: &&BoardKey| {
            key.table == table && key.name == name && old != key.value.to_string()
        };
        match keys.iter().find(changes) {
            Some(BoardKey { value, .. }) => rewritten += &format!("{name} = {value}  # tuned\n"),
            None => rewritten += &format!("{line}\n"),
        }
    }
    let is_right = Board::parse(&rewritten).is_ok_and(|board| board == *winner);
    is_right.then_some(rewritten).ok_or(TuneError::FileLayout)
}
