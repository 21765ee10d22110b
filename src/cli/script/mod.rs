//! Reads a script, and returns each statement as soon as its end has been read. It accepts any kind
//! of line ending, and a byte order mark.

mod splitter;

use std::collections::VecDeque;
use std::fmt;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use datafusion::common::config::Dialect;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err, exec_err};
use datafusion::sql::sqlparser::dialect::{GenericDialect, dialect_from_str};
use datafusion_cli::command::Command;

use self::splitter::{SplitStatement, Splitter};
use super::secrets::redact_sql;

/// How deep `\i` may nest, so that a script that includes itself ends.
const MAX_INCLUDES: usize = 16;

pub enum ScriptItem {
    Sql(String),
    /// A backslash command other than `\i` with a path, which [`Script`] handles itself.
    Command(Command),
}

/// Where a statement or a command starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScriptPosition {
    /// The script's name, if it was included with `\i`.
    pub included: Option<String>,
    pub line: usize,
}

impl fmt::Display for ScriptPosition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.included.iter().try_for_each(|name| write!(f, "{name}, "))?;
        write!(f, "line {}", self.line)
    }
}

pub struct Script {
    /// The stack of open scripts. Each was included by the one before it.
    sources: Vec<ItemReader>,
}

impl Script {
    /// `name` identifies the script in errors.
    pub fn new(name: String, text: impl BufRead + 'static) -> Self {
        Self { sources: vec![ItemReader::new(name, text.lines())] }
    }

    pub fn open(path: &Path) -> Result<Self> {
        let name = format!("'{}'", path.display());
        let file =
            File::open(path).map_err(|it| exec_datafusion_err!("cannot open {name}: {it}"))?;
        Ok(Self::new(name, BufReader::new(file)))
    }

    /// A script from the prompt or the command line. A CR before a line feed is kept, because it
    /// cannot be a file's line ending.
    pub fn typed(text: &str) -> Self {
        let lines: Vec<_> = text.split('\n').map(|line| Ok(line.to_owned())).collect();
        Self { sources: vec![ItemReader::new("the text".to_owned(), lines.into_iter())] }
    }

    /// Returns the next statement or command, split according to the session's current `dialect`.
    /// Reading can continue after an error.
    pub fn next_item(&mut self, dialect: Dialect) -> Option<(ScriptPosition, Result<ScriptItem>)> {
        loop {
            let is_included = self.sources.len() > 1;
            let source = self.sources.last_mut()?;
            let Some((line, item)) = source.next_item(dialect) else {
                self.sources.pop();
                continue;
            };
            let place = ScriptPosition { included: is_included.then(|| source.name.clone()), line };
            let Ok(ScriptItem::Command(Command::Include(Some(path)))) = &item else {
                return Some((place, item));
            };
            if let Err(error) = self.include(Path::new(path)) {
                return Some((place, Err(error)));
            }
        }
    }

    fn include(&mut self, path: &Path) -> Result<()> {
        if self.sources.len() > MAX_INCLUDES {
            self.sources.clear();
            return exec_err!("'{}' is included more than {MAX_INCLUDES} deep", path.display());
        }
        self.sources.extend(Self::open(path)?.sources);
        Ok(())
    }
}

/// Parses a flag that names a script, which may be a file or a pipe. The path is made absolute,
/// because `--data-path` changes the working folder.
pub fn script_path(path: &str) -> Result<PathBuf, String> {
    match std::fs::metadata(path) {
        Ok(metadata) if metadata.is_dir() => Err("it is a folder".to_owned()),
        outcome => {
            outcome.and_then(|_| std::path::absolute(path)).map_err(|error| error.to_string())
        }
    }
}

/// The error for an unknown backslash command.
pub fn unknown_command(text: &str) -> DataFusionError {
    let text = redact_sql(text, Dialect::Generic);
    exec_datafusion_err!("'\\{text}' is not a command; '\\?' lists them")
}

struct ItemReader {
    name: String,
    /// This is `None` once the input has ended or failed.
    lines: Option<Box<dyn Iterator<Item = std::io::Result<String>>>>,
    /// The unread parts of the last line, which was split at each lone CR. A lone CR also ends a
    /// line.
    parts: VecDeque<String>,
    line: usize,
    splitter: Splitter,
}

impl ItemReader {
    fn new(name: String, lines: impl Iterator<Item = std::io::Result<String>> + 'static) -> Self {
        let (parts, splitter) = Default::default();
        Self { name, lines: Some(Box::new(lines)), parts, line: 0, splitter }
    }

    fn next_item(&mut self, dialect: Dialect) -> Option<(usize, Result<ScriptItem>)> {
        let dialect = dialect_from_str(dialect).unwrap_or_else(|| Box::new(GenericDialect));
        loop {
            if let Some(found) = self.splitter.next_statement(&*dialect) {
                return Some(self.item_of(found));
            }
            let line = match self.next_line() {
                Some(Ok(line)) => line,
                Some(Err(error)) => return Some((self.line, Err(error))),
                None => return self.splitter.finish().map(|found| self.item_of(found)),
            };
            let is_idle = self.splitter.is_idle();
            let line = if is_idle { line.trim_start_matches('\u{feff}') } else { &line };
            match line.trim_start().strip_prefix('\\') {
                Some(text) if is_idle => {
                    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
                    let command = text.parse().map_err(|()| unknown_command(&text));
                    return Some((self.line, command.map(ScriptItem::Command)));
                }
                _ if is_idle && line.starts_with("#!") => {}
                _ => self.splitter.push_line(line),
            }
        }
    }

    fn item_of(&self, found: SplitStatement) -> (usize, Result<ScriptItem>) {
        (self.line.saturating_sub(found.lines_back), Ok(ScriptItem::Sql(found.text)))
    }

    fn next_line(&mut self) -> Option<Result<String>> {
        if self.parts.is_empty() {
            match self.lines.as_mut()?.next() {
                Some(Ok(line)) => self.parts.extend(line.split('\r').map(str::to_owned)),
                Some(Err(cause)) => {
                    (self.lines, self.splitter, self.line) =
                        (None, Splitter::default(), self.line + 1);
                    return Some(exec_err!(
                        "cannot read {}, line {}: {cause}; the rest is not run",
                        self.name,
                        self.line
                    ));
                }
                None => self.lines = None,
            }
        } else {
            self.splitter.note_carriage_return();
        }
        self.parts.pop_front().inspect(|_| self.line += 1).map(Ok)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn items(text: impl Into<Vec<u8>>) -> Vec<(usize, String)> {
        let mut script = Script::new("it".to_owned(), std::io::Cursor::new(text.into()));
        let show = |item| match item {
            Ok(ScriptItem::Sql(sql)) => sql,
            Ok(ScriptItem::Command(command)) => format!("{command:?}"),
            Err(error) => format!("{error}"),
        };
        std::iter::from_fn(|| script.next_item(Dialect::Generic))
            .map(|(place, item)| (place.line, show(item)))
            .collect()
    }

    #[test]
    fn each_step_has_its_line_however_lines_end() {
        let text = "\u{feff}-- a; b\n/* c\n*/ select\n';'; select 2;\n\\d\n\nselect\n3 -- end\n";
        let expected =
            [(3, "select\n';';"), (4, "select 2;"), (5, "ListTables"), (7, "select\n3 -- end")];
        for end in ["\n", "\r\n", "\r"] {
            assert_eq!(items(text.replace('\n', end)), expected.map(|it| (it.0, it.1.to_owned())));
        }
    }

    #[test]
    fn a_lone_carriage_return_in_a_string_stays() {
        assert_eq!(items("select 'a\rb'"), [(1, "select 'a\rb'".to_owned())]);
    }

    #[test]
    fn text_that_is_not_utf_8_ends_the_script_and_its_open_statement() {
        let found = items(*b"select 1;\ndelete from t\nwhere a = '\xff';\nselect 2;");
        assert!(found.len() == 2 && found[1].1.contains("cannot read it, line 3"), "{found:?}");
    }
}
