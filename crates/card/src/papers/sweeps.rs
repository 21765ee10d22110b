//! The sweeps over page size, decoder width, parsers and engines, as charts.

use std::path::Path;

use futures::future::try_join_all;

use super::chart::{self, Axis, Panel};
use super::error::{ExperimentError, Result};
use super::pages::IntegerSet;
use super::testbed::Testbed;
use super::{reader, snappy};

pub async fn draw_sweeps(testbed: &Testbed, folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .map_err(|cause| ExperimentError::Chart { path: folder.to_owned(), cause: cause.into() })?;
    let inputs = snappy::inputs()?;
    for (name, panels) in [
        ("model-reader.svg", vec![page_sizes(testbed).await?, decoder_widths(testbed).await?]),
        (
            "model-snappy.svg",
            vec![parsers(testbed, &inputs).await?, engines(testbed, &inputs).await?],
        ),
    ] {
        let path = folder.join(name);
        chart::draw(&path, &panels).map_err(|cause| ExperimentError::Chart { path, cause })?;
    }
    Ok(())
}

async fn sweep<F: Future<Output = Result<f64>>>(
    steps: &[usize],
    measure: impl Fn(usize) -> F,
) -> Result<Vec<(f64, f64)>> {
    let rates = try_join_all(steps.iter().map(|&step| measure(step))).await?;
    Ok(steps.iter().map(|&step| step as f64).zip(rates).collect())
}

async fn page_sizes(testbed: &Testbed) -> Result<Panel> {
    let sizes = [100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000];
    let lines = vec![
        ("plain".to_owned(), sweep(&sizes, |size| reader::plain_rate(testbed, size)).await?),
        (
            "strings of 2-10".to_owned(),
            sweep(&sizes, |size| reader::delta_length_rate(testbed, 10, size)).await?,
        ),
        (
            "strings of 2-500".to_owned(),
            sweep(&sizes[2..], |size| reader::delta_length_rate(testbed, 500, size)).await?,
        ),
    ];
    Ok(Panel {
        title: "Page size",
        x: Axis::Logarithmic("bytes of a page"),
        y: "modelled GB/s in",
        lines,
    })
}

async fn decoder_widths(testbed: &Testbed) -> Result<Panel> {
    let (widths, mut lines) = ([64, 128, 256], Vec::new());
    for (bits, set) in [32, 64]
        .into_iter()
        .flat_map(|bits| [(bits, IntegerSet::Random), (bits, IntegerSet::Varied)])
    {
        let rates = reader::delta_rates(testbed, set, bits, widths).await?;
        lines.push((
            format!("{bits}-bit, {}", set.name()),
            widths.iter().zip(rates).map(|(&width, it)| (width as f64, it.bytes)).collect(),
        ));
    }
    Ok(Panel {
        title: "Delta decoder width",
        x: Axis::Linear("bits"),
        y: "modelled GB/s in",
        lines,
    })
}

async fn parsers(testbed: &Testbed, inputs: &[snappy::Input]) -> Result<Panel> {
    let mut lines = Vec::new();
    for input in inputs {
        let rates = sweep(&[1, 2, 3, 4, 5, 6, 7, 8, 9, 10], |parsers| {
            snappy::refine_rate(testbed, input, parsers, 1)
        });
        lines.push((input.name.to_owned(), rates.await?));
    }
    Ok(Panel {
        title: "Refine and recycle: parsers",
        x: Axis::Linear("command parsers"),
        y: "modelled GB/s out",
        lines,
    })
}

async fn engines(testbed: &Testbed, inputs: &[snappy::Input]) -> Result<Panel> {
    const TWO_TOKEN_GHZ: f64 = 0.14;
    let (counts, mut lines) = ([1, 2, 3, 4, 5], Vec::new());
    for input in inputs {
        lines.push((
            format!("refine, {}", input.name),
            sweep(&counts, |engines| snappy::refine_rate(testbed, input, 6, engines)).await?,
        ));
    }
    if let Some(input) = inputs.last() {
        let rate = async |engines| {
            Ok(snappy::two_token_rates(testbed, input, engines).await?[1] * TWO_TOKEN_GHZ)
        };
        lines.push((format!("two-token, {}", input.name), sweep(&counts, rate).await?));
    }
    Ok(Panel {
        title: "Engines behind one link",
        x: Axis::Linear("engines"),
        y: "modelled GB/s out",
        lines,
    })
}
