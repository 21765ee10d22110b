//! Chooses among requests.

/// Grants the first request after the one that it granted last.
#[derive(Clone, Copy, Debug, Default)]
pub struct RoundRobin {
    next: u32,
}

impl RoundRobin {
    /// `requests` has a bit for each requester.
    #[inline]
    pub fn grant(&mut self, requests: u64) -> Option<usize> {
        let granted = (requests != 0)
            .then(|| (requests.rotate_right(self.next).trailing_zeros() + self.next) % 64)?;
        self.next = (granted + 1) % 64;
        Some(granted as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_turns() {
        let mut arbiter = RoundRobin::default();
        let granted =
            [0b1011, 0b1011, 0, 0b1011, 0b1011, 1 << 63, 0b110].map(|it| arbiter.grant(it));
        assert_eq!(granted, [Some(0), Some(1), None, Some(3), Some(0), Some(63), Some(1)]);
    }
}
