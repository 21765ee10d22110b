//! Chooses the decoder of a page.

use accel_core::format::Encoding;

use super::delta::DeltaDecoder;
use super::delta_length::DeltaLengthDecoder;
use super::indices::IndexDecoder;
use super::plain::{self, BooleanDecoder};
use super::text::PlainTextDecoder;
use super::wires::{Page, Wires};
use crate::boards::ReaderSpec;
use crate::interface::{Output, Read, StatusCode, StoredType};
use crate::model::sim::{Clock, Result, Stage, Stream};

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
            (StoredType::Text | StoredType::Utf8, Encoding::DeltaLengthByteArray) => {
                Self::DeltaLength(DeltaLengthDecoder::new(spec, command, page).into())
            }
            _ if command.output == Output::Offsets => return Err(StatusCode::Unsupported),
            (StoredType::Text | StoredType::Utf8, Encoding::DeltaByteArray) => {
                Self::DeltaLength(DeltaLengthDecoder::new(spec, command, page).into())
            }
            (_, Encoding::Dictionary) => Self::Indices(IndexDecoder::new(spec, command)),
            (StoredType::Boolean, Encoding::Plain) => Self::Booleans(BooleanDecoder::of_bits()),
            (StoredType::Boolean, Encoding::Rle) => Self::Booleans(BooleanDecoder::of_runs()),
            (StoredType::Text | StoredType::Utf8, Encoding::Plain) => {
                Self::PlainText(PlainTextDecoder::default())
            }
            (_, Encoding::Plain) => Self::Plain,
            (StoredType::Integer, Encoding::DeltaBinaryPacked) => {
                Self::Delta(DeltaDecoder::new(spec).into())
            }
            (
                _,
                Encoding::DeltaLengthByteArray
                | Encoding::DeltaByteArray
                | Encoding::ByteStreamSplit,
            ) => {
                return Err(StatusCode::Unsupported);
            }
            _ => return Err(StatusCode::Encoding),
        })
    }

    /// Advances one cycle. `demand` has ended once no more values are wanted of this page.
    /// Returns whether the decoder has nothing left to write.
    #[inline]
    pub fn step(&mut self, clock: &mut Clock, wires: &mut Wires, demand: Stream) -> Result<bool> {
        match self {
            Self::Plain => clock.record(Stage::PlainDecoder, plain::step(wires)?),
            Self::Booleans(decoder) => {
                clock.record(Stage::PlainDecoder, decoder.step(wires)?);
                if demand == Stream::Ended {
                    decoder.close(wires);
                }
            }
            Self::Indices(decoder) => return decoder.step(clock, wires),
            Self::Delta(decoder) if demand == Stream::Open => {
                if decoder.is_finished() && !wires.demand.is_empty() {
                    return Err(StatusCode::ValueCount);
                }
                let values = decoder.deliver(clock, wires.values_due());
                values.iter().for_each(|value| wires.give(&value.to_le_bytes()));
                decoder.step(clock, &mut wires.page)?;
            }
            Self::Delta(_) => {}
            Self::PlainText(decoder) => return decoder.step(clock, wires),
            Self::DeltaLength(decoder) => return decoder.step(clock, wires, demand),
        }
        Ok(true)
    }
}
