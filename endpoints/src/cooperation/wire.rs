//! The encoding's primitives. A decoder allocates only for bytes that it has read, whatever a length claims.

/// Why bytes are not a message or a reply.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// They end too early.
    #[error("the message ends too early")]
    Truncated,
    /// They are of a version that is not spoken here.
    #[error("version {0} of the host protocol is not spoken here")]
    Version(u64),
    /// They break a rule of the encoding.
    #[error("the message is malformed: {0}")]
    Malformed(&'static str),
}

/// A value with a binary form. Every form is at least one byte long.
pub trait Wire: Sized {
    /// Appends the value.
    fn write(&self, output: &mut Vec<u8>);

    /// Takes a value off the front of `input`.
    fn read(input: &mut &[u8]) -> Result<Self, DecodeError>;

    /// The value as a body.
    fn encode(&self) -> Vec<u8> {
        let mut output = Vec::new();
        self.write(&mut output);
        output
    }

    /// The value that a body holds, with nothing after it.
    fn decode(mut input: &[u8]) -> Result<Self, DecodeError> {
        let value = Self::read(&mut input)?;
        require(input.is_empty(), "bytes follow its end")?;
        Ok(value)
    }
}

pub(super) fn require(holds: bool, otherwise: &'static str) -> Result<(), DecodeError> {
    if holds { Ok(()) } else { Err(DecodeError::Malformed(otherwise)) }
}

pub(super) fn write_bytes(bytes: &[u8], output: &mut Vec<u8>) {
    bytes.len().write(output);
    output.extend_from_slice(bytes);
}

pub(super) fn read_bytes<'a>(input: &mut &'a [u8]) -> Result<&'a [u8], DecodeError> {
    let length = usize::read(input)?;
    input.split_off(..length).ok_or(DecodeError::Truncated)
}

/// Reads a list of at most `limit` items, for items that are much larger in memory than on the wire.
pub(super) fn read_list<T: Wire>(input: &mut &[u8], limit: usize) -> Result<Vec<T>, DecodeError> {
    let length = usize::read(input)?;
    require(length <= limit, "a list is too long")?;
    (0..length).map(|_| T::read(input)).collect()
}

/// Writes each of some values.
macro_rules! write_all {
    ($output:ident: $($value:expr),+) => {{ $($value.write($output);)+ }};
}
pub(super) use write_all;

/// Encodes a struct as its fields, in the order given.
macro_rules! record {
    ($name:ident { $($field:ident),+ }) => {
        impl Wire for $name {
            fn write(&self, output: &mut Vec<u8>) {
                $(self.$field.write(output);)+
            }

            fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
                Ok(Self { $($field: Wire::read(input)?),+ })
            }
        }
    };
}
pub(super) use record;

impl Wire for u8 {
    fn write(&self, output: &mut Vec<u8>) {
        output.push(*self);
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        input.split_off_first().copied().ok_or(DecodeError::Truncated)
    }
}

impl Wire for bool {
    fn write(&self, output: &mut Vec<u8>) {
        output.push(u8::from(*self));
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let byte = u8::read(input)?;
        require(byte <= 1, "a flag is neither 0 nor 1")?;
        Ok(byte == 1)
    }
}

/// Unsigned LEB128.
impl Wire for u64 {
    fn write(&self, output: &mut Vec<u8>) {
        let mut rest = *self;
        while rest >= 0x80 {
            output.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        output.push(rest as u8);
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let (mut value, mut shift) = (0, 0);
        loop {
            let byte = u8::read(input)?;
            require(shift < 63 || byte <= 1, "a number has more than 64 bits")?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
            shift += 7;
        }
    }
}

impl Wire for usize {
    fn write(&self, output: &mut Vec<u8>) {
        (*self as u64).write(output);
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let value = u32::try_from(u64::read(input)?);
        value.map(|value| value as usize).map_err(|_| DecodeError::Malformed("a size has more than 32 bits"))
    }
}

impl Wire for u128 {
    fn write(&self, output: &mut Vec<u8>) {
        output.extend_from_slice(&self.to_be_bytes());
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let (bytes, rest) = input.split_first_chunk().ok_or(DecodeError::Truncated)?;
        *input = rest;
        Ok(Self::from_be_bytes(*bytes))
    }
}

impl Wire for String {
    fn write(&self, output: &mut Vec<u8>) {
        write_bytes(self.as_bytes(), output);
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        Self::from_utf8(read_bytes(input)?.to_vec()).map_err(|_| DecodeError::Malformed("a text is not UTF-8"))
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn write(&self, output: &mut Vec<u8>) {
        self.len().write(output);
        self.iter().for_each(|item| item.write(output));
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        read_list(input, usize::MAX)
    }
}

impl<T: Wire> Wire for Option<T> {
    fn write(&self, output: &mut Vec<u8>) {
        self.is_some().write(output);
        self.iter().for_each(|value| value.write(output));
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        bool::read(input)?.then(|| T::read(input)).transpose()
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn write(&self, output: &mut Vec<u8>) {
        write_all!(output: self.0, self.1);
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        Ok((A::read(input)?, B::read(input)?))
    }
}
