//! The experiments of the two Snappy papers, on the three inputs that TPC-H gives.

use std::io::Write;

use futures::future::try_join_all;
use tpchgen::generators::{LineItem, LineItemGenerator};

use super::error::Result;
use super::figure::Figure;
use super::testbed::Testbed;
use crate::boards::Board;

/// The bytes of each input that are used. `lineitem` is uniform, so its start is representative.
const SLICE_BYTES: usize = 4 << 20;
const GIB: f64 = (1 << 30) as f64 / 1e9;
/// The link of the refine-and-recycle board, in GB/s.
const LINK: f64 = 13.0;

pub struct Input {
    pub name: &'static str,
    plain: Vec<u8>,
    stream: Vec<u8>,
}

/// The start of `lineitem` at scale 1: a column of integers, one of text, and the whole rows.
pub fn inputs() -> Result<Vec<Input>> {
    type Row = fn(&mut Vec<u8>, &LineItem<'_>) -> std::io::Result<()>;
    let kinds: [(_, Row); 3] = [
        ("Integer", |out, item| out.write_all(&item.l_partkey.to_le_bytes())),
        ("String", |out, item| writeln!(out, "{}", item.l_comment)),
        ("Table", |out, item| writeln!(out, "{item}")),
    ];
    let make = |(name, write): (_, Row)| {
        let (mut plain, mut items) = (Vec::new(), LineItemGenerator::new(1.0, 1, 1).into_iter());
        while let Some(item) = items.next().filter(|_| plain.len() < SLICE_BYTES) {
            write(&mut plain, &item)?;
        }
        plain.truncate(SLICE_BYTES);
        let stream = snap::raw::Encoder::new().compress_vec(&plain)?;
        Ok(Input { name, plain, stream })
    };
    kinds.into_iter().map(make).collect()
}

/// The output in GB/s of `engines` engines with `parsers` parsers each.
pub async fn refine_rate(
    testbed: &Testbed,
    input: &Input,
    parsers: usize,
    engines: usize,
) -> Result<f64> {
    let configure = |board: &mut Board| {
        board.refine_recycle.iter_mut().for_each(|it| (it.parsers, it.engines) = (parsers, engines))
    };
    Ok(testbed
        .decompress("refine-recycle", configure, &input.stream, &input.plain)
        .await?
        .rate(engines * input.plain.len()))
}

/// The bytes a cycle into and out of `engines` engines.
pub async fn two_token_rates(testbed: &Testbed, input: &Input, engines: usize) -> Result<[f64; 2]> {
    let configure =
        |board: &mut Board| board.two_token.iter_mut().for_each(|it| it.engines = engines);
    let timing = testbed.decompress("two-token", configure, &input.stream, &input.plain).await?;
    Ok([&input.stream, &input.plain].map(|bytes| (engines * bytes.len()) as f64 / timing.cycles()))
}

pub async fn refine_recycle(testbed: &Testbed) -> Result<Vec<Figure>> {
    let (inputs, mut figures) = (inputs()?, Vec::new());
    let (mut second, mut enough_parsers, mut enough_engines) = (0.0, 0.0, 0.0);
    for (input, published) in inputs.iter().zip([4.4, 6.02, 6.11]) {
        let by_parsers =
            try_join_all((1..=8).map(|parsers| refine_rate(testbed, input, parsers, 1))).await?;
        let by_engines =
            try_join_all((1..=4).map(|engines| refine_rate(testbed, input, 6, engines))).await?;
        figures.push(Figure::prediction(
            format!("{} out; recycle threshold of 8 and not 24 (GiB/s)", input.name),
            published,
            by_parsers[5] / GIB,
        ));
        second += by_parsers[1] / by_parsers[0];
        // The gain counts as ended when another parser adds less than 5%. A link counts as full at
        // 95%.
        enough_parsers +=
            (1 + by_parsers.windows(2).take_while(|pair| pair[1] >= 1.05 * pair[0]).count()) as f64;
        enough_engines +=
            (1 + by_engines.iter().take_while(|&&rate| rate < 0.95 * LINK).count()) as f64;
    }
    let mean = |sum: f64| sum / inputs.len() as f64;
    figures.extend([
        Figure::prediction("two parsers over one; mean of the inputs (ratio)", 1.9, mean(second)),
        Figure::range(
            "parsers at which the gain ends; mean of the inputs",
            (5.0, 7.0),
            mean(enough_parsers),
        ),
        Figure::range(
            "engines that fill the link; mean of the inputs",
            (3.0, 4.0),
            mean(enough_engines),
        ),
    ]);
    Ok(figures)
}

pub async fn two_token(testbed: &Testbed) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for input in inputs()? {
        let [taken, given] = two_token_rates(testbed, &input, 1).await?;
        figures.push(Figure::range(format!("{} in (B/cycle)", input.name), (3.9, 6.3), taken));
        figures.push(Figure::range(format!("{} out (B/cycle)", input.name), (8.3, 15.0), given));
    }
    Ok(figures)
}
