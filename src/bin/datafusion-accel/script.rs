//! Cuts SQL text into statements, a line at a time.

use datafusion::sql::sqlparser::dialect::Dialect;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};

/// Text that does not yet make a whole statement.
#[derive(Default)]
pub struct Splitter {
    text: String,
    /// Where tokenising resumes: after the last token that more text cannot change.
    scanned: usize,
    /// Whether the scanned text has more than white space and comments.
    begun: bool,
}

impl Splitter {
    pub fn push_line(&mut self, line: &str) {
        self.text.push_str(line);
        self.text.push('\n');
    }

    /// Whether no statement, string or comment is under way.
    pub fn is_idle(&self) -> bool {
        !self.begun && self.scanned == self.text.len()
    }

    /// The next statement that has its semicolon.
    pub fn next_statement(&mut self, dialect: &dyn Dialect) -> Option<String> {
        let (rest, mut tokens) = (&self.text[self.scanned..], Vec::new());
        // An error is a string or comment that is still open, or else the parser will report it.
        let _ = Tokenizer::new(dialect, rest).tokenize_with_location_into_buf(&mut tokens);
        let mut end = None;
        for token in &tokens {
            match token.token {
                Token::SemiColon if self.begun => {
                    let length = self.scanned + offset_of(rest, token.span.end);
                    (self.scanned, self.begun) = (0, false);
                    return Some(self.text.drain(..length).collect());
                }
                Token::Whitespace(_) | Token::SemiColon => {}
                _ => self.begun = true,
            }
            end = Some(token.span.end);
        }
        self.scanned += end.map_or(0, |end| offset_of(rest, end));
        if self.is_idle() {
            *self = Self::default();
        }
        None
    }

    /// A last statement without its semicolon.
    pub fn finish(self) -> Option<String> {
        (!self.is_idle()).then_some(self.text)
    }
}

/// The byte offset of a line and character, both counted from 1.
fn offset_of(text: &str, location: Location) -> usize {
    let lines = text.split_inclusive('\n').take(location.line as usize - 1);
    let line_start: usize = lines.map(str::len).sum();
    let before = text[line_start..].chars().take(location.column as usize - 1);
    line_start + before.map(char::len_utf8).sum::<usize>()
}

#[cfg(test)]
mod tests {
    use datafusion::sql::sqlparser::dialect::GenericDialect;

    use super::*;

    fn split(text: &str) -> Vec<String> {
        let (mut splitter, mut statements) = (Splitter::default(), Vec::new());
        for line in text.lines() {
            splitter.push_line(line);
            statements.extend(std::iter::from_fn(|| splitter.next_statement(&GenericDialect)));
        }
        statements.extend(splitter.finish());
        statements.iter().map(|statement| statement.trim().to_owned()).collect()
    }

    #[test]
    fn splits_only_at_real_semicolons() {
        let statements =
            ["select 'é;\n;''b' \"x;\";", "/* ;\n; */ select $$;\n$$;", "select 3 -- ;"];
        assert_eq!(split(&statements.join(" ")), statements);
    }

    #[test]
    fn yields_nothing_for_comments_and_keeps_an_open_string() {
        assert_eq!(split("-- it's; nothing\n;;\n/* a */"), [""; 0]);
        assert_eq!(split("select 1;\n'open;"), ["select 1;", "'open;"]);
    }
}
