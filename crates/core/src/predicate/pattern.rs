//! `LIKE` patterns of literal pieces.

use memchr::memmem::Finder;

/// Literal pieces with `%` between them.
#[derive(Clone, Debug)]
pub struct Pattern {
    prefix: Vec<u8>,
    /// The pieces that may lie anywhere, in order.
    inner: Vec<Finder<'static>>,
    suffix: Vec<u8>,
    shortest_match: usize,
}

impl Pattern {
    /// `pattern`, if it has a `%` and neither a `_` nor an escape.
    pub fn parse(pattern: &str) -> Option<Self> {
        let (prefix, rest) = pattern.split_once('%').filter(|_| !pattern.contains(['_', '\\']))?;
        let (inner, suffix) = rest.rsplit_once('%').unwrap_or(("", rest));
        let inner = inner.split('%').filter(|piece| !piece.is_empty());
        Some(Self {
            prefix: prefix.into(),
            inner: inner.map(|piece| Finder::new(piece).into_owned()).collect(),
            suffix: suffix.into(),
            shortest_match: pattern.bytes().filter(|&byte| byte != b'%').count(),
        })
    }

    /// The prefix, the inner pieces and the suffix. The first and the last may be empty.
    pub fn pieces(&self) -> impl Iterator<Item = &[u8]> {
        let inner = self.inner.iter().map(Finder::needle);
        [&self.prefix[..]].into_iter().chain(inner).chain([&self.suffix[..]])
    }

    pub fn shortest_match(&self) -> usize {
        self.shortest_match
    }

    /// The piece to search many strings for at once: the longest, as the likeliest to be rare.
    /// A pattern that has an end to check has none, since that is quicker than any search.
    pub fn rarest_piece(&self) -> Option<&Finder<'static>> {
        let floating = self.prefix.is_empty() && self.suffix.is_empty();
        self.inner.iter().max_by_key(|piece| piece.needle().len()).filter(|_| floating)
    }

    #[inline]
    pub fn matches(&self, text: &[u8]) -> bool {
        let same =
            |text: &[u8], piece: &[u8]| text.iter().zip(piece).all(|(left, right)| left == right);
        if text.len() < self.shortest_match || !same(text, &self.prefix) {
            return false;
        }
        let (front, back) = text.split_at(text.len() - self.suffix.len());
        let find =
            |rest: &'_ [u8], piece: &Finder<'_>| Some(piece.find(rest)? + piece.needle().len());
        same(back, &self.suffix)
            && (self.inner.iter())
                .try_fold(self.prefix.len(), |from, piece| {
                    Some(from + find(&front[from..], piece)?)
                })
                .is_some()
    }
}
