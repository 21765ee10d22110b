//! The experiments of the reader's thesis. Throughput counts input bytes.

use futures::future::try_join_all;

use super::error::Result;
use super::figure::Figure;
use super::pages::{IntegerSet, TestChunk};
use super::testbed::Testbed;

const VALUES: usize = 1 << 21;
/// The thesis gives the best figure of a sweep of page sizes, from about 1 kB to one page in all.
pub const PAGE_BYTES: [usize; 6] = [1000, 10_000, 100_000, 1_000_000, 10_000_000, usize::MAX];

/// The input rate in GB/s.
pub async fn plain_rate(testbed: &Testbed, page_bytes: usize) -> Result<f64> {
    let chunk = TestChunk::plain(VALUES, page_bytes);
    Ok(testbed.read(&chunk, 256).await?.rate(chunk.pages.len()))
}

pub async fn plain(testbed: &Testbed) -> Result<Vec<Figure>> {
    let whole = TestChunk::plain(VALUES, usize::MAX);
    let timing = testbed.read(&whole, 256).await?;
    Ok(vec![
        Figure::prediction("plain pages of 10 kB (GB/s)", 7.2, plain_rate(testbed, 10_000).await?)
            .given(),
        Figure::prediction("one plain page (GB/s)", 7.2, timing.rate(whole.pages.len())).given(),
        // The thesis only plots this, and says that it is far below the memory's rate.
        Figure::range("plain pages of 800 B (GB/s)", (0.0, 7.2), plain_rate(testbed, 800).await?)
            .reported(),
        Figure::prediction(
            "with unpipelined copies to and from the host (GB/s)",
            1.6,
            timing.rate_with_copies(whole.pages.len()),
        )
        .reported(),
    ])
}

/// The best rates over the page sizes.
#[derive(Clone, Copy, Default)]
pub struct Rates {
    pub bytes: f64,
    pub values: f64,
}

/// The best rates for each of the decoder `widths`.
pub async fn delta_rates<const N: usize>(
    testbed: &Testbed,
    set: IntegerSet,
    bits: usize,
    widths: [usize; N],
) -> Result<[Rates; N]> {
    let mut best = [Rates::default(); N];
    for page_bytes in PAGE_BYTES {
        let chunk = TestChunk::delta(set, bits, VALUES, page_bytes);
        for (timing, best) in try_join_all(widths.map(|width| testbed.read(&chunk, width)))
            .await?
            .iter()
            .zip(&mut best)
        {
            *best = Rates {
                bytes: best.bytes.max(timing.rate(chunk.pages.len())),
                values: best.values.max(timing.rate(VALUES)),
            };
        }
    }
    Ok(best)
}

pub async fn delta(testbed: &Testbed) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for (bits, wide, set, rate, gain) in [
        (32, 128, IntegerSet::Random, 3.9, 1.97),
        (32, 128, IntegerSet::Varied, 2.3, 1.52),
        (64, 256, IntegerSet::Random, 6.94, 3.5),
        (64, 256, IntegerSet::Varied, 4.42, 2.7),
    ] {
        let [narrow, best] = delta_rates(testbed, set, bits, [64, wide]).await?;
        let name = |what| format!("{bits}-bit {} values; {wide}-bit decoder {what}", set.name());
        if bits == 32 {
            figures.push(Figure::prediction(name("(G values/s)"), 0.95, best.values));
        }
        figures.push(Figure::prediction(name("(GB/s)"), rate, best.bytes));
        figures.push(Figure::prediction(
            name("over 64-bit (ratio)"),
            gain,
            best.values / narrow.values,
        ));
    }
    Ok(figures)
}

/// The input rate in GB/s, for strings of 2 to `longest` letters.
pub async fn delta_length_rate(testbed: &Testbed, longest: i64, page_bytes: usize) -> Result<f64> {
    let chunk = TestChunk::delta_length(longest, 10 * VALUES / longest as usize, page_bytes);
    Ok(testbed.read(&chunk, 128).await?.rate(chunk.pages.len()))
}

pub async fn delta_length(testbed: &Testbed) -> Result<Vec<Figure>> {
    let rate = |longest, page_bytes| delta_length_rate(testbed, longest, page_bytes);
    let (small, large, long) =
        futures::try_join!(rate(10, 9300), rate(10, usize::MAX), rate(500, 100_000))?;
    Ok(vec![
        Figure::prediction("strings of 2-10 in pages of 9.3 kB (GB/s)", 4.18, small),
        // The thesis only plots this, and says that it is lower.
        Figure::range("strings of 2-10 in one page (GB/s)", (0.0, 4.18), large).reported(),
        Figure::prediction("strings of 2-500 in pages of 100 kB (GB/s)", 7.2, long).given(),
    ])
}
