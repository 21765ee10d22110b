use datafusion::common::config::Dialect;
use datafusion::prelude::SessionContext;

use super::*;

const TABLE: &str = "CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION 's3://b/t/'";

fn redacted(sql: &str) -> String {
    redact_sql(sql, Dialect::Generic)
}

/// Statements whose secret has the two halves `Zq7x` and `9Wvy`.
fn statements_with_a_secret() -> Vec<String> {
    let options = [
        "'aws.secret_access_key' 'Zq7x/9Wvy'",
        "'AWS.Session_Token'\n\t'Zq7x''9Wvy'",
        "aws.secret_access_key Zq7x9Wvy",
        "aws . \"secret_access_key\" \"Zq7x+9Wvy\"",
        r"E'aws.secret\x5faccess\x5f\x6bey' E'Zq7x\'9Wvy'",
        "'aws.secret_access_key' /* Zq7x */ '9Wvy'",
        "'aws.secert' 'Zq7x9Wvy'",
        "'format.crypto.file_decryption.column_key_as_hex::é' 'Zq7x9Wvy'",
        "'gcp.service_account_key' '{\"private_key\": \"Zq7x\\n9Wvy\"}'",
        "'azure.sas' 'Zq7x\n9Wvy'",
        "'connection' 'AccountName=a;AccountKey=Zq7x/9Wvy=='",
        "'aws.endpoint' 'https://me:Zq7x/9Wvy@host:9000'",
        "'aws.region' 'x' -- , 'aws.secret_access_key'\n -- 'Zq7x9Wvy'\n",
        "'aws.region' 'x' /*! , 'aws.secret_access_key' 'Zq7x9Wvy' */",
        "'aws.secret_access_key Zq7x' '9Wvy'",
        // These do not parse.
        "'aws.secret_access_key' = 'Zq7x9Wvy'",
        "'aws.secret_access_key', 'Zq7x9Wvy'",
        "'aws.secret_access_key' 'Zq7x' '9Wvy'",
        "'aws.secret_access_key' 12Zq7x/9Wvy",
        "'aws.secret_access_key' $$Zq7x\n9Wvy$$",
        "'aws.secret_access_key 'Zq7x9Wvy'",
        "'aws.region' 'x, 'aws.secret_access_key' 'Zq7x9Wvy'",
        "'aws.secret_access_key' 'Zq7x9Wvy",
        "‘aws.secret_access_key’ ‘Zq7x9Wvy’",
    ];
    let others = [
        "SET aws.secret_access_key = 'Zq7x9Wvy'",
        "set s3_session_token to Zq7x/a9Wvy",
        "SET 'aws.token' 'Zq7x9Wvy'",
        "SELECT 1; SET gcp.key = $a$Zq7x;9Wvy$a$; SELECT 2",
        "CREATE SECRET (TYPE s3, SECRET 'Zq7x9Wvy')",
        "CREATE TABLE t (a INT) WITH (secret_access_key = 'Zq7x9Wvy')",
        "SELECT 1 -- password: Zq7x 9Wvy",
        "SELECT /* token=Zq7x9Wvy */ 1",
        "SELECT * FROM 'https://Zq7x9Wvy@host/t.parquet'",
        "SELECT * FROM 'https://me:Zq7x@9Wvy@host/t.parquet'",
        "SELECT * FROM 'https://host/t.parquet?se=Zq7x&sig=9Wvy'",
        "SELEC * FROM 's3://b/t.parquet?X-Amz-Signature=Zq7x9Wvy",
        "\\set aws.secret_access_key Zq7x9Wvy",
    ];
    let tables = options.iter().map(|options| format!("{TABLE} OPTIONS ({options});"));
    tables.chain(others.map(str::to_owned)).collect()
}

fn assert_no_secret(text: &str) {
    assert!(!["zq7x", "9wvy"].iter().any(|half| text.to_lowercase().contains(half)), "{text}");
}

#[test]
fn a_secret_is_masked_however_it_is_written() {
    statements_with_a_secret().iter().for_each(|sql| assert_no_secret(&redacted(sql)));
}

#[test]
fn a_secret_stays_masked_when_a_quote_or_a_bracket_is_lost() {
    let sql = format!("{TABLE} OPTIONS ('aws.region' 'é', 'aws.session_token' 'Zq7x/9Wvy', 'a' 1)");
    for (place, _) in sql.match_indices(['\'', '(', ')', ',', ' ']) {
        assert_no_secret(&redacted(&[&sql[..place], &sql[place + 1..]].concat()));
    }
}

#[test]
fn the_parser_quotes_no_part_of_a_secret() {
    let state = SessionContext::new().state();
    let mut quoting = 0;
    for sql in statements_with_a_secret() {
        let Err(error) = state.sql_to_statement(&sql, &Dialect::Generic) else { continue };
        quoting += usize::from(error.to_string().contains("9Wvy"));
        assert_no_secret(&redact_error(error, &sql, Dialect::Generic).to_string());
    }
    assert!(quoting >= 3);
}

#[test]
fn only_the_secret_is_masked() {
    let with = |key: &str| {
        format!("{TABLE} OPTIONS ('aws.secret_access_key' '{key}', 'aws.region' 'eu-west-1')")
    };
    assert_eq!(redacted(&with("é")), with("***"));
    assert_eq!(redacted("FROM 'http://me:pw@h:80/a?sig=1'"), "FROM 'http://***@h:80/a?***'");
    for sql in [
        "SELECT key, token, secret AS s FROM options -- by key\nWHERE key = 'a' AND token > 'b'",
        "SELECT key FROM t WHERE",
        "SELECT 'the secret garden', 'http://host:9000/me@home?q=1'",
        "UPDATE t SET key = 'a'",
        "SET datafusion.optimizer.filter_null_join_keys = true",
        "COPY t TO 'a' OPTIONS ('gcp.service_account_path' 'key.json', 'format.delimiter' ';')",
    ] {
        assert_eq!(redacted(sql), sql);
    }
}

#[test]
fn a_message_shows_no_secret_of_an_earlier_statement_a_url_or_a_request() {
    let sql = format!("{TABLE} OPTIONS ('aws.session_token' 'an-earlier-token')");
    protect(&mut SessionContext::new().state().sql_to_statement(&sql, &Dialect::Generic).unwrap());
    assert_eq!(
        redact_message("GET http://me:pw@h/a: an-earlier-token, <Token-0>other</Token-0>"),
        "GET http://***@h/a: ***, <Token-0>***</Token-0>"
    );
}
