// The program that runs an example: `FOLDER CA_FILE HTTP_PORT HTTPS_PORT FTP_PORT NAME`. The test adds `run`.

use haulyard::net::{Routing, Tls};

fn main() {
    let name = argument(6);
    std::env::set_current_dir(format!("{}/{name}", argument(1))).unwrap();
    // SAFETY: there is no other thread yet.
    unsafe {
        std::env::set_var("NETRC", ".netrc");
        std::env::set_var("no_proxy", "*");
    }
    run(&name);
    println!("{name} ran");
}

fn routing() -> Routing {
    let to =
        |routing: Routing, port, index| routing.connect_to(None, port, Some("127.0.0.1"), argument(index).parse().ok());
    to(to(to(Routing::new(), Some(21), 5), Some(443), 4), None, 3)
}

fn trust() -> Tls {
    Tls::new().ca_file(argument(2))
}

fn argument(index: usize) -> String {
    std::env::args().nth(index).unwrap()
}
