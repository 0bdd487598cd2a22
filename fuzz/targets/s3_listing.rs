#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    haulyard_s3::fuzz::LISTING(input);
});
