//! Line charts for the docs, as SVG.

use std::error::Error;
use std::path::Path;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

/// The colours also differ in lightness, for colour-blind readers.
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 100, 200), RGBColor(230, 140, 0), RGBColor(130, 130, 130), RGBColor(20, 20, 20)];
const FONT: (&str, u32) = ("sans-serif", 14);

pub struct Panel {
    pub title: &'static str,
    pub x: Axis,
    pub y: &'static str,
    /// The name and the points of each line.
    pub lines: Vec<(String, Vec<(f64, f64)>)>,
}

#[derive(Clone, Copy)]
pub enum Axis {
    Linear(&'static str),
    Logarithmic(&'static str),
}

/// Draws `panels` side by side.
pub fn draw(path: &Path, panels: &[Panel]) -> Result<(), Box<dyn Error>> {
    let page = SVGBackend::new(path, (450 * panels.len() as u32, 380)).into_drawing_area();
    page.fill(&WHITE)?;
    for (area, panel) in page.split_evenly((1, panels.len())).iter().zip(panels) {
        let across = || panel.lines.iter().flat_map(|line| &line.1).map(|point| point.0);
        let range = across().fold(f64::MAX, f64::min)..across().fold(0.0, f64::max);
        match panel.x {
            Axis::Linear(name) => draw_panel(area, panel, name, range)?,
            Axis::Logarithmic(name) => draw_panel(area, panel, name, range.log_scale())?,
        }
    }
    Ok(page.present()?)
}

fn draw_panel<X>(
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    panel: &Panel,
    x_name: &str,
    x: X,
) -> Result<(), Box<dyn Error>>
where
    X: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
{
    // The legend gets the top of the panel.
    let highest =
        panel.lines.iter().flat_map(|line| &line.1).map(|point| point.1).fold(0.0, f64::max) * 1.45;
    let mut chart = ChartBuilder::on(area)
        .caption(panel.title, ("sans-serif", 20))
        .margin(14)
        .margin_right(28)
        .x_label_area_size(40)
        .y_label_area_size(50)
        .build_cartesian_2d(x, 0.0..highest)?;
    let number = |value: &f64| ((value * 100.0).round() / 100.0).to_string();
    let mut mesh = chart.configure_mesh();
    mesh.max_light_lines(0).x_labels(6).x_label_formatter(&number).y_label_formatter(&number);
    mesh.label_style(FONT).x_desc(x_name).y_desc(panel.y).draw()?;
    for ((name, points), colour) in panel.lines.iter().zip(COLOURS.into_iter().cycle()) {
        let sample = move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2));
        chart
            .draw_series(LineSeries::new(points.iter().copied(), colour.stroke_width(2)))?
            .label(name)
            .legend(sample);
    }
    let mut legend = chart.configure_series_labels();
    Ok(legend
        .position(SeriesLabelPosition::UpperLeft)
        .label_font(FONT)
        .background_style(WHITE)
        .draw()?)
}
