//! The `papers` subcommand, which compares the model with the papers' published figures.

use std::io::Write;
use std::path::PathBuf;

use accel_card::papers::{
    Calgary, DESIGNS, Figure, FigureKind, OPEN_PARAMETERS, Published, Testbed, draw_sweeps,
};
use clap::builder::PossibleValuesParser;
use datafusion::common::Result;

use crate::cli::subcommands::card_error::execution_error;
use crate::cli::terminal::console::{is_closed, print_error, stdout};

#[derive(Debug, clap::Args)]
pub struct PapersArgs {
    /// The designs to run; all by default
    #[arg(long, num_args = 1.., value_delimiter = ',', value_name = "NAME", value_parser = PossibleValuesParser::new(DESIGNS.map(|it| it.name)))]
    only: Vec<String>,
    /// The folder of the Calgary corpus's 18 files, which the designs deflate and bwt need
    #[arg(long, value_name = "DIR", required_if_eq_any = [("only", "deflate"), ("only", "bwt")])]
    calgary: Option<PathBuf>,
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
    /// Show how far each prediction moves when a parameter that its paper leaves open is halved or doubled
    #[arg(long, conflicts_with = "format")]
    sensitivity: bool,
    /// Draw the sweeps as SVG files in this folder
    #[arg(long, value_name = "DIR", conflicts_with_all = ["only", "format", "sensitivity"])]
    charts: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Table,
    Csv,
}

pub async fn run(args: PapersArgs) -> Result<()> {
    if let Some(folder) = &args.charts {
        return draw_sweeps(&Testbed::default(), folder).await.map_err(execution_error);
    }
    let testbed = Testbed::new(
        args.calgary.as_deref().map(Calgary::read).transpose().map_err(execution_error)?,
    );
    let designs = DESIGNS
        .iter()
        .filter(|design| args.only.is_empty() || args.only.iter().any(|name| name == design.name));
    if args.sensitivity {
        writeln!(
            stdout(),
            "{:<16}{:<28}{:>10}{:>10}   (the largest change of a modelled prediction)",
            "design",
            "parameter",
            "half",
            "double"
        )?;
    } else if args.format == Format::Csv {
        writeln!(stdout(), "design,figure,kind,published,modelled")?;
    } else {
        writeln!(
            stdout(),
            "{:<16}{:<62}{:<12}{:>12}{:>10}{:>9}",
            "design",
            "figure",
            "kind",
            "published",
            "modelled",
            "error"
        )?;
    }
    // Printing is the only effect, so the loop stops once standard output is closed.
    for design in designs.take_while(|_| !is_closed()) {
        if design.needs_calgary() && args.calgary.is_none() {
            print_error(format_args!("Left out: {}, which needs --calgary", design.name));
            continue;
        }
        let figures = (design.run)(&testbed).await.map_err(execution_error)?;
        if !args.sensitivity {
            figures.iter().try_for_each(|figure| print(design.name, figure, args.format))?;
            continue;
        }
        for parameter in OPEN_PARAMETERS.iter().filter(|it| it.designs.contains(&design.name)) {
            let change = |factor| design.sensitivity(&testbed, &figures, parameter, factor);
            let halved = change(0.5).await.map_err(execution_error)?;
            let doubled = change(2.0).await.map_err(execution_error)?;
            writeln!(
                stdout(),
                "{:<16}{:<28}{:>+9.1}%{:>+9.1}%",
                design.name,
                parameter.name,
                halved,
                doubled
            )?;
        }
    }
    Ok(())
}

fn print(design: &str, figure: &Figure, format: Format) -> Result<()> {
    let Figure { name, kind, published, modelled } = figure;
    let kind = match kind {
        FigureKind::Prediction => "prediction",
        FigureKind::Report => "report",
        FigureKind::Input => "input",
    };
    let published = match published {
        Published::Value(value) => value.to_string(),
        Published::Range(low, high) => format!("{low}-{high}"),
    };
    let error = 100.0 * figure.error();
    Ok(match format {
        Format::Csv => writeln!(stdout(), "{design},{name},{kind},{published},{modelled:.3}"),
        Format::Table => writeln!(
            stdout(),
            "{design:<16}{name:<62}{kind:<12}{published:>12}{modelled:>10.2}{error:>+8.1}%"
        ),
    }?)
}
