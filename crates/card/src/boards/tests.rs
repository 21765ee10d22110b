use super::*;

fn u280() -> &'static str {
    BUILT_IN.iter().find(|(name, _)| *name == "u280").unwrap().1
}

fn refusal(from: &str, to: &str) -> String {
    assert!(u280().contains(from), "{from}");
    Board::parse(&u280().replacen(from, to, 1)).unwrap_err()
}

#[test]
fn built_in_boards_are_valid_and_give_their_sources() {
    for (name, text) in BUILT_IN {
        let board = Board::parse(text).unwrap();
        assert_eq!((&board.name[..], board.warnings()), (*name, vec![]));
        let is_number = |line: &&str| {
            line.split_once(" = ").is_some_and(|(_, it)| it.starts_with(char::is_numeric))
        };
        for line in text
            .lines()
            .filter(is_number)
            .filter(|line| !line.starts_with(['#']) && *line != "format = 1")
        {
            let (_, source) = line.split_once("# ").unwrap_or_default();
            assert!(
                ["assumption", "[", "AXI4"].iter().any(|it| source.starts_with(it)),
                "{name}: {line}"
            );
        }
    }
}

#[test]
fn the_default_holds_large_dictionaries_and_a_sorter() {
    let board = Board::built_in(DEFAULT_BOARD).unwrap();
    assert!(board.reader.as_ref().unwrap().dictionary_kib >= 1280);
    assert!(board.sorter.is_some());
}

#[test]
fn a_fault_is_refused_by_name() {
    for (from, to, expected) in [
        ("parsers = 6", "parser = 6", "unknown field `parser`"),
        ("[filter]", "[filters]", "unknown field `filters`"),
        ("parsers = 6", "parsers = 0", "refine_recycle.parsers is 0, but must be from 1 to 16"),
        ("parsers = 6", "parsers = -6", "parsers = -6"),
        ("parsers = 6", "parsers = 'six'", "parsers = 'six'"),
        ("parsers = 6", "", "missing field `parsers`"),
        ("clock_mhz = 250", "clock_mhz = nan", "clock_mhz is NaN"),
        (
            "decoder_bits = 256",
            "decoder_bits = 96",
            "reader.decoder_bits is 96, but must be a power of two",
        ),
        ("leaves = 64", "leaves = 128", "sorter.leaves is 128, but must be from 2 to 64"),
        ("count = 6", "count = 60", "but budget.luts is 1000000"),
        ("dictionary_kib = 2048", "dictionary_kib = 16384", "but budget.urams is 960"),
        ("format = 1", "format = 2\nnovelty = 1", "this release reads format 1"),
        ("name = \"u280\"", "name = 'a, b'", "name must be"),
    ] {
        let refusal = refusal(from, to);
        assert!(refusal.contains(expected), "{to}: {refusal}");
    }
}

#[test]
fn what_no_paper_could_clock_gets_a_warning() {
    let board =
        Board::parse(&u280().replace("values_per_cycle = 4", "values_per_cycle = 8")).unwrap();
    assert!(
        matches!(&board.warnings()[..], [only] if only.starts_with("reader.values_per_cycle is 8"))
    );
}

#[test]
fn a_file_may_be_saved_as_people_save_it() {
    let saved = format!("\u{feff}{}", u280().trim_end().replace('\n', " \r\n"));
    assert_eq!(Board::parse(&saved), Board::parse(u280()));
}
