//! A loopback server of published models, for tests of downloads.

use std::io::{BufRead, Write};

use hypnolens_core::test_support::real_data_folder;

use crate::published::{Catalogue, Hash, sha256};

#[derive(Clone, Copy, PartialEq)]
pub enum Reply {
    Whole,
    Cut,
    Wrong,
    /// Half the file, then silence.
    Stalled,
    Missing,
}

/// A loopback server, and the first line of each request to it. It has RobustSleepNet's real files
/// if the test data has them, and `file` as every other published model.
pub fn serve(file: &[u8], reply: Reply) -> (Catalogue, crossbeam::channel::Receiver<String>) {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    let mut catalogue = Catalogue { proxy: None, ..Catalogue::default().mirrored(Some(&address)) };
    let real = hypnolens_core::files::list(&real_data_folder().join("weights/robustsleepnet")).ok();
    let real: Vec<_> = real.iter().flatten().map(|path| std::fs::read(path).unwrap()).collect();
    let (hash, mut members) = (Hash::Sha256(sha256(file)), Vec::new());
    for own in catalogue.models.iter_mut().flat_map(|model| &mut model.files) {
        match real.iter().find(|bytes| own.card.is_some() && own.is(bytes)) {
            Some(bytes) => members.push((own.path.clone(), bytes.clone())),
            None => (own.hash, own.bytes) = (hash.clone(), own.bytes.and(Some(file.len() as u64))),
        }
    }
    let (file, (sender, requests)) = (file.to_vec(), crossbeam::channel::unbounded());
    std::thread::spawn(move || {
        let mut held = Vec::new();
        for mut stream in listener.incoming().flatten() {
            let lines = std::io::BufReader::new(&stream).lines().map_while(Result::ok);
            let request = lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().remove(0);
            let file =
                members.iter().find(|own| request.contains(&own.0)).map_or(&file, |own| &own.1);
            sender.send(request).ok();
            let status = if reply == Reply::Missing { "404 Not Found" } else { "200 OK" };
            let body = match reply {
                Reply::Whole | Reply::Missing => file.clone(),
                Reply::Cut | Reply::Stalled => file[..file.len() / 2].to_vec(),
                Reply::Wrong => file.iter().map(|byte| !byte).collect(),
            };
            let head = format!(
                "HTTP/1.1 {status}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
                file.len()
            );
            stream.write_all(&[head.into_bytes(), body].concat()).ok();
            held.extend((reply == Reply::Stalled).then_some(stream));
        }
    });
    (catalogue, requests)
}
