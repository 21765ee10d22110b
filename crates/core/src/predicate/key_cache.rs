//! Caches the result of a callback for each integer key.
//!
//! A join's dynamic filter hashes each key and probes the join's table, and a foreign key repeats.

use std::sync::{Arc, Mutex};

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::{ArrowPrimitiveType, DataType, Int32Type, Int64Type};

use super::{Callback, CallbackError};
use crate::lock::locked;
use crate::mask::Mask;

/// A key's lowest bits choose its slot, so dense keys never clash.
const SLOT_BITS: u32 = 20;
/// A slot has the rest of the key, above a bit that says it is in use and one for the result.
const TAG_BITS: u32 = 30;
/// Fewer rows than this are not worth making the slots.
const WORTHWHILE_ROWS: usize = 2048;

/// The cache may pass rows that its callback would not, so it is only for an optional condition.
#[derive(Debug)]
pub struct KeyCache {
    callback: Arc<dyn Callback>,
    slots: Mutex<Vec<u32>>,
}

impl KeyCache {
    /// `callback` reads one column.
    pub fn new(callback: Arc<dyn Callback>) -> Self {
        Self { callback, slots: Mutex::default() }
    }

    /// The results on `column`, unless its keys do not suit the slots.
    fn look_up<T>(&self, column: &ArrayRef) -> Result<Option<Mask>, CallbackError>
    where
        T: ArrowPrimitiveType<Native: Into<i64>>,
    {
        let keys = column.as_primitive::<T>().values();
        let mut slots = locked(&self.slots);
        let magnitudes = keys.iter().fold(0, |bits, &key| bits | key.into() ^ key.into() >> 63);
        if magnitudes >> (SLOT_BITS + TAG_BITS - 1) != 0
            || (slots.is_empty() && keys.len() < WORTHWHILE_ROWS)
        {
            return Ok(None);
        }
        if slots.is_empty() {
            *slots = vec![0; 1 << SLOT_BITS];
        }
        let slots = &mut slots[..1 << SLOT_BITS];
        let slot = |key: T::Native| key.into() as usize % (1 << SLOT_BITS);
        let rejected = |key: T::Native| ((key.into() >> SLOT_BITS) as u32) << 2 | 2;

        // An unknown key is passed at once, so that the rows after it do not ask too.
        let (mut unknown, mut count) = (vec![0; keys.len()], 0);
        let mut ask = |row: usize| {
            let (held, key) = (&mut slots[slot(keys[row])], keys[row]);
            let is_known = *held & !1 == rejected(key);
            unknown[count] = row as u32;
            count += usize::from(!is_known);
            *held = std::hint::select_unpredictable(is_known, *held, rejected(key) | 1);
        };
        match column.nulls() {
            Some(nulls) => nulls.valid_indices().for_each(ask),
            None => (0..keys.len()).for_each(&mut ask),
        }
        if count > 0 {
            unknown.truncate(count);
            let unknown = UInt32Array::from(unknown);
            let passed = self.callback.evaluate(vec![take(column, &unknown, None)?], count)?;
            (!passed)
                .ones()
                .map(|index| keys[unknown.value(index) as usize])
                .for_each(|key| slots[slot(key)] = rejected(key));
        }
        let word = |keys: &[T::Native]| {
            keys.iter()
                .rev()
                .fold(0, |word, &key| word << 1 | u64::from(slots[slot(key)] != rejected(key)))
        };
        let mut passed = Mask::from_words(keys.chunks(64).map(word).collect(), keys.len());
        if let Some(nulls) = column.nulls() {
            passed.combine(&nulls.inner().into(), |passed, valid| passed | !valid);
        }
        Ok(Some(passed))
    }
}

impl Callback for KeyCache {
    fn evaluate(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<Mask, CallbackError> {
        let recalled = match columns[0].data_type() {
            DataType::Int32 => self.look_up::<Int32Type>(&columns[0])?,
            DataType::Int64 => self.look_up::<Int64Type>(&columns[0])?,
            _ => None,
        };
        recalled.map_or_else(|| self.callback.evaluate(columns, rows), Ok)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use arrow::array::Int64Array;

    use super::*;

    /// Passes multiples of three, and counts the rows that it sees.
    #[derive(Debug, Default)]
    struct Thirds(AtomicUsize);

    impl Callback for Thirds {
        fn evaluate(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<Mask, CallbackError> {
            self.0.fetch_add(rows, Ordering::Relaxed);
            Ok(columns[0]
                .as_primitive::<Int64Type>()
                .iter()
                .map(|key| key.is_none_or(|key| key % 3 == 0))
                .collect())
        }
    }

    fn results(keys: impl Fn(i64) -> Option<i64>) -> ([Mask; 2], usize) {
        let (callback, column) = (
            Arc::new(Thirds::default()),
            Arc::new((0..9000).map(keys).collect::<Int64Array>()) as ArrayRef,
        );
        let recalled =
            KeyCache::new(callback.clone()).evaluate(vec![column.clone()], 9000).unwrap();
        let asked = callback.0.load(Ordering::Relaxed);
        ([recalled, callback.evaluate(vec![column], 9000).unwrap()], asked)
    }

    #[test]
    fn asks_once_for_each_key() {
        let ([recalled, exact], asked) = results(|row| (row % 7 > 0).then_some(row % 100 - 50));
        assert!(recalled == exact && asked == 100);
    }

    #[test]
    fn keys_that_clash_or_are_huge_lose_no_row() {
        for shift in [SLOT_BITS, 45, 50] {
            let ([mut recalled, exact], _) = results(|row| Some((row % 100 - 50) << shift));
            recalled.combine(&exact, |recalled, exact| recalled & exact);
            assert_eq!(recalled, exact);
        }
    }
}
