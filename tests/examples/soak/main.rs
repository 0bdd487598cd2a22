//! A long run of mixed transfers on one client, which fails unless memory and descriptors stay level.

#[cfg(target_os = "linux")]
mod gauge;
#[cfg(target_os = "linux")]
mod jobs;
#[cfg(target_os = "linux")]
mod mix;
#[cfg(target_os = "linux")]
mod run;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[cfg(target_os = "linux")]
fn main() -> Result {
    let count = std::env::args().nth(1).map_or(Some(100_000), |count| count.parse().ok());
    run::run(count.filter(|count| *count >= 1_000).ok_or("the count must be a number from 1000 up")?)
}

#[cfg(not(target_os = "linux"))]
fn main() -> Result {
    Err("the soak run needs Linux".into())
}
