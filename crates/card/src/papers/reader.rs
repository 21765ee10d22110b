//! The experiments of the reader's thesis. Throughput counts input bytes.

use futures::future::try_join_all;

use super::error::Result;
use super::figure::Figure;
use super::pages::{Chunk, Integers};
use super::testbed::Lab;

const VALUES: usize = 1 << 21;
/// The thesis gives the best figure of a sweep of page sizes, from about 1 kB to one page in all.
pub const PAGE_BYTES: [usize; 6] = [1000, 10_000, 100_000, 1_000_000, 10_000_000, usize::MAX];

/// The input rate in GB/s.
pub async fn plain_rate(lab: &Lab, page_bytes: usize) -> Result<f64> {
    let chunk = Chunk::plain(VALUES, page_bytes);
    Ok(lab.read(&chunk, 256).await?.rate(chunk.pages.len()))
}

pub async fn plain(lab: &Lab) -> Result<Vec<Figure>> {
    let whole = Chunk::plain(VALUES, usize::MAX);
    let trial = lab.read(&whole, 256).await?;
    Ok(vec![
        Figure::prediction("plain pages of 10 kB (GB/s)", 7.2, plain_rate(lab, 10_000).await?),
        Figure::prediction("one plain page (GB/s)", 7.2, trial.rate(whole.pages.len())),
        // The thesis draws this, and says only that it is far below the memory's rate.
        Figure::range("plain pages of 800 B (GB/s)", (0.0, 7.2), plain_rate(lab, 800).await?)
            .reported(),
        Figure::prediction(
            "with unpipelined copies to and from the host (GB/s)",
            1.6,
            trial.rate_with_copies(whole.pages.len()),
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

/// Those of each decoder width.
pub async fn delta_rates<const N: usize>(
    lab: &Lab,
    set: Integers,
    bits: usize,
    widths: [usize; N],
) -> Result<[Rates; N]> {
    let mut best = [Rates::default(); N];
    for page_bytes in PAGE_BYTES {
        let chunk = Chunk::delta(set, bits, VALUES, page_bytes);
        for (trial, best) in
            try_join_all(widths.map(|width| lab.read(&chunk, width))).await?.iter().zip(&mut best)
        {
            *best = Rates {
                bytes: best.bytes.max(trial.rate(chunk.pages.len())),
                values: best.values.max(trial.rate(VALUES)),
            };
        }
    }
    Ok(best)
}

pub async fn delta(lab: &Lab) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for (bits, wide, set, rate, gain) in [
        (32, 128, Integers::Random, 3.9, 1.97),
        (32, 128, Integers::Varied, 2.3, 1.52),
        (64, 256, Integers::Random, 6.94, 3.5),
        (64, 256, Integers::Varied, 4.42, 2.7),
    ] {
        let [narrow, best] = delta_rates(lab, set, bits, [64, wide]).await?;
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
pub async fn delta_length_rate(lab: &Lab, longest: i64, page_bytes: usize) -> Result<f64> {
    let chunk = Chunk::delta_length(longest, 10 * VALUES / longest as usize, page_bytes);
    Ok(lab.read(&chunk, 128).await?.rate(chunk.pages.len()))
}

pub async fn delta_length(lab: &Lab) -> Result<Vec<Figure>> {
    let rate = |longest, page_bytes| delta_length_rate(lab, longest, page_bytes);
    let (small, large, long) =
        futures::try_join!(rate(10, 9300), rate(10, usize::MAX), rate(500, 100_000))?;
    Ok(vec![
        Figure::prediction("strings of 2-10 in pages of 9.3 kB (GB/s)", 4.18, small),
        // The thesis draws this, and says only that it is less.
        Figure::range("strings of 2-10 in one page (GB/s)", (0.0, 4.18), large).reported(),
        Figure::prediction("strings of 2-500 in pages of 100 kB (GB/s)", 7.2, long),
    ])
}
