//! Finds the secrets in SQL text.
//!
//! In text that parses, a secret is the value after a secret's name, and only that is masked. In
//! other text a missing quote or a stray comma may have put the value anywhere, so all that follows
//! the first such name is masked.

use std::ops::Range;

use datafusion::common::config::Dialect;
use datafusion::sql::parser::DFParser;
use datafusion::sql::sqlparser::dialect::{GenericDialect, dialect_from_str};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer, Whitespace};

use super::{masked, names, urls};

/// `sql` with its secrets masked. It may hold any number of statements, or no valid SQL at all.
pub fn redact_sql(sql: &str, dialect: Dialect) -> String {
    masked(sql, secrets_in(sql, dialect))
}

/// The byte ranges of the secrets in `sql`.
pub fn secrets_in(sql: &str, dialect: Dialect) -> Vec<Range<usize>> {
    let mut secrets = match lexemes(sql, dialect) {
        Some(lexemes) => in_statements(&lexemes),
        None => Vec::from_iter(after_first_name(sql, 0)),
    };
    secrets.extend(urls::secrets_in(sql));
    secrets
}

/// All of `text` after the first name of a secret and its closing quote. `text` starts at `offset`.
fn after_first_name(text: &str, offset: usize) -> Option<Range<usize>> {
    let rest = text[names::end_of_first(text)?..].trim_start_matches(QUOTES).trim_start();
    (!rest.is_empty()).then(|| offset + text.len() - rest.len()..offset + text.len())
}

const QUOTES: [char; 3] = ['\'', '"', '`'];

/// A token, with its source text and its byte offset.
struct Lexeme<'a> {
    token: Token,
    text: &'a str,
    start: usize,
}

impl Lexeme<'_> {
    fn end(&self) -> usize {
        self.start + self.text.len()
    }

    fn is_keyword(&self, keyword: Keyword) -> bool {
        matches!(&self.token, Token::Word(word) if word.keyword == keyword)
    }

    fn is_quoted(&self) -> bool {
        self.text.ends_with(QUOTES) || matches!(self.token, Token::DollarQuotedString(_))
    }

    /// The token's value, if it can be an option's name or a part of one.
    fn name(&self) -> Option<&str> {
        match &self.token {
            Token::Word(word) => Some(&word.value),
            Token::SingleQuotedString(text)
            | Token::DoubleQuotedString(text)
            | Token::EscapedStringLiteral(text) => Some(text),
            _ => None,
        }
    }

    /// The byte range of a comment's text, without its delimiters.
    fn comment(&self) -> Option<Range<usize>> {
        let (opening, words) = match &self.token {
            Token::Whitespace(Whitespace::SingleLineComment { prefix, comment }) => {
                (prefix.len(), comment)
            }
            Token::Whitespace(Whitespace::MultiLineComment(comment)) => ("/*".len(), comment),
            _ => return None,
        };
        let start = self.start + opening;
        Some(start + words.len() - words.trim_start().len()..start + words.trim_end().len())
    }
}

/// The tokens of `sql`, if it parses.
fn lexemes(sql: &str, dialect: Dialect) -> Option<Vec<Lexeme<'_>>> {
    let dialect = dialect_from_str(dialect).unwrap_or_else(|| Box::new(GenericDialect));
    DFParser::parse_sql_with_dialect(sql, &*dialect).ok()?;
    // The tokeniser gives wrong locations for the tokens inside such a comment.
    if sql.contains("/*!") {
        return None;
    }
    let (mut here, mut offset, mut lexemes) = (Location::new(1, 1), 0, Vec::new());
    for token in Tokenizer::new(&*dialect, sql).tokenize_with_location().ok()? {
        let start = offset;
        while here < token.span.end {
            let character = sql[offset..].chars().next()?;
            offset += character.len_utf8();
            here = match character {
                '\n' => Location::new(here.line + 1, 1),
                _ => Location::new(here.line, here.column + 1),
            };
        }
        lexemes.push(Lexeme { token: token.token, text: &sql[start..offset], start });
    }
    Some(lexemes)
}

fn in_statements(lexemes: &[Lexeme]) -> Vec<Range<usize>> {
    let code: Vec<_> =
        lexemes.iter().filter(|it| !matches!(it.token, Token::Whitespace(_))).collect();
    let mut secrets: Vec<_> =
        code.split(|it| it.token == Token::SemiColon).flat_map(values).collect();
    secrets.extend(code.iter().filter_map(|it| within_string(it)));
    // A comment beside a secret may hold the secret's previous value, and one comment may continue
    // in the next. So all comments are masked.
    let comments = || lexemes.iter().filter_map(|it| Some((it.text, it.comment()?)));
    if !secrets.is_empty() || comments().any(|(text, _)| names::is_mentioned_in(text)) {
        secrets.extend(comments().map(|(_, words)| words));
    }
    secrets
}

/// The rest of a string that holds both a name and its value, as JSON and connection strings do.
fn within_string(lexeme: &Lexeme) -> Option<Range<usize>> {
    let text = lexeme.is_quoted().then(|| lexeme.text.trim_end_matches(QUOTES))?;
    let after_name = text[names::end_of_first(text)?..].trim_start_matches(QUOTES).trim_start();
    let value = after_name.strip_prefix(['=', ':']).filter(|it| !it.starts_with(':'))?;
    Some(lexeme.start + text.len() - value.len()..lexeme.start + text.len())
}

/// The values that follow the names of secrets in one statement.
fn values(statement: &[&Lexeme]) -> Vec<Range<usize>> {
    let mut in_options = statement.first().is_some_and(|it| it.is_keyword(Keyword::SET));
    let (mut secrets, mut rest) = (Vec::new(), statement);
    while let [first, others @ ..] = rest {
        in_options |= first.is_keyword(Keyword::OPTIONS)
            && others.first().is_some_and(|it| it.token == Token::LParen);
        let Some((name, after_name)) = dotted_name(rest) else {
            rest = others;
            continue;
        };
        rest = after_name;
        let is_operator = |it: &&Lexeme| {
            matches!(it.token, Token::Eq | Token::RArrow | Token::Colon | Token::Assignment)
                || (in_options && it.is_keyword(Keyword::TO))
        };
        let value = &rest[usize::from(rest.first().is_some_and(is_operator))..];
        let length = if in_options && names::is_secret_option(&name) {
            // If the name contains a space, a missing quote may have put the value inside it.
            secrets
                .extend(after_first_name(first.text, first.start).filter(|_| name.contains(' ')));
            // Without quotes, a value may be several tokens.
            value.iter().take_while(|it| !matches!(it.token, Token::Comma | Token::RParen)).count()
        } else {
            usize::from(names::is_secret(&name) && value.first().is_some_and(|it| it.is_quoted()))
        };
        if length > 0 {
            secrets.push(inside_quotes(&value[..length]));
            rest = &value[length..];
        }
    }
    secrets
}

/// The name that `code` starts with, such as `aws.region` or `'aws.region'`, and what follows it.
fn dotted_name<'a, 'b>(code: &'a [&'a Lexeme<'b>]) -> Option<(String, &'a [&'a Lexeme<'b>])> {
    let (first, mut rest) = code.split_first()?;
    let mut name = first.name()?.to_owned();
    while let [period, part, others @ ..] = rest
        && let (Token::Period, Some(part)) = (&period.token, part.name())
    {
        name.extend([".", part]);
        rest = others;
    }
    Some((name, rest))
}

/// The range of `value`. A plain string keeps its quotes, so that the statement stays valid.
fn inside_quotes(value: &[&Lexeme]) -> Range<usize> {
    let quote = usize::from(matches!(value, [Lexeme { token: Token::SingleQuotedString(_), .. }]));
    value[0].start + quote..value[value.len() - 1].end() - quote
}
