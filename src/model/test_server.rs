//! A loopback server of published models, for tests of downloads.

use std::io::{BufRead, Write};
use std::net::{TcpListener, TcpStream};

use crossbeam::channel::Receiver;
use hypnolens_core::test_support::real_data_folder;

use crate::published::{Catalogue, FileHash, sha256};

/// How the server answers every request.
#[derive(Clone, Copy, PartialEq)]
pub enum ServerReply {
    Whole,
    /// It sends half the file, and closes the connection.
    Cut,
    /// It sends other bytes of the right length.
    Wrong,
    /// It sends half the file, and then stays silent.
    Stalled,
    /// It answers with status 404.
    Missing,
}

/// Starts a server. Returns a catalogue that points to it, and the first line of each request.
///
/// It serves RobustSleepNet's real files if the test data has them, and `file` for all others.
pub fn serve(file: &[u8], reply: ServerReply) -> (Catalogue, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    let mut catalogue =
        Catalogue { proxy: None, ..Catalogue::default().with_mirror(Some(&address)) };
    let real_files = substitute_files(&mut catalogue, file);
    let substitute = file.to_vec();
    let (sender, requests) = crossbeam::channel::unbounded();
    std::thread::spawn(move || {
        let mut kept_open = Vec::new();
        for mut stream in listener.incoming().flatten() {
            let request = read_request_line(&stream);
            let real = real_files.iter().find(|real| request.contains(&real.path));
            sender.send(request).ok();
            let content = real.map_or(&substitute, |real| &real.content);
            stream.write_all(&response(content, reply)).ok();
            if reply == ServerReply::Stalled {
                kept_open.push(stream);
            }
        }
    });
    (catalogue, requests)
}

/// A published file of which the test data has the real content.
struct RealFile {
    path: String,
    content: Vec<u8>,
}

/// Makes the catalogue expect `substitute` for every file that the test data lacks, and returns the
/// others.
fn substitute_files(catalogue: &mut Catalogue, substitute: &[u8]) -> Vec<RealFile> {
    let folder = real_data_folder().join("weights/robustsleepnet");
    let paths = hypnolens_core::files::list_files(&folder).unwrap_or_default();
    let contents: Vec<_> = paths.iter().map(|path| std::fs::read(path).unwrap()).collect();
    let substitute_hash = FileHash::Sha256(sha256(substitute));
    let mut real_files = Vec::new();
    for file in catalogue.models.iter_mut().flat_map(|model| &mut model.files) {
        if let Some(content) =
            contents.iter().find(|bytes| file.card.is_some() && file.matches(bytes))
        {
            real_files.push(RealFile { path: file.path.clone(), content: content.clone() });
        } else {
            file.hash = substitute_hash.clone();
            file.size_bytes = file.size_bytes.and(Some(substitute.len() as u64));
        }
    }
    real_files
}

/// Reads the whole head of a request, and returns its first line.
fn read_request_line(stream: &TcpStream) -> String {
    let lines = std::io::BufReader::new(stream).lines().map_while(Result::ok);
    lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().remove(0)
}

fn response(content: &[u8], reply: ServerReply) -> Vec<u8> {
    let status = if reply == ServerReply::Missing { "404 Not Found" } else { "200 OK" };
    let length = content.len();
    let head =
        format!("HTTP/1.1 {status}\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n");
    let body = match reply {
        ServerReply::Whole | ServerReply::Missing => content.to_vec(),
        ServerReply::Cut | ServerReply::Stalled => content[..length / 2].to_vec(),
        ServerReply::Wrong => content.iter().map(|byte| !byte).collect(),
    };
    [head.into_bytes(), body].concat()
}
