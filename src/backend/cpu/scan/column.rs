//! Reads the selected rows of one column, across its pages.

use arrow::array::{ArrayRef, make_array};
use arrow::buffer::NullBuffer;
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::DataType;

use super::dictionary::Dictionary;
use super::kind::{Kind, fixed_array};
use super::page::{DataPage, Source};
use super::queue::PageQueue;
use crate::backend::counters::ScanCounters;
use crate::backend::cpu::decode::{PIECE, Values};
use crate::backend::cpu::lanes::{Lanes, check_keys};
use crate::backend::cpu::{Simd, bits};
use crate::backend::job::{self, ColumnChunk, ScanError};
use crate::backend::mask::Mask;
use crate::backend::selection::Selection;
use crate::format::page::PageKind;
use crate::format::{Damage, PhysicalType, Result};

/// A column reader, whatever its kind.
pub trait Column: Send {
    fn pages(&mut self) -> &mut PageQueue;
    /// Announces the rows that the next reads will ask for.
    fn expect(&mut self, rows: &Selection) -> job::Result<()>;
    fn read(&mut self, rows: &Selection) -> job::Result<ArrayRef>;
    /// The memory held, beyond the fetched bytes.
    fn allocated(&self) -> usize;
    /// Adds the work done since the last report.
    fn report(&mut self, total: &mut ScanCounters);
}

/// The values of some rows, without their nulls: first `keys`, then `values`.
struct Decoded<V> {
    /// Dictionary indices, if the reader was asked to keep them.
    keys: Option<Lanes>,
    values: V,
    /// Which rows have a value, from the first null on.
    valid: Option<Mask>,
    rows: usize,
}

impl<V> Decoded<V> {
    fn push_rows(&mut self, count: usize, valid: Option<Mask>) {
        match (valid, &mut self.valid) {
            (Some(valid), all) => {
                all.get_or_insert_with(|| Mask::filled(true, self.rows)).append(&valid)
            }
            (None, Some(all)) => all.push_run(true, count),
            (None, None) => {}
        }
        self.rows += count;
    }
}

pub struct ColumnReader<K: Kind> {
    simd: Simd,
    kind: K,
    name: String,
    physical: PhysicalType,
    optional: bool,
    data_type: DataType,
    pages: PageQueue,
    page: Option<Box<DataPage<K::Values>>>,
    dictionary: Option<Dictionary<K::Values>>,
    keys: Lanes,
    scratch: K::Values,
    wrapped: bool,
}

impl<K: Kind> ColumnReader<K> {
    pub fn new(simd: Simd, kind: K, chunk: &ColumnChunk, pages: PageQueue) -> Self {
        Self {
            simd,
            name: chunk.name.clone(),
            physical: chunk.physical,
            optional: chunk.optional,
            data_type: chunk.data_type.clone(),
            pages,
            page: None,
            dictionary: None,
            keys: Lanes::new(4, 0),
            scratch: kind.stored(0),
            wrapped: false,
            kind,
        }
    }

    /// The page that holds `row`, which must have been announced.
    fn take_page(&mut self, row: usize) -> Result<Box<DataPage<K::Values>>> {
        if let Some(page) = self.page.take().filter(|page| row < page.rows.end) {
            return Ok(page);
        }
        loop {
            let page = self.pages.pop()?;
            match page.kind {
                PageKind::Dictionary { entries } => {
                    let (simd, physical) = (self.simd, self.physical);
                    self.dictionary =
                        Some(Dictionary::decode(simd, &self.kind, physical, entries, page.data)?);
                }
                PageKind::Data { encoding, levels, .. } if row < page.rows.end => {
                    return DataPage::open(
                        page,
                        self.physical,
                        encoding,
                        self.optional.then_some(levels),
                    )
                    .map(Box::new);
                }
                _ => {}
            }
        }
    }

    fn decode(&mut self, rows: &Selection, keep_keys: bool) -> Result<Decoded<K::Values>> {
        let mut out = Decoded {
            keys: keep_keys.then(|| Lanes::new(4, rows.count())),
            values: self.kind.output(if keep_keys { 0 } else { rows.count() })?,
            valid: None,
            rows: 0,
        };
        let mut from = 0;
        while let Some(first) = rows.next_row(from) {
            let mut page = self.take_page(first)?;
            from = (first + PIECE).min(page.rows.end).min(rows.span().end);
            page.skip_to(self.simd, first)?;
            self.decode_piece(&mut page, &rows.within(first..from), &mut out)?;
            self.page = Some(page);
        }
        Ok(out)
    }

    /// Decodes all of the piece's span in its narrowest form, and goes on with the rows wanted.
    fn decode_piece(
        &mut self,
        page: &mut DataPage<K::Values>,
        piece: &Selection,
        out: &mut Decoded<K::Values>,
    ) -> Result<()> {
        let (simd, length) = (self.simd, piece.span().len());
        let valid = page.read_levels(length)?;
        let count = valid.as_ref().map_or(length, Mask::count);
        let (keep, valid) = match (piece.mask(), valid) {
            (Some(wanted), Some(valid)) => (
                Some(bits::extract(simd, wanted, &valid)),
                Some(bits::extract(simd, &valid, wanted)),
            ),
            (wanted, valid) => (wanted.cloned(), valid),
        };
        out.push_rows(piece.count(), valid);
        if count == 0 {
            return Ok(());
        }
        match page.source()? {
            Source::Keys(decoder) => {
                self.keys.clear();
                decoder.read(simd, count, &mut self.keys)?;
                keep.inspect(|keep| self.keys.retain_last(simd, keep));
                match &mut out.keys {
                    Some(kept) if out.values.len() == 0 => {
                        check_keys(
                            simd,
                            self.keys.typed(),
                            entries(&self.dictionary)?.stored.len(),
                        )?;
                        kept.extend_from_bytes(self.keys.bytes());
                    }
                    _ => self.look_up(&mut out.values)?,
                }
            }
            Source::Values(decoder) => {
                let fused = keep.is_none() && self.kind.only_widens() && decoder.widens();
                let convert = self.kind.conversion().filter(|_| !fused);
                self.scratch.clear();
                let stored = if convert.is_some() { &mut self.scratch } else { &mut out.values };
                decoder.read(simd, count, stored)?;
                keep.inspect(|keep| stored.retain_last(simd, keep));
                self.wrapped |= convert.is_some_and(|it| it(simd, &self.scratch, &mut out.values));
            }
        }
        Ok(())
    }

    /// Appends the Arrow form of the entry at each of `self.keys`.
    fn look_up(&mut self, out: &mut K::Values) -> Result<()> {
        let (dictionary, keys) = (entries(&self.dictionary)?, self.keys.typed());
        match (&dictionary.converted, self.kind.conversion()) {
            (Some(converted), _) => out.gather(self.simd, converted, keys),
            (None, None) => out.gather(self.simd, &dictionary.stored, keys),
            (None, Some(convert)) => {
                self.scratch.clear();
                self.scratch.gather(self.simd, &dictionary.stored, keys)?;
                self.wrapped |= convert(self.simd, &self.scratch, out);
                Ok(())
            }
        }
    }

    fn finish(&self, mut values: K::Values, valid: Option<Mask>, sparse: bool) -> Result<ArrayRef> {
        let nulls = valid.map(|valid| {
            values.spread(self.simd, &valid);
            NullBuffer::new(valid.into())
        });
        self.kind.finish(values, nulls, sparse)
    }

    /// Builds a dictionary array from the file's own indices where it can, and by hashing if the
    /// chunk has fallen back to plain values.
    fn read_dictionary_array(&mut self, rows: &Selection, key_type: &DataType) -> Result<ArrayRef> {
        let Decoded { keys, values, valid, .. } = self.decode(rows, true)?;
        let mut keys = keys.expect("keys were asked for");
        let exact = CastOptions { safe: false, ..CastOptions::default() };
        let too_many =
            |_| Damage::invalid("number of distinct values for the dictionary type", rows.count());
        let key_bits = key_type.primitive_width().map_or(0, |width| 8 * width.min(4) - 1);
        if values.len() == 0
            && self.dictionary.as_ref().is_some_and(|it| it.stored.len() <= 1 << key_bits)
        {
            let nulls = valid.map(|valid| {
                keys.spread(self.simd, &valid);
                NullBuffer::new(valid.into())
            });
            let keys = fixed_array(&DataType::UInt32, keys, nulls);
            let data = cast_with_options(&keys, key_type, &exact)
                .map_err(too_many)?
                .to_data()
                .into_builder();
            let data = data
                .data_type(self.data_type.clone())
                .child_data(vec![self.entry_array()?.to_data()]);
            return Ok(make_array(data.build().map_err(too_many)?));
        }
        let mut all = self.kind.output(rows.count())?;
        if !keys.is_empty() {
            self.keys = keys;
            self.look_up(&mut all)?;
        }
        all.gather(self.simd, &values, &(0..values.len() as u32).collect::<Vec<_>>())?;
        cast_with_options(&self.finish(all, valid, true)?, &self.data_type, &exact)
            .map_err(too_many)
    }

    /// The whole dictionary as an array, which every batch of the chunk shares.
    fn entry_array(&mut self) -> Result<ArrayRef> {
        let dictionary = entries(&self.dictionary)?;
        if let Some(array) = &dictionary.array {
            return Ok(array.clone());
        }
        let every_key: Vec<_> = (0..dictionary.stored.len() as u32).collect();
        self.keys.clear();
        self.keys.extend_mapped(self.simd, &every_key, |&key| key);
        let mut values = self.kind.output(every_key.len())?;
        self.look_up(&mut values)?;
        let array = self.finish(values, None, false)?;
        self.dictionary.iter_mut().for_each(|it| it.array = Some(array.clone()));
        Ok(array)
    }
}

fn entries<V>(dictionary: &Option<Dictionary<V>>) -> Result<&Dictionary<V>> {
    dictionary.as_ref().ok_or(Damage::Missing { what: "the dictionary page" })
}

impl<K: Kind> Column for ColumnReader<K> {
    fn pages(&mut self) -> &mut PageQueue {
        &mut self.pages
    }

    fn expect(&mut self, rows: &Selection) -> job::Result<()> {
        self.pages.expect(rows).map_err(|cause| ScanError::damaged(&self.name, cause))
    }

    fn read(&mut self, rows: &Selection) -> job::Result<ArrayRef> {
        let array = match &self.data_type {
            DataType::Dictionary(key_type, _) => {
                self.read_dictionary_array(rows, &key_type.clone())
            }
            _ => self
                .decode(rows, false)
                .and_then(|out| self.finish(out.values, out.valid, rows.mask().is_some())),
        };
        array.map_err(|cause| ScanError::damaged(&self.name, cause))
    }

    fn allocated(&self) -> usize {
        let dictionary = self.dictionary.as_ref().map_or(0, Dictionary::allocated);
        self.page.as_deref().map_or(0, DataPage::size) + dictionary
    }

    fn report(&mut self, total: &mut ScanCounters) {
        self.pages.report(total);
        if std::mem::take(&mut self.wrapped) {
            total.wrapped_int96.push(self.name.clone());
        }
    }
}
