//! A program has exactly the schemes that its features pick, however it is linked.

mod threads;

use haulyard_tests::Scratch;

#[test]
fn features_pick_the_schemes_in_a_debug_build() {
    check(&[]);
}

#[test]
fn features_pick_the_schemes_with_lto() {
    // Without optimisation this is quick, and still merges the crates and drops what nothing names.
    check(&["--config", "profile.dev.lto='fat'"]);
}

fn check(options: &[&str]) {
    let program = Scratch::new("linking", DEPENDENCIES);
    program.write("src/main.rs", include_str!("program.rs"));
    for (feature, protocols, auth_schemes) in [
        ("ftp", "ftp ftps", ""),
        ("http", "http https", ""),
        ("defaults", "ftp ftps http https", "Basic Bearer Digest"),
    ] {
        let mut expected = format!("protocols: {protocols}\nauth schemes: {auth_schemes}\n");
        for (scheme, its_feature) in
            [("file", "file"), ("ftp", "ftp"), ("ftps", "ftp"), ("http", "http"), ("https", "http")]
        {
            expected += &match protocols.split(' ').any(|linked| linked == scheme) {
                true => format!("{scheme} is not among the allowed protocols\n"),
                false => format!("{scheme} is not linked; enable the \"{its_feature}\" feature of haulyard\n"),
            };
        }
        assert_eq!(program.run(&[options, &["--features", feature]].concat()), expected, "with {feature}");
    }
}

const DEPENDENCIES: &str = r#"
haulyard = { path = "{workspace}/plugins/haulyard", default-features = false, features = ["blocking"] }

[features]
defaults = ["haulyard/default"]
ftp = ["haulyard/ftp"]
http = ["haulyard/http"]
"#;
