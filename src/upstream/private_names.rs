//! Recognises DataFusion's types and errors by their names and messages.
//!
//! `ObjectStore`, `ParquetFileReaderFactory` and `TableProviderFactory` cannot be downcast, and an
//! error about encryption has no type of its own. Each test here fails when an upgrade changes the
//! text that this file relies on.

use datafusion::catalog::TableProviderFactory;
use datafusion::common::DataFusionError;
use datafusion::common::config::ConfigOptions;
use datafusion::sql::sqlparser::tokenizer::TokenizerError;
use datafusion_datasource_parquet::ParquetFileReaderFactory;
use object_store::ObjectStore;

use super::type_name;

/// The rules that this crate's physical rules are placed by. The pushdown rule's phase is private,
/// and shows only in its name.
pub const FIRST_PUSHDOWN_RULE: &str = "FilterPushdown";
pub const JOIN_SELECTION_RULE: &str = "join_selection";
pub const LAST_RULE: &str = "SanityCheckPlan";

/// Whether `store` is a local file system, with or without wrappers.
pub fn is_on_file_system(store: &dyn ObjectStore) -> bool {
    store.to_string().contains("LocalFileSystem(")
}

/// Whether reads reach the file system with no code of the embedder's on the way.
pub fn reads_files_directly(
    store: &dyn ObjectStore,
    readers: &dyn ParquetFileReaderFactory,
) -> bool {
    let built_in_readers = ["DefaultParquetFileReaderFactory", "CachedParquetFileReaderFactory"];
    store.to_string().starts_with("LocalFileSystem(")
        && built_in_readers.contains(&type_name::of(readers).as_str())
}

/// Whether `factory` is one of DataFusion's own that make listing tables.
pub fn makes_listing_tables(factory: &dyn TableProviderFactory) -> bool {
    matches!(&*type_name::of(factory), "DefaultTableFactory" | "ListingTableFactory")
}

/// Whether a footer was refused for being encrypted.
pub fn is_about_encryption(error: &DataFusionError) -> bool {
    error.to_string().contains("encrypted footer")
}

/// Whether the text ended inside a string, a quoted name or a comment.
pub fn is_unclosed_token(error: &TokenizerError) -> bool {
    ["Unterminated", "EOF"].iter().any(|words| error.message.contains(words))
}

/// Whether a panic is that of `datafusion-cli`'s `println!` at a closed pipe. The shell's test
/// `the_rest_of_a_script_runs_after_its_pipe_has_closed` fails if this text changes.
pub fn is_of_closed_pipe(panic: &str) -> bool {
    panic.starts_with("failed printing to stdout: Broken pipe")
}

/// Whether `datafusion-distributed` plans the session's queries. An embedder may use that crate
/// without our `distributed` feature, and then its type is unknown here.
pub fn is_distributed(config: &ConfigOptions) -> bool {
    config.extensions.iter().any(|(prefix, _)| prefix == "distributed")
}

#[cfg(all(test, feature = "distributed"))]
mod upgrade_tests {
    use std::sync::Arc;

    use datafusion::datasource::listing_table_factory::ListingTableFactory;
    use datafusion::datasource::stream::StreamTableFactory;
    use datafusion::prelude::SessionContext;
    use datafusion_datasource_parquet::{
        CachedParquetFileReaderFactory, DefaultParquetFileReaderFactory,
    };
    use datafusion_distributed::DistributedConfig;
    use object_store::limit::LimitStore;
    use object_store::local::LocalFileSystem;
    use object_store::memory::InMemory;
    use parquet::file::metadata::ParquetMetaDataReader;

    use super::*;

    #[test]
    fn the_rules_that_we_place_ours_by_or_correct_exist() {
        let state = SessionContext::new().state();
        let names = Vec::from_iter(state.physical_optimizers().iter().map(|rule| rule.name()));
        assert!(names.contains(&FIRST_PUSHDOWN_RULE) && names.contains(&"FilterPushdown(Post)"));
        assert!(names.contains(&JOIN_SELECTION_RULE));
        assert_eq!(names.last(), Some(&LAST_RULE));
    }

    #[test]
    fn local_stores_and_built_in_readers_are_recognised() {
        let local: Arc<dyn ObjectStore> = Arc::new(LocalFileSystem::new());
        let wrapped = LimitStore::new(LocalFileSystem::new(), 1);
        assert!(is_on_file_system(&*local) && is_on_file_system(&wrapped));
        assert!(!is_on_file_system(&InMemory::new()));

        let cache = SessionContext::new().runtime_env().cache_manager.get_file_metadata_cache();
        let cached = CachedParquetFileReaderFactory::new(Arc::clone(&local), cache);
        let default = DefaultParquetFileReaderFactory::new(Arc::clone(&local));
        assert!(reads_files_directly(&*local, &cached) && reads_files_directly(&*local, &default));
        assert!(!reads_files_directly(&wrapped, &default));
    }

    #[test]
    fn the_factories_of_listing_tables_are_recognised() {
        let state = SessionContext::new().state();
        assert!(makes_listing_tables(&*state.table_factories()["PARQUET"]));
        assert!(makes_listing_tables(&ListingTableFactory::new()));
        assert!(!makes_listing_tables(&StreamTableFactory::default()));
    }

    #[test]
    fn an_encrypted_footer_is_told_from_a_damaged_one() {
        let error = |tail: &'static [u8]| {
            ParquetMetaDataReader::new().parse_and_finish(&bytes::Bytes::from(tail)).unwrap_err()
        };
        assert!(is_about_encryption(&error(b"PARE\x00\x01\x00\x00\x00PARE").into()));
        assert!(!is_about_encryption(&error(b"PAR1\x00\x01\x00\x00\x00PAR1").into()));
    }

    #[test]
    fn an_unclosed_token_is_told_from_a_wrong_one() {
        use datafusion::sql::sqlparser::dialect::GenericDialect;
        use datafusion::sql::sqlparser::tokenizer::Tokenizer;

        let is_unclosed = |text| {
            is_unclosed_token(&Tokenizer::new(&GenericDialect, text).tokenize().unwrap_err())
        };
        assert_eq!(
            ["'a", "\"a", "/* a", "$$a", "U&'\\zzzz'"].map(is_unclosed),
            [true, true, true, true, false]
        );
    }

    #[test]
    fn a_distributed_session_is_recognised() {
        let mut config = ConfigOptions::new();
        assert!(!is_distributed(&config));
        config.extensions.insert(DistributedConfig::default());
        assert!(is_distributed(&config));
    }
}
