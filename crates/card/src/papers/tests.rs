//! Holds each prediction to its published figure, or to the miss that `docs/card/validation.md` states.

use std::path::Path;

use futures::executor::block_on;

use super::{Calgary, DESIGNS, FigureKind, Testbed};

/// How far a prediction may be from its figure, and a miss from what is stated, in percent.
const TOLERANCE: f64 = 5.0;
const DRIFT: f64 = 1.0;

/// The design, the start of the figure's name, and its error in percent.
const MISSES: &[(&str, &str, f64)] = &[
    ("refine-recycle", "Integer out", -8.9),
    ("refine-recycle", "String out", 15.5),
    ("refine-recycle", "Table out", 6.3),
    ("refine-recycle", "engines that fill the link", -11.1),
    ("two-token", "Integer out", -9.4),
    ("topsort", "4 GB; phase 1", 7.0),
    ("topsort", "random keys over equal ones", 5.2),
    ("fans", "the kernel alone on 256 MB", -9.5),
    ("deflate", "1 engine; 18 files", -7.9),
    ("deflate", "2 engines; 18 files", -8.9),
    ("deflate", "3 engines; 14 files", -5.5),
    ("deflate", "3 engines; 18 files", -10.1),
    ("deflate", "4 engines; 14 files", -6.0),
    ("deflate", "4 engines; 18 files", -10.8),
    ("deflate", "chain depth 1; 18 files", -6.9),
    ("deflate", "chain depth 2; 18 files", -7.0),
    ("deflate", "chain depth 3; 18 files", -7.5),
    ("deflate", "4 engines with a doubled clock; 14 files", -7.4),
    ("deflate", "4 engines with a doubled clock; 18 files", -12.0),
];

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
