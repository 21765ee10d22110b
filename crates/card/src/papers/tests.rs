//! Holds each prediction to its published figure, or to the miss that `docs/card/validation.md` states.

use std::path::Path;

use futures::executor::block_on;

use super::{Calgary, DESIGNS, FigureKind, Testbed};

/// How far a prediction may be from its figure, and a miss from what is stated, in percent.
const TOLERANCE: f64 = 5.0;
const DRIFT: f64 = 1.0;

/// The design, the start of the figure's name, and its error in percent.
const MISSES: &[(&str, &str, f64)] = &[];

fn hold(name: &str, testbed: &Testbed) {
    let design = DESIGNS.iter().find(|design| design.name == name).unwrap();
    let mut figures = block_on((design.run)(testbed)).unwrap();
    figures.retain(|figure| figure.kind != FigureKind::Report);
    assert!(!figures.is_empty());
    figures.retain(|figure| {
        let miss = MISSES
            .iter()
            .find(|(design, start, _)| *design == name && figure.name.starts_with(start));
        let (expected, margin) = miss.map_or((0.0, TOLERANCE), |miss| (miss.2, DRIFT));
        (100.0 * figure.error() - expected).abs() > margin
    });
    let strays = Vec::from_iter(
        figures.iter().map(|it| format!("{}: {:+.1}%", it.name, 100.0 * it.error())),
    );
    assert!(strays.is_empty(), "{name}: {strays:#?}");
}

#[test]
fn the_readers_predictions_hold() {
    ["reader", "delta", "delta-length"]
        .into_iter()
        .for_each(|name| hold(name, &Testbed::default()));
}

#[test]
fn the_snappy_engines_predictions_hold() {
    ["refine-recycle", "two-token"].into_iter().for_each(|name| hold(name, &Testbed::default()));
}

#[test]
#[ignore = "takes minutes"]
fn the_sorters_predictions_hold() {
    ["bonsai", "topsort", "fans"].into_iter().for_each(|name| hold(name, &Testbed::default()));
}

#[test]
#[ignore = "needs the Calgary corpus, in ACCEL_CALGARY"]
fn the_compressors_predictions_hold() {
    let folder =
        std::env::var_os("ACCEL_CALGARY").expect("ACCEL_CALGARY names the corpus's folder");
    let testbed = Testbed::new(Some(Calgary::read(Path::new(&folder)).unwrap()));
    ["deflate", "bwt"].into_iter().for_each(|name| hold(name, &testbed));
}
