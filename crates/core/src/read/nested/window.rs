//! A slice of a page's levels, as a mask for each question that is asked of them.

use crate::format::{FormatError, Result};
use crate::kernels::Simd;
use crate::mask::Mask;
use crate::nested::Ancestor;
use crate::read::levels::LevelSlice;

/// Each mask has a bit for each pair of levels.
#[derive(Default)]
pub struct Window {
    /// Where a row starts; and then for each list, where an item of it starts.
    pub starts: Vec<Mask>,
    /// For each ancestor, where it is not null.
    pub defined: Vec<Mask>,
    pub has_value: Mask,
    /// How many lists the last pair of levels lies in. Only those can have a next item.
    pub open_lists: usize,
}

impl Window {
    /// A window of no levels, at which so many lists may go on.
    pub fn empty(open_lists: usize) -> Self {
        Self { open_lists, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.has_value.len()
    }

    /// The window after this one. A leaf has a value at the level `max_definition`.
    pub fn next(
        &self,
        simd: Simd,
        ancestors: &[Ancestor],
        max_definition: u8,
        [repetition, definition]: [LevelSlice<'_>; 2],
    ) -> Result<Self> {
        let mut repeats = repetition.at_least(simd, 1);
        let (mut starts, mut open_lists) = (vec![!repeats.clone()], 0);
        for (depth, list) in ancestors.iter().filter(|it| it.is_list()).enumerate() {
            let mut has_item = definition.at_least(simd, list.defined_at + 1);
            let mut may_repeat = has_item.shifted(depth < self.open_lists);
            may_repeat.combine(&has_item, |before, own| before & own);
            repeats.combine(&may_repeat, |repeats, may_repeat| repeats & !may_repeat);
            if repeats.next_set(0).is_some() {
                return Err(FormatError::StrayItem);
            }
            open_lists += usize::from(has_item.word_at(has_item.len() - 1) != 0);
            repeats = repetition.at_least(simd, depth as u8 + 2);
            has_item.combine(&repeats, |has_item, repeats_inner| has_item & !repeats_inner);
            starts.push(has_item);
        }
        let defined = ancestors.iter().map(|it| definition.at_least(simd, it.defined_at)).collect();
        let has_value = definition.at_least(simd, max_definition);
        Ok(Self { starts, defined, has_value, open_lists })
    }
}
