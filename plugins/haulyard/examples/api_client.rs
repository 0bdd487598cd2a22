//! A small client for a JSON API, with a token, paging, an upload and a middleware.
//!
//! ```text
//! cargo run -p haulyard --features json --example api_client -- https://api.example.com/v1 TOKEN tides.csv
//! ```

use std::time::{Duration, Instant};

use haulyard::auth::Auth;
use haulyard::http::{Form, Part};
use haulyard::{Client, Next, Request, Response, StatusCode};
use serde::{Deserialize, Serialize};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Deserialize)]
struct Report {
    id: u64,
    title: String,
}

#[derive(Deserialize)]
struct Page {
    reports: Vec<Report>,
    next: Option<String>,
}

#[derive(Serialize)]
struct PageQuery {
    limit: u32,
    cursor: Option<String>,
}

struct Api {
    client: Client,
}

impl Api {
    fn new(base: &str, token: &str) -> Result<Self> {
        let client = Client::builder()
            .base_url(base)
            .auth(Auth::bearer(token))
            .header("User-Agent", "reports/1.0")
            .timeout(Duration::from_secs(30))
            .middleware(log_request)
            .build()?;
        Ok(Self { client })
    }

    async fn reports(&self) -> Result<Vec<Report>> {
        let mut reports = Vec::new();
        let mut query = PageQuery { limit: 2, cursor: None };
        loop {
            let request = self.client.get("/reports").query_from(&query);
            let page: Page = request.send().await?.error_for_status()?.json().await?;
            reports.extend(page.reports);
            if page.next.is_none() {
                return Ok(reports);
            }
            query.cursor = page.next;
        }
    }

    async fn upload(&self, title: &str, path: &str) -> Result<Report> {
        let form = Form::new().text("title", title.to_owned()).part("file", Part::file(path)?);
        let request = self.client.post("/reports").body(form);
        let response = request.send().await?;
        if response.status() == StatusCode::UNPROCESSABLE_ENTITY {
            return Err(format!("the report was refused: {}", response.text().await?).into());
        }
        Ok(response.error_for_status()?.json().await?)
    }
}

async fn log_request(request: Request, next: Next) -> haulyard::Result<Response> {
    let line = format!("{} {}", request.method(), request.url().path());
    let started = Instant::now();
    let response = next.run(request).await?;
    println!("{line}: {} in {:?}", response.status(), started.elapsed());
    Ok(response)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [base, token, path] = arguments.as_slice() else { return Err("usage: api_client URL TOKEN FILE".into()) };

    let api = Api::new(base, token)?;
    for report in api.reports().await? {
        println!("report {}: {}", report.id, report.title);
    }
    let report = api.upload("Tides", path).await?;
    println!("uploaded as report {}", report.id);
    Ok(())
}
