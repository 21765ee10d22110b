//! Which groups have had a value. The result of the others is null.

use arrow::buffer::NullBuffer;

use super::ids::GroupIds;

#[derive(Clone, Debug, Default)]
pub struct Seen {
    flags: Vec<bool>,
    /// How many flags are false. While none is, rows without nulls need no look.
    unseen: usize,
}

impl Seen {
    pub fn add_empty_groups(&mut self, groups: usize) {
        self.unseen += groups - self.flags.len();
        self.flags.resize(groups, false);
    }

    /// Notes the rows of a block that are `counted`, or all of them.
    pub fn update(&mut self, ids: &GroupIds, counted: Option<&NullBuffer>) {
        if counted.is_none() && self.unseen == 0 {
            return self.flags.resize(ids.groups(), true);
        }
        self.add_empty_groups(ids.groups());
        match counted {
            _ if self.unseen == 0 => {}
            Some(counted) => counted.valid_indices().for_each(|row| {
                self.insert(ids.ids()[row] as usize);
            }),
            None => ids.ids().iter().for_each(|&id| {
                self.insert(id as usize);
            }),
        }
    }

    /// Returns whether this is the group's first value.
    #[inline(always)]
    pub fn insert(&mut self, group: usize) -> bool {
        let is_first = !std::mem::replace(&mut self.flags[group], true);
        self.unseen -= usize::from(is_first);
        is_first
    }

    pub fn allocated(&self) -> usize {
        self.flags.capacity()
    }

    pub fn into_nulls(self) -> Option<NullBuffer> {
        (self.unseen > 0).then(|| self.flags.into())
    }
}
