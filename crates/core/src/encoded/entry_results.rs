//! Remembers the result of a function for each entry of a dictionary that a row has used.

use std::sync::Arc;

use arrow::array::{AnyDictionaryArray, Array, ArrayRef};
use arrow::compute::{concat, interleave};
use arrow::error::{ArrowError, Result};

use super::EntryIds;
use crate::kernels::Simd;
use crate::kernels::fixed::coded_array;

#[derive(Default)]
pub struct EntryResults {
    /// Each entry's place among the results.
    places: EntryIds,
    /// The results, in pieces, each with the place of its first.
    pieces: Vec<(usize, ArrayRef)>,
    rows_since_join: usize,
}

impl EntryResults {
    /// The result of `function` for each row of `coded`, which has some. The function sees each
    /// entry once, and none that no row has used: it might fail on those, or be slow.
    pub fn map(
        &mut self,
        simd: Simd,
        coded: &dyn AnyDictionaryArray,
        function: &dyn Fn(&ArrayRef) -> Result<ArrayRef>,
    ) -> Result<ArrayRef> {
        if !self.places.is_for(coded) {
            self.pieces.clear();
        }
        let (mut places, known) = (vec![0; coded.len()], self.len());
        let assigned = self.places.assign(coded, &mut places, |entries, places| {
            self.pieces.push((known, function(entries)?));
            places.iter_mut().zip(known as u32..).for_each(|(place, next)| *place = next);
            Ok(())
        });
        assigned.inspect_err(|_| *self = Self::default())?;

        // Joining copies all results, so it waits for as many rows to pay for that.
        self.rows_since_join += places.len();
        if self.pieces.len() > 1 && self.rows_since_join >= self.len() {
            (self.pieces, self.rows_since_join) = (vec![(0, concat(&self.arrays())?)], 0);
        }
        if let [(_, all)] = &self.pieces[..] {
            let coded = coded_array(simd, places.into(), Arc::clone(all));
            return coded.map_err(|cause| ArrowError::ComputeError(cause.to_string()));
        }
        let find = |&place: &u32| {
            let piece = self.pieces.partition_point(|(first, _)| *first <= place as usize) - 1;
            (piece, place as usize - self.pieces[piece].0)
        };
        interleave(&self.arrays(), &Vec::from_iter(places.iter().map(find)))
    }

    fn len(&self) -> usize {
        self.pieces.last().map_or(0, |(first, results)| first + results.len())
    }

    fn arrays(&self) -> Vec<&dyn Array> {
        self.pieces.iter().map(|(_, results)| &**results).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use arrow::array::{AsArray, DictionaryArray, Int64Array, UInt32Array};
    use arrow::datatypes::Int64Type;
    use rand::Rng;

    use super::*;
    use crate::encoded::flatten;
    use crate::testing::for_each_seed;

    #[test]
    fn a_function_sees_each_used_entry_once() {
        for_each_seed(30, |rng| {
            let (mut results, entries) = (EntryResults::default(), rng.random_range(1..400));
            for first in [0, 1000] {
                let values: ArrayRef = Arc::new(Int64Array::from_iter_values(first..first + 400));
                let (seen, mut used) = (RefCell::new(Vec::new()), Vec::new());
                let identity = |entries: &ArrayRef| {
                    seen.borrow_mut().extend(entries.as_primitive::<Int64Type>());
                    Ok(Arc::clone(entries))
                };
                for _ in 0..20 {
                    let key = |_| rng.random_bool(0.98).then(|| rng.random_range(0..entries));
                    let keys: UInt32Array = (0..30).map(key).collect();
                    let coded: ArrayRef = Arc::new(DictionaryArray::new(keys, Arc::clone(&values)));
                    let got =
                        results.map(Simd::best(), coded.as_any_dictionary(), &identity).unwrap();
                    let expected = flatten(&coded).unwrap();
                    assert!(*flatten(&got).unwrap() == *expected);
                    used.extend(expected.as_primitive::<Int64Type>());
                }
                let mut seen = seen.into_inner();
                seen.sort_unstable();
                used.sort_unstable();
                used.dedup();
                assert_eq!(seen, used);
            }
        });
    }
}
