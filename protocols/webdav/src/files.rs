//! Creates, moves and removes files and folders.
//!
//! WebDAV's `DELETE` removes a whole tree, and `MOVE` replaces one. So each looks first at what is there.

use haulyard_core::{EntryKind, Error, ErrorKind, Redirects, Response, Result, StatusCode, Url};

use crate::server::{Server, drain, parent, with_slash};
use crate::{listing, status};

pub(crate) async fn create_dir(server: &Server<'_>, path: &str) -> Result<()> {
    // nginx refuses MKCOL without the slash.
    let mut response = server.send_auxiliary(server.derive("MKCOL", &with_slash(path))).await?;
    drain(&mut response).await;
    let refusal = status::refusal("MKCOL", &response);
    match response.status().as_u16() {
        201 => return Ok(()),
        401 => return Err(refusal),
        _ => {}
    }
    // A folder that exists gives 405, but so do a file of that name and a server that forbids MKCOL.
    let bare_path = Some(path.trim_end_matches('/')).filter(|path| !path.is_empty());
    match server.stat(bare_path.unwrap_or("/")).await {
        Ok(entry) if entry.kind() == EntryKind::Dir => Ok(()),
        Ok(_) => Err(Error::new(ErrorKind::Command, "cannot create the folder: a file has its name")),
        Err(_) => Err(refusal),
    }
}

/// Goes up until a folder can be created, then down again.
pub(crate) async fn create_dir_all(server: &Server<'_>, mut path: &str) -> Result<()> {
    let mut missing = Vec::new();
    while let Err(error) = create_dir(server, path).await {
        let Some(above) = parent(path).filter(|_| error.kind() == ErrorKind::NotFound) else { return Err(error) };
        missing.push(path);
        path = above;
    }
    for path in missing.into_iter().rev() {
        create_dir(server, path).await?;
    }
    Ok(())
}

pub(crate) async fn remove(server: &Server<'_>) -> Result<()> {
    if server.stat(server.path()).await?.kind() == EntryKind::Dir {
        return Err(Error::new(ErrorKind::Command, "it is a folder, not a file"));
    }
    delete(server, server.path()).await
}

pub(crate) async fn remove_dir(server: &Server<'_>) -> Result<()> {
    let listing = server.list(server.path()).await?;
    if !listing.entries().is_empty() || !listing.unreadable().is_empty() {
        return Err(Error::new(ErrorKind::Command, "the folder is not empty"));
    }
    delete(server, &with_slash(server.path())).await
}

pub(crate) async fn remove_file_or_dir(server: &Server<'_>) -> Result<()> {
    match server.stat(server.path()).await?.kind() {
        EntryKind::Dir => remove_dir(server).await,
        _ => delete(server, server.path()).await,
    }
}

pub(crate) async fn rename(server: &Server<'_>, to: &Url) -> Result<()> {
    let from = server.path();
    let to = &to.path().replace('\\', "%5C");
    if listing::is_same_path(from, to) {
        return server.stat(from).await.map(drop);
    }

    let mut response = send_move(server, from, to, false).await?;
    if response.status() == StatusCode::PRECONDITION_FAILED {
        // Some servers remove the target before they notice that there is nothing to put in its place.
        let source = server.stat(from).await?;
        let target = server.find(to).await?;
        if target.is_some_and(|target| target.kind() == EntryKind::Dir) || source.kind() == EntryKind::Dir {
            return Err(Error::new(ErrorKind::Command, "the new name is taken, and only a file can replace a file"));
        }
        response = send_move(server, from, to, true).await?;
    }
    if is_done(&response) {
        return Ok(());
    }

    // Servers disagree on the status for a missing file or folder: 403, 404, 409 and 500 all occur.
    let refusal = status::refusal("MOVE", &response);
    if matches!(response.status().as_u16(), 403 | 500) {
        for path in [Some(from), parent(to)].into_iter().flatten() {
            if let Ok(None) = server.find(path).await {
                return Err(Error::new(ErrorKind::NotFound, format!("{path} does not exist")));
            }
        }
    }
    Err(refusal)
}

async fn send_move(server: &Server<'_>, from: &str, to: &str, overwrites: bool) -> Result<Response> {
    let send = async |destination: &str| {
        let request = server.derive("MOVE", from).redirects(Redirects::none()).header("Destination", destination);
        let request = request.header("Overwrite", if overwrites { "T" } else { "F" });
        let mut response = server.cx.send(request.build()?).await?;
        drain(&mut response).await;
        Ok::<_, Error>(response)
    };
    let mut destination = server.url(to);
    destination.set_query(None);
    destination.set_fragment(None);
    let response = send(destination.as_str()).await?;
    // Behind a proxy, or after an HSTS upgrade, the server takes the URL for another server's.
    if matches!(response.status().as_u16(), 400 | 502) {
        return send(destination.path()).await;
    }
    Ok(response)
}

/// No redirect is followed, since it could lead from the file that was checked to a folder.
async fn delete(server: &Server<'_>, path: &str) -> Result<()> {
    let mut response = server.cx.send(server.derive("DELETE", path).redirects(Redirects::none()).build()?).await?;
    drain(&mut response).await;
    // It was there a moment ago. HTTP sends a DELETE again if a kept connection closes before the answer.
    let is_gone = response.status() == StatusCode::NOT_FOUND && server.find(path).await?.is_none();
    if is_done(&response) || is_gone { Ok(()) } else { Err(status::refusal("DELETE", &response)) }
}

/// A 207 is not success: it lists what failed.
fn is_done(response: &Response) -> bool {
    matches!(response.status().as_u16(), 200..=202 | 204)
}
