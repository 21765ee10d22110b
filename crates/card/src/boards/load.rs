//! Finds and parses board files.

use std::io::Read;
use std::path::Path;

use super::Board;

/// The version of the file format.
const FORMAT: i64 = 1;
const MAX_FILE_BYTES: u64 = 1 << 20;

pub const DEFAULT_BOARD: &str = "u55c";

/// The name and the text of each built-in board.
pub const BUILT_IN: &[(&str, &str)] = &[
    (DEFAULT_BOARD, include_str!("built_in/u55c.toml")),
    ("kernel", include_str!("built_in/kernel.toml")),
    ("u280", include_str!("built_in/u280.toml")),
    ("parquet-reader", include_str!("built_in/parquet-reader.toml")),
    ("refine-recycle", include_str!("built_in/refine-recycle.toml")),
    ("two-token", include_str!("built_in/two-token.toml")),
    ("bonsai", include_str!("built_in/bonsai.toml")),
    ("topsort", include_str!("built_in/topsort.toml")),
    ("fans", include_str!("built_in/fans.toml")),
    ("deflate", include_str!("built_in/deflate.toml")),
    ("bwt", include_str!("built_in/bwt.toml")),
];

#[derive(Debug, thiserror::Error)]
#[error("board '{board}': {cause}")]
pub struct BoardError {
    board: String,
    cause: String,
}

impl Board {
    /// The built-in board `name`, if there is one.
    pub fn built_in(name: &str) -> Option<Self> {
        let (_, text) = BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(name))?;
        Some(Self::parse(text).expect("the built-in boards are valid"))
    }

    /// Loads the built-in board `name`, or else the board file at that path.
    pub fn load(name: &str) -> Result<Self, BoardError> {
        Self::load_with_text(name).map(|(board, _)| board)
    }

    /// Like [`load`](Self::load), but also returns the text of the board's file.
    pub fn load_with_text(name: &str) -> Result<(Self, String), BoardError> {
        let built_in = BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        let text =
            built_in.map_or_else(|| read(Path::new(name)), |(_, text)| Ok((*text).to_owned()));
        text.and_then(|text| Ok((Self::parse(&text)?, text)))
            .map_err(|cause| BoardError { board: name.to_owned(), cause })
    }

    pub fn built_in_names() -> String {
        BUILT_IN.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ")
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let describe = |error: toml::de::Error| {
            error
                .to_string()
                .trim_end()
                .replace("expected usize", "expected a whole number from 0 up")
        };
        // The version comes first, since a later format may have keys that this one lacks.
        let table: toml::Table = toml::from_str(text).map_err(describe)?;
        match table.get("format").and_then(toml::Value::as_integer) {
            Some(FORMAT) => {}
            Some(other) => {
                return Err(format!("format is {other}, but this release reads format {FORMAT}"));
            }
            None => return Err(format!("it must start with format = {FORMAT}, without quotes")),
        }
        let board: Self = toml::from_str(text).map_err(describe)?;
        board.check().map(|()| board)
    }
}

fn read(path: &Path) -> Result<String, String> {
    let cannot = |error| {
        format!(
            "it is not built in ({}), and cannot be read as a file: {error}",
            Board::built_in_names()
        )
    };
    // Opening a pipe might wait for ever.
    if !std::fs::metadata(path).map_err(cannot)?.is_file() {
        return Err("it is not a regular file".to_owned());
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(cannot)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err("it is over the limit of 1 MiB".to_owned());
    }
    String::from_utf8(bytes).map_err(|_| "it is not UTF-8; save it in that encoding".to_owned())
}
