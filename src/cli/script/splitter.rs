//! Cuts SQL text into statements, a line at a time.

use datafusion::sql::sqlparser::dialect::Dialect;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};

use crate::upstream::private_names::is_unclosed_token;

/// Holds the text that does not yet form a complete statement.
#[derive(Default)]
pub struct Splitter {
    text: String,
    /// Where tokenising resumes: after the last token that more text cannot change.
    scanned: usize,
    /// Where the statement starts, once the scanned text has more than white space and comments.
    start: Option<usize>,
}

/// A statement, from its first word on.
pub struct SplitStatement {
    pub text: String,
    /// The number of lines from the statement's first line to the line that was pushed last.
    pub lines_back: usize,
}

impl Splitter {
    pub fn push_line(&mut self, line: &str) {
        self.text.push_str(line);
        self.text.push('\n');
    }

    /// Records that the last line ended in a lone CR, so that a string literal keeps that
    /// character.
    pub fn note_carriage_return(&mut self) {
        if self.scanned < self.text.len() {
            self.text.pop();
            self.text.push('\r');
        }
    }

    /// Whether no statement, string or comment is under way.
    pub fn is_idle(&self) -> bool {
        self.start.is_none() && self.scanned == self.text.len()
    }

    /// Returns the next statement whose semicolon has been read.
    pub fn next_statement(&mut self, dialect: &dyn Dialect) -> Option<SplitStatement> {
        let rest = &self.text[self.scanned..];
        // The first semicolon nearly always ends the statement. Trying it first avoids tokenising a
        // line of many statements again for each of them.
        let likely = rest.find(';').map(|place| self.scan(dialect, &rest[..=place]));
        let found = likely.filter(|it| it.end.is_some());
        let found = found.unwrap_or_else(|| self.scan(dialect, rest));
        self.start = self.start.or(found.start.map(|start| self.scanned + start));
        let end = found.end.map(|end| self.scanned + end);
        self.scanned += found.settled;
        if self.is_idle() {
            *self = Self::default();
        }
        end.map(|end| self.take(end))
    }

    /// Returns the last statement, if the input ended before its semicolon.
    pub fn finish(&mut self) -> Option<SplitStatement> {
        (!self.is_idle()).then(|| self.take(self.text.len()))
    }

    /// Finds the end of a statement in `text`, which follows what has been scanned.
    fn scan(&self, dialect: &dyn Dialect, text: &str) -> Boundaries {
        let (mut tokens, mut start) = (Vec::new(), None);
        let outcome = Tokenizer::new(dialect, text).tokenize_with_location_into_buf(&mut tokens);
        for token in &tokens {
            match token.token {
                Token::SemiColon if self.start.is_some() || start.is_some() => {
                    let end = offset_of(text, token.span.end);
                    return Boundaries { start, end: Some(end), settled: end };
                }
                Token::Whitespace(_) | Token::SemiColon => {}
                _ => start = start.or_else(|| Some(offset_of(text, token.span.start))),
            }
        }
        let settled = tokens.last().map_or(0, |token| offset_of(text, token.span.end));
        // More lines may close a string or a comment. After any other error the statement ends at the
        // next semicolon, so that the parser reports it and the script goes on.
        let is_unrecoverable = outcome.is_err_and(|error| !is_unclosed_token(&error));
        let end =
            text[settled..].find(';').filter(|_| is_unrecoverable).map(|place| settled + place + 1);
        Boundaries { start, end, settled }
    }

    fn take(&mut self, end: usize) -> SplitStatement {
        let start = self.start.take().unwrap_or(self.scanned);
        let lines_back = self.text[start..].matches(['\n', '\r']).count().saturating_sub(1);
        let text = self.text[start..end].trim().to_owned();
        self.text.drain(..end);
        self.scanned = 0;
        SplitStatement { text, lines_back }
    }
}

struct Boundaries {
    /// The start of the first statement, unless it began in earlier text. `end` is its end.
    start: Option<usize>,
    end: Option<usize>,
    /// The end of the last complete token, up to the end of the statement.
    settled: usize,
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
        statements.into_iter().map(|statement| statement.text).collect()
    }

    #[test]
    fn splits_only_at_real_semicolons() {
        let statements =
            ["select 'é;\n;''b' \"x;\";", "select /* ;\n; */ $$;\n$$;", "select 3 -- ;"];
        assert_eq!(split(&statements.join(" ")), statements);
    }

    #[test]
    fn goes_on_after_text_that_has_no_tokens() {
        let statements = ["select 1 ._a;", "select 2;"];
        assert_eq!(split(&statements.join("\n")), statements);
    }

    #[test]
    fn yields_nothing_for_comments_and_keeps_an_open_string() {
        assert_eq!(split("-- it's; nothing\n;;\n/* a */"), [""; 0]);
        assert_eq!(split("select 1;\n'open;"), ["select 1;", "'open;"]);
    }
}
