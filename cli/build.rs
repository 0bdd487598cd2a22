//! Links the unwinder into `haul` on GNU/Linux, as `gcc -static-libgcc` does.
//!
//! Loading `libgcc_s.so` takes about a tenth of the time of a run that makes one small request.

use std::env;
use std::path::Path;
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let target = env::var("TARGET").unwrap_or_default();
    // With another linker or for another machine, `cc` says nothing about which libraries there are.
    let links_with_cc = env::var("HOST").is_ok_and(|host| host == target) && env::var_os("RUSTC_LINKER").is_none();
    if target.ends_with("-linux-gnu") && links_with_cc && has_static_unwinder() {
        println!("cargo::rustc-link-lib=static:-bundle=gcc_eh");
    }
}

/// The compiler prints the bare name if it has no such file.
fn has_static_unwinder() -> bool {
    let output = Command::new("cc").arg("-print-file-name=libgcc_eh.a").output();
    output.is_ok_and(|output| Path::new(String::from_utf8_lossy(&output.stdout).trim()).is_absolute())
}
