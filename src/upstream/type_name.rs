//! Recognises the type behind a trait object that cannot be downcast.
//!
//! Some of DataFusion's traits do not extend `Any`, and some of the types behind others are private.

use std::fmt::{self, Debug, Write};

/// The first word of `value`'s debug form: its type's name, if that form is derived.
pub fn of(value: &dyn Debug) -> String {
    /// Fails after one piece, so that the fields, which may be large, are never formatted.
    struct FirstPiece(String);

    impl Write for FirstPiece {
        fn write_str(&mut self, piece: &str) -> fmt::Result {
            self.0.push_str(piece);
            Err(fmt::Error)
        }
    }

    let mut name = FirstPiece(String::new());
    let _ = write!(name, "{value:?}");
    name.0
}

#[cfg(test)]
mod upgrade_tests {
    #[test]
    fn a_derived_debug_form_starts_with_the_name_alone() {
        let name = super::of(&object_store::local::LocalFileSystem::new());
        assert_eq!(name, "LocalFileSystem", "type_name.rs must be mended");
    }
}
