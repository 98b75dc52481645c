//! Compressed streams, told by their first bytes.

use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use std::io::{self, BufRead, Read};

/// The most memory that a stream may ask of its decoder.
const MAX_WINDOW_KIB: u32 = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Packing {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    Zip,
    Tar,
    Hdt,
}

impl Packing {
    pub fn of(head: &[u8]) -> Option<Self> {
        Some(match head {
            [0x1F, 0x8B, ..] => Self::Gzip,
            [b'B', b'Z', b'h', b'1'..=b'9', b'1' | 0x17, ..] => Self::Bzip2,
            [0xFD, b'7', b'z', b'X', b'Z', ..] => Self::Xz,
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Self::Zstd,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Zip,
            [b'$', b'H', b'D', b'T', ..] => Self::Hdt,
            _ if is_tar(head) => Self::Tar,
            _ => return None,
        })
    }

    /// Whether it holds one stream of bytes.
    pub fn is_compression(self) -> bool {
        matches!(self, Self::Gzip | Self::Bzip2 | Self::Xz | Self::Zstd)
    }

    /// What `input` holds, if this is a compression. Parallel compressors write several streams, and all are read.
    pub fn decoder<'a>(self, input: impl BufRead + 'a) -> Box<dyn Read + 'a> {
        match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(input)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(input, true, MAX_WINDOW_KIB)),
            Self::Zstd => Box::new(ZstdFrames { input, frame: FrameDecoder::new(), is_open: false }),
            Self::Zip | Self::Tar | Self::Hdt => Box::new(input),
        }
    }
}

/// The oldest kind of header has no mark, only its checksum.
fn is_tar(head: &[u8]) -> bool {
    let has_checksum = |block: &[u8]| {
        let mut header = tar::Header::from_byte_slice(block).clone();
        let stated = header.cksum().ok();
        header.set_cksum();
        stated.is_some() && stated == header.cksum().ok()
    };
    let has_mark = matches!(head.get(257..263), Some(b"ustar\0" | b"ustar "));
    head.get(..257).is_some_and(|start| start.contains(&0)) && (has_mark || head.get(..512).is_some_and(has_checksum))
}

/// The name of a packing that is not read.
pub(super) fn other_packing(head: &[u8]) -> Option<&'static str> {
    Some(match head {
        [b'7', b'z', 0xBC, 0xAF, ..] => "7z",
        [b'R', b'a', b'r', b'!', 0x1A, ..] => "RAR",
        [0x04, 0x22, 0x4D, 0x18, ..] => "LZ4",
        [b'L', b'Z', b'I', b'P', 1, ..] => "lzip",
        [0x1F, 0x9D, ..] => "compress (.Z)",
        [b'P', b'K', 7, 8, ..] => "zip in several parts",
        _ => return None,
    })
}

/// A name without the extension of its compression.
pub(crate) fn unpacked_name(name: &str) -> &str {
    let is_compression =
        |extension: &str| ["gz", "bz2", "xz", "zst", "zstd"].iter().any(|known| known.eq_ignore_ascii_case(extension));
    name.rsplit_once('.').filter(|(_, extension)| is_compression(extension)).map_or(name, |(stem, _)| stem)
}

/// Whether a file name or URL path is that of an archive or an HDT file.
pub(crate) fn names_an_archive(name: &str) -> bool {
    let name = unpacked_name(name).to_ascii_lowercase();
    [".zip", ".tar", ".tgz", ".tbz2", ".txz", ".hdt"].iter().any(|extension| name.ends_with(extension))
}

/// Decompresses a file that was served as it is stored, up to `limit` bytes. `None` if it is not compressed.
pub(crate) fn decompressed(bytes: &[u8], limit: u64) -> io::Result<Option<Vec<u8>>> {
    let Some(packing) = Packing::of(bytes).filter(|packing| packing.is_compression()) else { return Ok(None) };
    let mut unpacked = Vec::new();
    if packing.decoder(bytes).take(limit.saturating_add(1)).read_to_end(&mut unpacked)? as u64 > limit {
        return Err(io::ErrorKind::FileTooLarge.into());
    }
    Ok(Some(unpacked))
}

/// ruzstd's own reader ends with the first frame, and checks no checksum.
struct ZstdFrames<R> {
    input: R,
    frame: FrameDecoder,
    is_open: bool,
}

impl<R: BufRead> Read for ZstdFrames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if self.is_open {
                while self.frame.can_collect() == 0 && !self.frame.is_finished() {
                    self.frame
                        .decode_blocks(&mut self.input, BlockDecodingStrategy::UptoBlocks(1))
                        .map_err(io::Error::other)?;
                }
                if self.frame.can_collect() > 0 {
                    return self.frame.read(buffer);
                }
                if self
                    .frame
                    .get_checksum_from_data()
                    .is_some_and(|sum| Some(sum) != self.frame.get_calculated_checksum())
                {
                    return Err(io::Error::other("a checksum of the Zstandard data is wrong"));
                }
            }
            self.is_open = false;
            if self.input.fill_buf()?.is_empty() {
                return Ok(0);
            }
            match self.frame.reset(&mut self.input) {
                Ok(()) => self.is_open = true,
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
                    if io::copy(&mut self.input.by_ref().take(length.into()), &mut io::sink())? < length.into() {
                        return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the Zstandard data is cut short"));
                    }
                }
                Err(error) => return Err(io::Error::other(error)),
            }
        }
    }
}
