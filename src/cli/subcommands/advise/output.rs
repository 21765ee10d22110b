//! Prints the report of `advise` or `tpch` as a table or as JSON, and writes it as an HTML page.

use std::io::Write;
use std::path::{Path, PathBuf};

use datafusion::common::{Result, exec_datafusion_err};

use super::answer::Agreement;
use super::page;
use super::report::{CardTimes, Report, TableReport};
use super::units::{bytes, counted, shares};
use crate::cli::terminal::console::stdout;

#[derive(Debug, clap::Args)]
pub struct ReportArgs {
    /// Also write the report as one HTML page
    #[arg(long, value_name = "FILE", value_parser = output_path)]
    report: Option<PathBuf>,

    /// How to print the report [default: table]
    #[arg(long, value_enum)]
    format: Option<Format>,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Format {
    Table,
    Json,
}

/// Parses a flag that names an output file. The path is checked now, so that a mistake is not found
/// only after all the work.
fn output_path(path: &str) -> Result<PathBuf, String> {
    match std::path::absolute(path).map_err(|error| error.to_string())? {
        path if path.is_dir() => Err("it is a folder".to_owned()),
        path if !path.parent().is_some_and(Path::is_dir) => {
            Err("its folder does not exist".to_owned())
        }
        path => Ok(path),
    }
}

impl ReportArgs {
    pub fn is_asked_for(&self) -> bool {
        self.report.is_some() || self.format.is_some()
    }

    pub fn overwrites(&self, path: &Path) -> bool {
        let real = |path: &Path| path.canonicalize().ok();
        self.report.as_deref().and_then(real).is_some_and(|page| Some(page) == real(path))
    }

    /// Writes and prints `report`. Returns whether every statement ran and every answer was right.
    pub fn emit(&self, report: &Report) -> Result<bool> {
        let written = self.report.iter().try_for_each(|path| {
            std::fs::write(path, page::render(report))
                .map_err(|cause| exec_datafusion_err!("Cannot write '{}': {cause}", path.display()))
        });
        let out = &mut stdout();
        let printed = match self.format.unwrap_or(Format::Table) {
            Format::Table => print(out, report),
            Format::Json => serde_json::to_writer_pretty(&mut *out, report)
                .map_err(Into::into)
                .and_then(|()| writeln!(out)),
        };
        written?;
        printed?;
        Ok(report.is_clean())
    }
}

fn print(out: &mut impl Write, report: &Report) -> std::io::Result<()> {
    if report.workload.is_some() {
        writeln!(
            out,
            "Times are in ms. Stock, cpu and host are measured on {}, best of {}.",
            report.host, report.runs
        )?;
        writeln!(
            out,
            "Card and link are modelled. The estimate is the sum of card, link and host.\n"
        )?;
        print_aligned(out, &rows(report))?;
        writeln!(out)?;
    }
    for query in &report.queries {
        match &query.answer {
            Agreement::Same => {}
            Agreement::Open(why) => {
                writeln!(out, "{}: the answer is open: {why}\n", query.source.name)?
            }
            Agreement::Mismatch(how) => writeln!(out, "{}: WRONG: {how}\n", query.source.name)?,
        }
    }
    for failure in &report.failures {
        writeln!(out, "{}: FAILED: {}\n", failure.source.name, failure.error)?;
    }
    report.tables.iter().try_for_each(|table| print_table(out, table))?;
    writeln!(out, "Advice")?;
    report.advice.iter().try_for_each(|sentence| writeln!(out, "- {sentence}"))
}

#[derive(Clone, Copy)]
enum Align {
    Left,
    Right,
}

const COLUMNS: [(&str, Align); 11] = [
    ("query", Align::Left),
    ("answer", Align::Left),
    ("stock", Align::Right),
    ("cpu", Align::Right),
    ("board", Align::Left),
    ("card", Align::Right),
    ("link", Align::Right),
    ("host", Align::Right),
    ("estimate", Align::Right),
    ("cores freed", Align::Right),
    ("limited by", Align::Left),
];

fn rows(report: &Report) -> Vec<Vec<String>> {
    let ms = |seconds: f64| format!("{:.1}", 1e3 * seconds);
    let mut rows = vec![COLUMNS.map(|column| column.0.to_owned()).to_vec()];
    let mut add =
        |first: &mut [String; 4], board: &str, times: CardTimes, freed: f64, limit: &str| {
            let CardTimes {
                modelled_card_seconds: card,
                modelled_link_seconds: link,
                measured_host_seconds: host,
                estimated_seconds,
            } = times;
            let times = [card, link, host, estimated_seconds].map(ms);
            let rest = [format!("{freed:.1}"), limit.to_owned()];
            rows.push([&std::mem::take(first)[..], &[board.to_owned()], &times, &rest].concat());
        };
    for query in &report.queries {
        let answer = match query.answer {
            Agreement::Same => "same",
            Agreement::Open(_) => "open",
            Agreement::Mismatch(_) => "WRONG",
        };
        let name =
            query.source.name.clone() + query.measured_write_seconds.map_or("", |_| " (its query)");
        let first = &mut [
            name,
            answer.to_owned(),
            ms(query.measured_stock_seconds),
            ms(query.measured_cpu_seconds),
        ];
        query
            .cards
            .iter()
            .for_each(|it| add(first, &it.board, it.times, it.cores_freed, &it.limit));
    }
    if let Some(all) = &report.workload {
        let first = &mut [
            "total".to_owned(),
            String::new(),
            ms(all.measured_stock_seconds),
            ms(all.measured_cpu_seconds),
        ];
        all.boards.iter().for_each(|it| add(first, &it.board, it.times, it.cores_freed, ""));
    }
    rows
}

fn print_aligned(out: &mut impl Write, rows: &[Vec<String>]) -> std::io::Result<()> {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..COLUMNS.len()).map(width).collect();
    for row in rows {
        let cells =
            row.iter().zip(&widths).zip(COLUMNS).map(|((cell, &width), (_, align))| match align {
                Align::Right => format!("{cell:>width$}"),
                Align::Left => format!("{cell:<width$}"),
            });
        writeln!(out, "{}", Vec::from_iter(cells).join("  ").trim_end())?;
    }
    Ok(())
}

fn print_table(out: &mut impl Write, table: &TableReport) -> std::io::Result<()> {
    let files = counted(table.files, "file", "files");
    write!(out, "Table {}: {} in {files}", table.name, bytes(table.bytes))?;
    if table.row_group_rows > 0 {
        let codecs = shares(table.codecs.iter().map(|(name, &share)| (&**name, share)));
        write!(
            out,
            "; {codecs}; row groups of {} rows; pages of {}",
            table.row_group_rows,
            bytes(table.page_bytes)
        )?;
    }
    writeln!(out)?;
    table.findings.iter().try_for_each(|finding| writeln!(out, "  {finding}"))?;
    if let Some(layout) = &table.better_layout {
        writeln!(out, "  This writes it {}:", layout.description)?;
        layout.statements.lines().try_for_each(|line| writeln!(out, "    {line}"))?;
    }
    writeln!(out)
}
