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
        let rest = &self.text[self.scanned..];
        // The first semicolon is nearly always the end, and a line may hold many statements.
        let likely =
            rest.find(';').and_then(|place| scan(dialect, &rest[..=place], self.begun).end);
        let found = likely.map_or_else(
            || scan(dialect, rest, self.begun),
            |end| Scan { end: Some(end), ..Scan::default() },
        );
        if let Some(end) = found.end {
            let length = self.scanned + end;
            (self.scanned, self.begun) = (0, false);
            return Some(self.text.drain(..length).collect());
        }
        (self.scanned, self.begun) = (self.scanned + found.settled, found.begun);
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

#[derive(Default)]
struct Scan {
    /// Where the first statement ends.
    end: Option<usize>,
    /// If none does: where the last whole token ends, and whether a statement has begun by then.
    settled: usize,
    begun: bool,
}

fn scan(dialect: &dyn Dialect, text: &str, mut begun: bool) -> Scan {
    let mut tokens = Vec::new();
    let outcome = Tokenizer::new(dialect, text).tokenize_with_location_into_buf(&mut tokens);
    for token in &tokens {
        match token.token {
            Token::SemiColon if begun => {
                return Scan { end: Some(offset_of(text, token.span.end)), ..Scan::default() };
            }
            Token::Whitespace(_) | Token::SemiColon => {}
            _ => begun = true,
        }
    }
    let settled = tokens.last().map_or(0, |token| offset_of(text, token.span.end));
    // More lines may close a string or a comment. After any other error the statement ends at the
    // next semicolon, so that the parser reports it and the script goes on.
    let hopeless = outcome
        .is_err_and(|error| !["Unterminated", "EOF"].iter().any(|it| error.message.contains(it)));
    let end = text[settled..].find(';').filter(|_| hopeless).map(|place| settled + place + 1);
    Scan { end, settled, begun }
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
