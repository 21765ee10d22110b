//! The card's rounds of work on one stretch of rows.

use std::collections::{BTreeMap, BTreeSet};

use accel_core::job::counters::{ConditionCount, FallbackReason, ScanCounters};
use accel_core::job::selection::Selection;
use accel_core::job::timeline::Chain;
use accel_core::job::{JobError, Result, ScanRequest};
use accel_core::kernels::{Simd, bits};
use accel_core::mask::Mask;
use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use futures::future::join_all;

use super::column::Column;
use super::layout::Form;
use super::pages::{Decoded, Image, Loader};
use super::program::Program;
use super::{Stop, arrays, stop};
use crate::driver::Driver;
use crate::driver::device::CardError;
use crate::interface::{Filter, Identity, Operand, Order, Output, Region};

pub struct Stretch<'a> {
    pub driver: &'a Driver,
    pub identity: &'a Identity,
    pub simd: Simd,
    pub request: &'a ScanRequest,
    pub counters: &'a mut ScanCounters,
}

/// What the card made of a stretch, and what is left to do.
pub struct FromCard {
    /// The rows that passed the card's conditions.
    pub rows: Selection,
    /// Those rows of each column that the batches or the callbacks need, unless the host decodes it.
    pub arrays: BTreeMap<usize, Option<ArrayRef>>,
    pub program: Program,
}

/// The images of a stretch, by column.
type Images = BTreeMap<usize, Image>;

impl Stretch<'_> {
    pub async fn run(&mut self, columns: &mut [Column], rows: &Selection) -> Result<FromCard> {
        self.place(columns, rows)?;
        loop {
            match self.attempt(columns, rows).await {
                Ok((from_card, counters)) => {
                    self.counters.add(counters);
                    self.counters
                        .card_fallbacks
                        .extend(columns.iter().filter_map(|column| column.form.err()));
                    return Ok(from_card);
                }
                Err(Stop::Beyond(column, reason)) => columns[column].form = Err(reason),
                Err(Stop::Failed(error)) => return Err(error),
            }
        }
    }

    /// Finds each column's pages, and gives the host the columns that the card cannot take.
    fn place(&mut self, columns: &mut [Column], rows: &Selection) -> Result<()> {
        let mut room = self.identity.memory_bytes / self.identity.jobs_in_flight.max(1);
        for column in columns.iter_mut().filter(|column| column.form.is_ok()) {
            let skipped = column
                .advance(rows)
                .map_err(|cause| JobError::damaged(&column.chunk.name, cause))?;
            match column
                .admit(self.identity, rows)
                .and_then(|bytes| room.checked_sub(bytes).ok_or(FallbackReason::Memory))
            {
                Ok(left) => {
                    (room, self.counters.pages_skipped) =
                        (left, self.counters.pages_skipped + skipped)
                }
                Err(reason) => column.form = Err(reason),
            }
        }
        Ok(())
    }

    async fn attempt(
        &self,
        columns: &[Column],
        rows: &Selection,
    ) -> Result<(FromCard, ScanCounters), Stop> {
        let conditions =
            self.request.filter.as_ref().map(|filter| filter.conditions()).unwrap_or_default();
        let program = Program::new(&conditions, columns, self.identity);
        let (mut counters, mut images) = (ScanCounters::default(), Images::new());
        let passed = match program.steps.is_empty() {
            true => rows.clone(),
            false => self.filter(&program, columns, rows, &mut images, &mut counters).await?,
        };

        let called = program.callbacks.iter().flat_map(|condition| condition.predicate.columns());
        let needed: BTreeSet<_> = (0..self.request.returned).chain(called).collect();
        let mut arrays: BTreeMap<_, _> = needed.iter().map(|&column| (column, None)).collect();
        let on_card =
            needed.iter().filter_map(|&index| Some((&columns[index], columns[index].form.ok()?)));
        let reads = on_card.filter(|_| passed.count() > 0).map(|(column, form)| {
            self.bring_back(column, form, images.remove(&column.index), &passed)
        });
        let mut round = Vec::new();
        for outcome in join_all(reads.collect::<Vec<_>>()).await {
            let (column, image, array, chain) = outcome?;
            images.insert(column, image);
            arrays.insert(column, Some(array));
            round.push(chain);
        }
        counters.rounds.push(round);

        let held: usize = columns
            .iter()
            .filter(|column| column.form.is_ok())
            .map(|column| column.pages(rows).len())
            .sum();
        images.into_values().for_each(|image| counters.add(image.counters));
        counters.pages_skipped += held - counters.pages_decoded;
        let tested_on_host =
            program.in_decoding.iter().flat_map(|condition| condition.predicate.columns());
        counters.card_fallbacks.extend(
            tested_on_host
                .filter(|&column| columns[column].form.is_ok())
                .map(|_| FallbackReason::Condition),
        );
        let on_host = program.in_decoding.iter().chain(&program.callbacks);
        counters.host_conditions.extend(on_host.flat_map(|condition| &condition.numbers));
        Ok((FromCard { rows: passed, arrays, program }, counters))
    }

    async fn load(
        &self,
        column: &Column,
        rows: &Selection,
        chain: &mut Chain,
    ) -> Result<Image, Stop> {
        let (has_snappy, verify_checksums) =
            (self.identity.snappy_units > 0, self.request.verify_checksums);
        Loader { driver: self.driver, simd: self.simd, has_snappy, verify_checksums, column }
            .load(rows, chain)
            .await
    }

    /// Decodes `rows` of a column for the filter. They stay on the card.
    async fn read_tested(
        &self,
        column: &Column,
        rows: &Selection,
    ) -> Result<(Image, Decoded, Chain), Stop> {
        let (chunk, mut chain) = (&column.chunk, Chain::new());
        let form = column.form.map_err(|reason| Stop::Beyond(column.index, reason))?.tested();
        let (image, mut call) =
            (self.load(column, rows, &mut chain).await?, self.driver.call(&chunk.name));
        let decoded = image.read(self.driver, &mut call, form, chunk.optional, rows).await;
        chain.push(call.task);
        Ok((image, decoded.map_err(|error| stop(column.index, &chunk.name, error))?, chain))
    }

    /// Decodes `rows` of a column, whose `image` may be on the card already, and brings them back.
    async fn bring_back(
        &self,
        column: &Column,
        mut form: Form,
        image: Option<Image>,
        rows: &Selection,
    ) -> Result<(usize, Image, ArrayRef, Chain), Stop> {
        let (chunk, mut chain) = (&column.chunk, Chain::new());
        let image = match image {
            Some(image) => image,
            None => self.load(column, rows, &mut chain).await?,
        };
        if matches!(chunk.data_type, DataType::Utf8 | DataType::Binary) && image.suits_offsets(rows)
        {
            (form.output, form.width) = (Output::Offsets, 4);
        }
        let mut call = self.driver.call(&chunk.name);
        let decoded = image.read(self.driver, &mut call, form, chunk.optional, rows).await;
        let array =
            decoded.and_then(|decoded| arrays::download(&mut call, &decoded, &chunk.data_type));
        let array = array.map_err(|error| stop(column.index, &chunk.name, error))?;
        chain.push(call.task);
        Ok((
            column.index,
            image,
            array.map_err(|cause| JobError::damaged(&chunk.name, cause))?,
            chain,
        ))
    }

    /// Reads the tested columns, and runs the program on them. Returns the rows that pass.
    async fn filter(
        &self,
        program: &Program,
        columns: &[Column],
        rows: &Selection,
        images: &mut Images,
        counters: &mut ScanCounters,
    ) -> Result<Selection, Stop> {
        let reads = program.operands.iter().map(|&column| self.read_tested(&columns[column], rows));
        let (mut operands, mut round) = (Vec::new(), Vec::new());
        for (outcome, &column) in
            join_all(reads.collect::<Vec<_>>()).await.into_iter().zip(&program.operands)
        {
            let (image, decoded, chain) = outcome?;
            images.insert(column, image);
            operands.push(decoded);
            round.push(chain);
        }
        let mut call = self.driver.call("conditions");
        let run = async {
            let mask = self.driver.allocate(rows.count().div_ceil(8))?;
            let command = Filter {
                rows: rows.count(),
                mask: mask.region(),
                operands: operands.iter().map(operand).collect(),
                steps: program.steps.clone(),
            };
            let counts = call.run(&command).await?;
            // The host needs the rows' positions, unless they are none or all.
            let passed = match counts.last().filter(|_| counts.len() == program.steps.len()) {
                None => return Err(CardError::Answer("too few counts".to_owned())),
                Some(&count) if count == 0 || count == rows.count() => {
                    Mask::filled(count > 0, rows.count())
                }
                Some(_) => Mask::from_bytes(
                    &call.download(&mask.region(), mask.region().bytes)?,
                    rows.count(),
                ),
            };
            Ok((counts, passed))
        };
        let (counts, passed) =
            run.await.map_err(|error| match (error, program.operands.first()) {
                (CardError::OutOfMemory { .. }, Some(&column)) => {
                    Stop::Beyond(column, FallbackReason::Memory)
                }
                (error, _) => JobError::from(error).into(),
            })?;
        counters.rounds.extend([round, vec![vec![call.task]]]);
        let mut rows_in = rows.count();
        for (numbers, end) in &program.ends {
            counters.conditions.push(ConditionCount {
                numbers: numbers.clone(),
                rows_in,
                rows_out: counts[*end],
            });
            rows_in = counts[*end];
        }
        Ok(bits::narrow(self.simd, rows, passed))
    }
}

fn operand(decoded: &Decoded) -> Operand {
    let Decoded { form, written, values, validity, heap } = decoded;
    Operand {
        order: form.order.unwrap_or(Order::Unsigned),
        width: form.width,
        values: values.region(),
        validity: if written.nulls > 0 { validity.region() } else { Region::default() },
        heap: Region { bytes: written.heap_bytes, ..heap.region() },
        longest: written.longest,
    }
}
