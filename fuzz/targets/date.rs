#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    haulyard_core::fuzz::DATE(input);
});
