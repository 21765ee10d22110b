//! Thrift's compact protocol as a tree of values, to make a footer say what other writers say.

use std::collections::BTreeMap;

const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I64: u8 = 6;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const STRUCT: u8 = 12;

pub type Struct = BTreeMap<i64, Value>;

#[derive(Clone, Debug)]
pub enum Value {
    Flag(bool),
    Byte(u8),
    /// With its Thrift type.
    Integer(u8, i64),
    Binary(Vec<u8>),
    /// With the Thrift type of its items.
    List(u8, Vec<Value>),
    Struct(Struct),
}

impl Value {
    pub fn fields(&mut self) -> &mut Struct {
        let Self::Struct(fields) = self else { panic!("{self:?} is not a struct") };
        fields
    }

    pub fn field(&mut self, id: i64) -> &mut Self {
        self.fields().get_mut(&id).unwrap()
    }

    pub fn items(&mut self) -> &mut Vec<Self> {
        let Self::List(_, items) = self else { panic!("{self:?} is not a list") };
        items
    }

    pub fn read_struct(mut bytes: &[u8]) -> Self {
        Self::read(&mut bytes, STRUCT)
    }

    fn read(bytes: &mut &[u8], kind: u8) -> Self {
        match kind {
            TRUE | FALSE | BYTE => Self::Byte(byte(bytes)),
            BINARY => {
                let length = varint(bytes) as usize;
                Self::Binary(bytes.split_off(..length).unwrap().to_vec())
            }
            LIST => {
                let head = byte(bytes);
                let length = if head >> 4 == 15 { varint(bytes) } else { u64::from(head >> 4) };
                Self::List(head & 15, (0..length).map(|_| Self::read(bytes, head & 15)).collect())
            }
            STRUCT => {
                let (mut fields, mut id) = (Struct::new(), 0);
                while let head @ 1.. = byte(bytes) {
                    id = if head >> 4 == 0 { zigzag(bytes) } else { id + i64::from(head >> 4) };
                    let value = match head & 15 {
                        flag @ (TRUE | FALSE) => Self::Flag(flag == TRUE),
                        kind => Self::read(bytes, kind),
                    };
                    fields.insert(id, value);
                }
                Self::Struct(fields)
            }
            integer => Self::Integer(integer, zigzag(bytes)),
        }
    }

    /// Always in the long forms of the headers, which readers must take too.
    pub fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::Flag(_) => {}
            Self::Byte(byte) => out.push(*byte),
            Self::Integer(_, number) => put_varint(out, ((number << 1) ^ (number >> 63)) as u64),
            Self::Binary(bytes) => {
                put_varint(out, bytes.len() as u64);
                out.extend(bytes);
            }
            Self::List(kind, items) => {
                out.push(0xf0 | kind);
                put_varint(out, items.len() as u64);
                items.iter().for_each(|item| item.write(out));
            }
            Self::Struct(fields) => {
                for (&id, value) in fields {
                    out.push(value.kind());
                    Self::Integer(I64, id).write(out);
                    value.write(out);
                }
                out.push(0);
            }
        }
    }

    fn kind(&self) -> u8 {
        match self {
            Self::Flag(true) => TRUE,
            Self::Flag(false) => FALSE,
            Self::Byte(_) => BYTE,
            Self::Integer(kind, _) => *kind,
            Self::Binary(_) => BINARY,
            Self::List(..) => LIST,
            Self::Struct(_) => STRUCT,
        }
    }
}

/// Rewrites the footer of a Parquet `file`. `edit` may add to the bytes before it.
pub fn edit_footer(file: &mut Vec<u8>, edit: impl FnOnce(&mut Value, &mut Vec<u8>)) {
    let tail = file.split_off(file.len() - 8);
    let length = u32::from_le_bytes(tail[..4].try_into().unwrap()) as usize;
    let mut footer = Value::read_struct(&file.split_off(file.len() - length));
    edit(&mut footer, file);
    let start = file.len();
    footer.write(file);
    file.extend(((file.len() - start) as u32).to_le_bytes());
    file.extend(b"PAR1");
}

fn byte(bytes: &mut &[u8]) -> u8 {
    *bytes.split_off_first().unwrap()
}

fn varint(bytes: &mut &[u8]) -> u64 {
    match byte(bytes) {
        last @ ..128 => last.into(),
        low => u64::from(low & 127) | varint(bytes) << 7,
    }
}

fn zigzag(bytes: &mut &[u8]) -> i64 {
    let number = varint(bytes);
    (number >> 1) as i64 ^ -((number & 1) as i64)
}

fn put_varint(out: &mut Vec<u8>, number: u64) {
    out.push(number as u8 & 127 | if number > 127 { 128 } else { 0 });
    if number > 127 {
        put_varint(out, number >> 7);
    }
}
