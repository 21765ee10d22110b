//! Our kernels against snap and the parquet crate, on one core, over the pages of TPC-H `lineitem`
//! and `orders`. An argument names the instruction set: `cargo bench --bench kernels -- portable`.
//!
//! The decoders are timed on uncompressed files, from the page's bytes to Arrow arrays.

mod support;

use std::collections::BTreeMap;
use std::error::Error;
use std::hint::black_box;
use std::time::Duration;

use accel_core::cpu::CpuBackend;
use accel_core::format::page::{Levels, PageHeader, PageKind};
use accel_core::job::{ScanRequest, in_memory};
use accel_core::kernels::{Simd, SimdLevel, snappy};
use bytes::Bytes;
use datafusion_accel::cli::subcommands::tpch::{Layout, Table};
use datafusion_accel::scan::file::chunk;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use parquet::basic::{Compression, Type};

use crate::support::race;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SCALE: f64 = 0.25;
const ROUNDS: usize = 9;
const BATCH_SIZE: usize = 8192;

fn main() -> Result<(), Box<dyn Error>> {
    let level = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let level = level.map_or(Ok(SimdLevel::Auto), |level| level.parse())?;
    let simd = Simd::new(level).ok_or("this CPU lacks that instruction set")?;

    let mut totals = BTreeMap::<&str, [Duration; 2]>::new();
    println!("{:<14}{:<24}{:>10}{:>10}{:>8}", "kernel", "column", "peer ms", "ours ms", "ratio");
    for codec in [Compression::SNAPPY, Compression::UNCOMPRESSED] {
        for layout in [Layout::Dict, Layout::Delta] {
            for table in [Table::LINEITEM, Table::ORDERS] {
                let mut file = Vec::new();
                table.write(SCALE, layout, codec, &mut file, &|_| ())?;
                let file = Bytes::from(file);
                let footer = ArrowReaderMetadata::load(&file, Default::default())?;
                for (leaf, column) in footer.parquet_schema().columns().iter().enumerate() {
                    let kernel = kernel_of(codec, layout, column.physical_type(), column.name());
                    let race =
                        if codec == Compression::SNAPPY { race_snappy } else { race_decoders };
                    let times = race(simd, &file, &footer, leaf);
                    print_row(kernel, &format!("{}/{}", layout.name(), column.name()), times);
                    let total = totals.entry(kernel).or_default();
                    *total = [total[0] + times[0], total[1] + times[1]];
                }
            }
        }
    }
    println!();
    totals
        .into_iter()
        .for_each(|(kernel, times)| print_row(kernel, &format!("all, with {simd}"), times));
    Ok(())
}

fn kernel_of(codec: Compression, layout: Layout, physical: Type, column: &str) -> &'static str {
    match (layout, physical) {
        _ if codec == Compression::SNAPPY => "snappy",
        // These outgrow their dictionaries within the first pages.
        (Layout::Dict, _) if column.ends_with("comment") => "plain text",
        (Layout::Dict, _) => "dictionary",
        (Layout::Delta, Type::INT32) => "delta 32",
        (Layout::Delta, Type::INT64) => "delta 64",
        (Layout::Delta, _) => "delta-length",
    }
}

fn print_row(kernel: &str, column: &str, times: [Duration; 2]) {
    let [peer, ours] = times.map(|time| time.as_secs_f64() * 1e3);
    if peer >= 0.1 {
        println!("{kernel:<14}{column:<24}{peer:>10.2}{ours:>10.2}{:>7.2}x", peer / ours);
    }
}

/// snap gets one buffer for all pages; ours allocates each, as it does in a scan.
fn race_snappy(
    simd: Simd,
    file: &Bytes,
    footer: &ArrowReaderMetadata,
    leaf: usize,
) -> [Duration; 2] {
    let mut pages = Vec::new();
    for group in footer.metadata().row_groups() {
        let (start, length) = group.column(leaf).byte_range();
        let mut rest = &file[start as usize..][..length as usize];
        while !rest.is_empty() {
            let (header, length) = PageHeader::parse(rest).unwrap();
            let body = &rest.split_off(..length + header.stored_size).unwrap()[length..];
            let levels = match header.kind {
                PageKind::Data {
                    levels: Levels::Apart { values_compressed: false, .. }, ..
                } => continue,
                PageKind::Data { levels: Levels::Apart { definition_bytes, .. }, .. } => {
                    definition_bytes
                }
                _ => 0,
            };
            pages.push((&body[levels..], header.uncompressed_size - levels));
        }
    }
    let mut buffer = vec![0; pages.iter().map(|page| page.1).max().unwrap_or(0)];
    let mut peer = || {
        for (page, _) in &pages {
            black_box(snap::raw::Decoder::new().decompress(page, &mut buffer).unwrap());
        }
    };
    let mut ours = || {
        for &(page, length) in &pages {
            black_box(snappy::decompress(simd, page, length).unwrap());
        }
    };
    race(ROUNDS, [&mut peer, &mut ours])
}

fn race_decoders(
    simd: Simd,
    file: &Bytes,
    footer: &ArrowReaderMetadata,
    leaf: usize,
) -> [Duration; 2] {
    let mut peer = || {
        let reader =
            ParquetRecordBatchReaderBuilder::new_with_metadata(file.clone(), footer.clone())
                .with_projection(ProjectionMask::leaves(footer.parquet_schema(), [leaf]))
                .with_batch_size(BATCH_SIZE);
        reader.build().unwrap().for_each(|batch| drop(black_box(batch.unwrap())));
    };
    let mut ours = || {
        for (index, group) in footer.metadata().row_groups().iter().enumerate() {
            let data_type = footer.schema().field(leaf).data_type();
            let chunk =
                chunk::describe(footer.metadata(), file.len() as u64, index, leaf, data_type);
            let request =
                ScanRequest::whole(vec![chunk.unwrap()], group.num_rows() as usize, BATCH_SIZE);
            in_memory::scan(&CpuBackend::new(simd), request, file, |batch| drop(black_box(batch)))
                .unwrap();
        }
    };
    race(ROUNDS, [&mut peer, &mut ours])
}
