//! Encodes values as little-endian 64-bit words.

use super::StatusCode;

/// The words that are yet to be read.
pub type Words<'a> = std::slice::Iter<'a, [u8; 8]>;

pub trait Wire: Sized {
    fn put(&self, out: &mut Vec<u8>);
    fn get(words: &mut Words<'_>) -> Result<Self, StatusCode>;
}

impl Wire for u64 {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend(self.to_le_bytes());
    }

    fn get(words: &mut Words<'_>) -> Result<Self, StatusCode> {
        words.next().map(|&word| Self::from_le_bytes(word)).ok_or(StatusCode::BadDescriptor)
    }
}

impl Wire for usize {
    fn put(&self, out: &mut Vec<u8>) {
        (*self as u64).put(out);
    }

    /// Sizes have 48 bits, so that no sum or small multiple of them overflows.
    fn get(words: &mut Words<'_>) -> Result<Self, StatusCode> {
        Some(u64::get(words)? as Self)
            .filter(|size| size >> 48 == 0)
            .ok_or(StatusCode::BadDescriptor)
    }
}

impl Wire for bool {
    fn put(&self, out: &mut Vec<u8>) {
        u64::from(*self).put(out);
    }

    fn get(words: &mut Words<'_>) -> Result<Self, StatusCode> {
        Ok(u64::get(words)? != 0)
    }
}

impl Wire for i128 {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend(self.to_le_bytes());
    }

    fn get(words: &mut Words<'_>) -> Result<Self, StatusCode> {
        Ok(Self::from(u64::get(words)?) | Self::from(u64::get(words)?) << 64)
    }
}

/// A list is encoded as its length, followed by its items.
impl<T: Wire> Wire for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.len().put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn get(words: &mut Words<'_>) -> Result<Self, StatusCode> {
        (0..usize::get(words)?).map(|_| T::get(words)).collect()
    }
}

/// An option is encoded as a list of at most one item.
impl<T: Wire> Wire for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.is_some().put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn get(words: &mut Words<'_>) -> Result<Self, StatusCode> {
        bool::get(words)?.then(|| T::get(words)).transpose()
    }
}

/// Declares a struct whose fields lie on the wire in order.
macro_rules! record {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $type,)*
        }

        impl $crate::interface::wire::Wire for $name {
            fn put(&self, _out: &mut Vec<u8>) {
                $(self.$field.put(_out);)*
            }

            fn get(_words: &mut Words<'_>) -> Result<Self, StatusCode> {
                Ok(Self { $($field: Wire::get(_words)?,)* })
            }
        }
    };
}

/// Declares an enum that is one word on the wire. Its first variant is the default.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $number:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name {
            $($(#[$variant_doc])* $variant = $number,)*
        }

        impl Default for $name {
            fn default() -> Self {
                [$(Self::$variant),*][0]
            }
        }

        impl $crate::interface::wire::Wire for $name {
            fn put(&self, out: &mut Vec<u8>) {
                (*self as u64).put(out);
            }

            fn get(words: &mut Words<'_>) -> Result<Self, StatusCode> {
                match u64::get(words)? {
                    $($number => Ok(Self::$variant),)*
                    _ => Err(StatusCode::BadDescriptor),
                }
            }
        }
    };
}

pub(super) use choice;
pub(super) use record;
