//! Chooses the decoder of a page.

use accel_core::format::Encoding;

use super::delta::DeltaDecoder;
use super::delta_length::DeltaLengthDecoder;
use super::indices::IndexDecoder;
use super::plain::{self, BooleanDecoder};
use super::text::PlainTextDecoder;
use super::wires::{Page, Wires};
use crate::boards::ReaderSpec;
use crate::interface::{Code, Output, Read, Stored};
use crate::model::sim::{Clock, Result, Stage};

pub enum Decoder {
    Plain,
    Booleans(BooleanDecoder),
    Indices(IndexDecoder),
    Delta(Box<DeltaDecoder>),
    PlainText(PlainTextDecoder),
    DeltaLength(Box<DeltaLengthDecoder>),
}

impl Decoder {
    pub fn new(spec: &ReaderSpec, command: &Read, page: &Page) -> Result<Self> {
        Ok(match (command.stored, page.encoding) {
            (Stored::Text | Stored::Utf8, Encoding::DeltaLengthByteArray) => {
                Self::DeltaLength(DeltaLengthDecoder::new(spec, command.output, page.count).into())
            }
            _ if command.output == Output::Offsets => return Err(Code::Unsupported),
            (_, Encoding::Dictionary) => Self::Indices(IndexDecoder::new(spec)),
            (Stored::Boolean, Encoding::Plain) => Self::Booleans(BooleanDecoder::of_bits()),
            (Stored::Boolean, Encoding::Rle) => Self::Booleans(BooleanDecoder::of_runs()),
            (Stored::Text | Stored::Utf8, Encoding::Plain) => {
                Self::PlainText(PlainTextDecoder::default())
            }
            (_, Encoding::Plain) => Self::Plain,
            (Stored::Integer, Encoding::DeltaBinaryPacked) => {
                Self::Delta(DeltaDecoder::new(spec).into())
            }
            (
                _,
                Encoding::DeltaLengthByteArray
                | Encoding::DeltaByteArray
                | Encoding::ByteStreamSplit,
            ) => {
                return Err(Code::Unsupported);
            }
            _ => return Err(Code::Encoding),
        })
    }

    /// One cycle. `satisfied` says that the page will be asked for no more values. Returns whether
    /// the decoder has nothing left to write.
    #[inline]
    pub fn step(&mut self, clock: &mut Clock, wires: &mut Wires, satisfied: bool) -> Result<bool> {
        match self {
            Self::Plain => clock.note(Stage::PlainDecoder, plain::step(wires)?),
            Self::Booleans(decoder) => {
                clock.note(Stage::PlainDecoder, decoder.step(wires)?);
                if satisfied {
                    decoder.close(wires);
                }
            }
            Self::Indices(decoder) => return decoder.step(clock, wires),
            Self::Delta(decoder) if !satisfied => {
                let values =
                    decoder.deliver(clock, wires.values_due(), !wires.demand.is_empty())?;
                values.iter().for_each(|value| wires.give(&value.to_le_bytes()));
                decoder.step(clock, &mut wires.page)?;
            }
            Self::Delta(_) => {}
            Self::PlainText(decoder) => return decoder.step(clock, wires),
            Self::DeltaLength(decoder) => return decoder.step(clock, wires, satisfied),
        }
        Ok(true)
    }
}
