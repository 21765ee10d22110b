//! The experiments of the thesis's two compressors, on the Calgary corpus.

use std::io::Read;
use std::path::Path;

use accel_card::boards::{Board, DeflateSpec};
use accel_card::interface::Transform;
use accel_card::jobs::compress;
use accel_core::format::compressed::{Method, Splicer};
use accel_core::job::CompressJob;
use accel_core::job::timeline::tasks;
use bytes::Bytes;
use datafusion::common::{Result, exec_datafusion_err, exec_err};
use futures::future::try_join_all;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::{Figure, Lab};
use crate::errors::of_backend;

/// The 14 files of the usual corpus, and then the four that the full one adds.
const FILES: [&str; 18] = [
    "book1", "book2", "bib", "geo", "news", "obj1", "obj2", "paper1", "paper2", "pic", "progc",
    "progl", "progp", "trans", "paper3", "paper4", "paper5", "paper6",
];
const BLOCK_BYTES: usize = 300_000;

/// Its files, in the order above.
pub struct Calgary(Vec<Bytes>);

impl Calgary {
    pub fn read(folder: &Path) -> Result<Self> {
        let read = |name| {
            let path = folder.join(name);
            match std::fs::read(&path) {
                Ok(bytes) if !bytes.is_empty() => Ok(bytes.into()),
                Ok(_) => exec_err!("--calgary: '{}' is empty", path.display()),
                Err(cause) => exec_err!("--calgary: cannot read '{}': {cause}", path.display()),
            }
        };
        FILES.into_iter().map(read).collect::<Result<_>>().map(Self)
    }

    fn of(lab: &Lab) -> Result<&[Bytes]> {
        let corpus = lab.calgary.as_ref().map(|corpus| &corpus.0[..]);
        corpus.ok_or_else(|| exec_datafusion_err!("name the Calgary corpus with --calgary"))
    }
}

/// The ratio of a file, and its GB/s.
async fn deflate_file(
    lab: &Lab,
    change: impl Fn(&mut DeflateSpec),
    plain: &Bytes,
) -> Result<[f64; 2]> {
    let (board, driver) = lab.card("deflate", |board| board.deflate.iter_mut().for_each(change));
    let job = CompressJob { method: Method::Gzip { level: 6 }, blocks: vec![plain.clone()] };
    let (done, mut splicer) =
        (compress::run(&driver, &job).await.map_err(of_backend)?, Splicer::new(job.method));
    splicer.push(&done.blocks[0]);
    let mut read_back = Vec::new();
    flate2::read::GzDecoder::new(&splicer.finish()[..]).read_to_end(&mut read_back)?;
    if read_back != *plain || done.card_bytes != plain.len() {
        return exec_err!("the model did not compress the bytes that it was given");
    }
    let cycles: u64 = tasks(&done.rounds).flat_map(|task| &task.run).map(|run| run.cycles).sum();
    let bytes = plain.len() as f64;
    Ok([bytes / done.blocks[0].bytes.len() as f64, bytes / board.seconds(cycles as f64) / 1e9])
}

pub async fn deflate(lab: &Lab) -> Result<Vec<Figure>> {
    // Engines, chain depth and the accesses of a bank.
    let designs = [
        ("1 engine", (1, 3, 1), 2.11),
        ("2 engines", (2, 3, 1), 2.07),
        ("3 engines", (3, 3, 1), 2.05),
        ("4 engines", (4, 3, 1), 2.03),
        ("chain depth 1", (1, 1, 1), 1.92),
        ("chain depth 2", (1, 2, 1), 2.04),
        ("chain depth 3", (1, 3, 1), 2.10),
        ("4 engines with a doubled clock", (4, 3, 2), 2.10),
    ];
    let mut figures = Vec::new();
    for (name, design @ (engines, chain_depth, bank_accesses), published) in designs {
        let change = |spec: &mut DeflateSpec| {
            // A doubled clock goes with half the banks.
            let banks = spec.banks / bank_accesses;
            *spec = DeflateSpec { engines, chain_depth, bank_accesses, banks, ..*spec };
        };
        let files = Calgary::of(lab)?.iter().map(|plain| deflate_file(lab, change, plain));
        let files = try_join_all(files).await?;
        for count in [14, FILES.len()] {
            let [ratio, rate] = [0, 1].map(|figure| {
                files[..count].iter().map(|it| it[figure]).sum::<f64>() / count as f64
            });
            figures.push(Figure::prediction(
                format!("{name}; {count} files (ratio)"),
                published,
                ratio,
            ));
            let end_to_end =
                Figure::prediction(format!("end to end; {count} files (GB/s)"), 10.0, rate);
            figures.extend((design == (4, 3, 1)).then_some(end_to_end.reported()));
        }
    }
    figures.sort_by_key(|figure| figure.kind == super::Kind::Report);
    Ok(figures)
}

/// The seconds that the direct or the two-level sorter takes, each at its own clock.
async fn sort_suffixes(lab: &Lab, is_direct: bool, block: &[u8]) -> Result<f64> {
    let (board, driver) = lab.card("bwt", |board: &mut Board| {
        if let Some(sorter) = board.suffix_sorter.as_mut().filter(|_| is_direct) {
            sorter.range = None;
            board.clock_mhz = sorter.published_mhz();
        }
    });
    let mut call = driver.call("block");
    let (source, target) = (
        call.upload(block).map_err(of_backend)?,
        driver.allocate(block.len()).map_err(of_backend)?,
    );
    let cycle_budget = 1 << 40;
    let answer = call
        .run(&Transform { source: source.region(), target: target.region(), cycle_budget })
        .await
        .map_err(of_backend)?;
    if restore(&call.download(&target.region(), block.len()).map_err(of_backend)?, answer.origin)
        != block
    {
        return exec_err!("the model's transform does not give its block back");
    }
    Ok(board.seconds(call.task.run.map_or(0.0, |run| run.cycles as f64)))
}

/// Undoes the transform.
fn restore(last_column: &[u8], origin: usize) -> Vec<u8> {
    let mut next: Vec<_> = (0..last_column.len()).collect();
    next.sort_by_key(|&row| last_column[row]);
    let rows = std::iter::successors(next.get(origin), |&&row| next.get(row));
    rows.take(next.len()).map(|&row| last_column[row]).collect()
}

pub async fn bwt(lab: &Lab) -> Result<Vec<Figure>> {
    let books = Calgary::of(lab)?[..2].iter().map(|book| &book[..book.len().min(BLOCK_BYTES)]);
    let mut rng = StdRng::seed_from_u64(0);
    let bases: Vec<_> = (0..BLOCK_BYTES).map(|_| b"acgt"[rng.random_range(0..4)]).collect();
    let mut gains = Vec::new();
    for block in books.chain([&bases[..]]) {
        let times =
            try_join_all([true, false].map(|is_direct| sort_suffixes(lab, is_direct, block)))
                .await?;
        gains.push(times[0] / times[1]);
    }
    Ok(vec![
        Figure::range(
            "direct over two-level on book1; speed (ratio)",
            (0.0, 1.0),
            gains[0].recip(),
        ),
        Figure::range(
            "direct over two-level on book2; speed (ratio)",
            (0.0, 1.0),
            gains[1].recip(),
        ),
        Figure::range("two-level over direct on four symbols; speed (ratio)", (0.0, 1.0), gains[2]),
        Figure::prediction(
            "two-level over direct; mean of the books (ratio)",
            10.0,
            (gains[0] + gains[1]) / 2.0,
        )
        .reported(),
    ])
}
