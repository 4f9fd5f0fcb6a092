//! From the bytes of a file to its text, however an editor saved it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub const MAX_FILE_BYTES: usize = 16 << 20;

/// Lines end in `\n` afterwards. The failure is a bare message about the file.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err(format!("it is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20));
    }
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    let text =
        text.ok_or_else(|| format!("it starts as {} but is not valid throughout; save it as UTF-8", encoding.name()))?;
    if text.contains('\0') {
        return Err("it is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8".into());
    }
    Ok(text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// `text` with the encoding, byte-order mark and line ends of `original`, from whose characters it is made.
pub fn encode_like(original: &[u8], text: &str) -> Vec<u8> {
    let (encoding, mark) = Encoding::for_bom(original).unwrap_or_else(|| (guess(original), 0));
    let decoded = encoding.decode_without_bom_handling(&original[mark..]).0;
    let has_crlf = decoded.split_once('\n').is_some_and(|(line, _)| line.ends_with('\r'));
    let text = text.replace('\n', if has_crlf { "\r\n" } else { "\n" });
    let body = match encoding {
        _ if encoding == UTF_16LE => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ if encoding == UTF_16BE => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => encoding.encode(&text).0.into_owned(),
    };
    [&original[..mark], &body].concat()
}

/// A model is mostly ASCII, which in UTF-16 has a zero in every other byte.
fn guess(bytes: &[u8]) -> &'static Encoding {
    let mostly_zero =
        |offset: usize| bytes.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count() * 8 > bytes.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_encoding_gives_the_same_text() {
        let text = "param µ = 2;\r\nplace café;\r";
        let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
            format!("{mark}{text}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
        };
        let mut saved = vec![text.into(), format!("\u{feff}{text}").into(), WINDOWS_1252.encode(text).0.into_owned()];
        saved.extend(
            ["", "\u{feff}"]
                .into_iter()
                .flat_map(|mark| [utf16(mark, u16::to_le_bytes), utf16(mark, u16::to_be_bytes)]),
        );
        for bytes in saved {
            assert_eq!(decode(&bytes).as_deref(), Ok("param µ = 2;\nplace café;\n"), "{bytes:?}");
        }
        assert!(decode(b"\x7fELF\0\0\0\0\x01\x02").is_err());
    }
}
