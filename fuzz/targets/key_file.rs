#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    haulyard_net::fuzz::KEY_FILE(input);
});
