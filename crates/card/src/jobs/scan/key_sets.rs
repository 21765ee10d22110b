//! The sets of keys that a scan has sent to the card. Each crosses the link once.

use std::sync::{Arc, Mutex, Weak};

use accel_core::lock::locked;
use accel_core::predicate::{BitLayout, KeySet};
use arrow::datatypes::ToByteSlice;

use crate::driver::device::CardError;
use crate::driver::{Buffer, Call};
use crate::interface::KeyBits;

#[derive(Debug, Default)]
pub struct KeySets(Mutex<Vec<(Weak<KeySet>, Buffer)>>);

impl KeySets {
    /// Where `set` is on the card. It stays there at least until `set` is dropped.
    pub fn find(&self, call: &mut Call<'_>, set: &Arc<KeySet>) -> Result<KeyBits, CardError> {
        let mut sent = locked(&self.0);
        sent.retain(|(known, _)| known.strong_count() > 0);
        let place = match sent.iter().position(|(known, _)| known.as_ptr() == Arc::as_ptr(set)) {
            Some(place) => place,
            None => {
                sent.push((Arc::downgrade(set), call.upload(set.words.to_byte_slice())?));
                sent.len() - 1
            }
        };
        let words = sent[place].1.region();
        Ok(match set.layout {
            BitLayout::Bitmap { base, .. } => KeyBits { words, is_bloom: false, base: base as u64 },
            BitLayout::Bloom { .. } => KeyBits { words, is_bloom: true, base: 0 },
        })
    }
}
