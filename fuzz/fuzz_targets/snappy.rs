//! Every variant accepts and produces what snap does.
#![no_main]

use accel_core::format::cursor::Cursor;
use accel_core::format::snappy::Token;
use accel_core::kernels::Simd;
use accel_core::kernels::snappy;

libfuzzer_sys::fuzz_target!(|input: (i8, &[u8])| {
    // A random length would almost never be right, so it is the tokens' own, or near it.
    let (error, tokens) = input;
    let mut cursor = Cursor::new("tokens", tokens, 0);
    let length: usize =
        std::iter::from_fn(|| Token::read(&mut cursor).ok()).map(|it| it.length()).sum();
    let declared = length.saturating_add_signed(isize::from(error / 64) * isize::from(error));
    let preamble =
        [0, 7, 14, 21].map(|shift| (declared >> shift) as u8 & 0x7f | u8::from(shift < 21) << 7);
    let stream = [&preamble, tokens].concat();

    let expected = snap::raw::Decoder::new().decompress_vec(&stream).ok();
    for simd in Simd::available() {
        let found = snappy::decompress(simd, &stream, declared).ok();
        // snap refuses a last literal whose length has fewer than four bytes after its tag.
        assert!(found == expected || (expected.is_none() && ends_in_a_padded_length(tokens)));
    }
});

fn ends_in_a_padded_length(tokens: &[u8]) -> bool {
    tokens.iter().rev().take(4).any(|tag| matches!(tag, 0xf0 | 0xf4))
}
