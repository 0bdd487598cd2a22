// The program that runs the example that `EXAMPLE` names. Without that, it prints its own path. The test adds `run`.

use haulyard::net::{Routing, Tls};

fn main() {
    let Ok(name) = std::env::var("EXAMPLE") else {
        return print!("{}", std::env::current_exe().unwrap().display());
    };
    std::thread::spawn(|| {
        std::thread::sleep(std::time::Duration::from_secs(60));
        eprintln!("the example does not end");
        std::process::exit(1);
    });
    run(&name);
}

/// Sends every connection to loopback, whatever its host and port.
fn routing() -> Routing {
    let ports = [(Some(21), "FTP_PORT"), (Some(22), "SSH_PORT"), (Some(443), "HTTPS_PORT"), (None, "HTTP_PORT")];
    let mut routing = Routing::new();
    for (port, variable) in ports {
        let local_port = std::env::var(variable).unwrap().parse().unwrap();
        routing = routing.connect_to(None, port, Some("127.0.0.1"), Some(local_port));
    }
    routing
}

fn trust() -> Tls {
    Tls::new().ca_file(std::env::var("CA_FILE").unwrap())
}
