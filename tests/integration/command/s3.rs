//! Files from an S3-compatible server on loopback.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};

use percent_encoding::percent_decode_str;

use super::folders::{check_tree, tree};
use super::{Folder, assert_error, command, outcome};

type Objects = BTreeMap<String, Vec<u8>>;

/// Serves the bucket `open` to anyone, and `closed` to the key `reader`. Gives its address.
fn serve(objects: Objects) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            answer(client, &objects);
        }
    });
    address
}

fn answer(mut client: TcpStream, objects: &Objects) {
    let lines = BufReader::new(&client).lines().map_while(Result::ok);
    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
    let Some(request) = head.first() else { return };
    let header = |name: &str| head.iter().find_map(|line| line.strip_prefix(name));
    let target = percent_decode_str(request.split(' ').nth(1).unwrap()).decode_utf8_lossy();
    let (path, query) = target.split_once('?').unwrap_or((&target, ""));
    let (bucket, key) = path[1..].split_once('/').unwrap_or((&path[1..], ""));

    let is_signed =
        header("authorization: ").is_some_and(|value| value.contains("Credential=reader/"));
    let mut range = String::new();
    let (status, body) = match (objects.get(key), header("range: bytes=")) {
        _ if bucket == "closed" && !is_signed => ("403 Forbidden", Vec::new()),
        _ if query.contains("list-type") => ("200 OK", listing(objects, query).into_bytes()),
        (None, _) => ("404 Not Found", Vec::new()),
        (Some(object), None) => ("200 OK", object.clone()),
        (Some(object), Some(bytes)) => {
            let (first, last) = bytes.split_once('-').unwrap();
            range = format!("Content-Range: bytes {bytes}/{}\r\n", object.len());
            (
                "206 Partial Content",
                object[first.parse().unwrap()..=last.parse().unwrap()].to_vec(),
            )
        }
    };
    let modified = "Last-Modified: Mon, 01 Jan 2024 00:00:00 GMT";
    let _ = write!(
        client,
        "HTTP/1.1 {status}\r\nConnection: close\r\nETag: \"1\"\r\n{modified}\r\n{range}Content-Length: {}\r\n\r\n",
        body.len()
    );
    if request.starts_with("GET") {
        let _ = client.write_all(&body);
    }
}

fn listing(objects: &Objects, query: &str) -> String {
    let prefix = query
        .split('&')
        .find_map(|pair| pair.strip_prefix("prefix="))
        .unwrap_or("");
    let mut xml = String::from("<ListBucketResult>");
    for (key, object) in objects.iter().filter(|(key, _)| key.starts_with(prefix)) {
        let modified = "<LastModified>2024-01-01T00:00:00Z</LastModified>";
        xml += &format!(
            "<Contents><Key>{key}</Key><Size>{}</Size>{modified}</Contents>",
            object.len()
        );
    }
    xml + "</ListBucketResult>"
}

#[test]
fn files_prefixes_and_globs() {
    let folder = Folder::new();
    let mut objects = Objects::new();
    for (name, id) in [("a", 1), ("b", 2)] {
        folder
            .csv(&format!(
                "COPY (SELECT {id} AS id, [{id}.0, 1.0] AS v) TO 't.parquet'"
            ))
            .unwrap();
        objects.insert(
            format!("data/{name}.parquet"),
            std::fs::read(folder.0.path().join("t.parquet")).unwrap(),
        );
    }
    let endpoint = serve(objects);
    let total = |address: &str, key: Option<&str>| {
        let sql = format!("SELECT sum(dot_product(v, [1, 0])) AS s FROM '{address}'");
        let mut command = command(&folder.0, &["--format", "csv", "-c", &sql]);
        command.env_clear().env("AWS_ENDPOINT_URL", &endpoint);
        if let Some(key) = key {
            command
                .env("AWS_ACCESS_KEY_ID", key)
                .env("AWS_SECRET_ACCESS_KEY", "not a secret");
        }
        outcome(command.output().unwrap())
    };
    for (address, sum) in [("data/b.parquet", 2), ("data/", 3), ("data/a*.parquet", 1)] {
        assert_eq!(
            total(&format!("s3://open/{address}"), None),
            Ok(format!("s\n{sum}.0\n")),
            "{address}"
        );
    }
    assert_eq!(
        total("s3://closed/data/", Some("reader")).unwrap(),
        "s\n3.0\n"
    );
    assert_error(total("s3://closed/data/", None), "403");
    assert_error(
        total("s3://open/missing.parquet", None),
        "there are no such files",
    );
}

#[test]
fn a_tree_gives_what_it_gives_on_disk() {
    let endpoint = serve(
        tree()
            .into_iter()
            .map(|(name, content)| (name.to_owned(), content))
            .collect(),
    );
    let folder = Folder::new();
    check_tree(|sql| {
        let mut command = command(
            &folder.0,
            &["--format", "csv", "-c", &sql.replace('@', "s3://open")],
        );
        outcome(
            command
                .env_clear()
                .env("AWS_ENDPOINT_URL_S3", &endpoint)
                .output()
                .unwrap(),
        )
    });
}

#[test]
fn only_a_documented_setting_asks_a_metadata_service() {
    let endpoint = serve(Objects::from([("t.csv".to_owned(), b"n\n1\n".to_vec())]));
    let service = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", service.local_addr().unwrap());
    let (sender, requests) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        for mut client in service.incoming().flatten() {
            sender.send(()).unwrap();
            let _ = client.write_all(b"HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n");
        }
    });
    let folder = Folder::new();
    let asks = |name: &str, value: &str| {
        let mut command = command(&folder.0, &["-c", "SELECT * FROM 's3://open/t.csv'"]);
        command
            .env_clear()
            .env("AWS_ENDPOINT_URL", &endpoint)
            .env("AWS_METADATA_ENDPOINT", &address);
        let outcome = outcome(command.env(name, value).output().unwrap());
        (requests.try_iter().count() > 0, outcome)
    };
    for (name, value, missing) in [
        ("AWS_ACCESS_KEY_ID", "", None),
        ("AWS_SKIP_SIGNATURE", "", None),
        ("AWS_PROFILE", "default", None),
        ("AWS_SESSION_TOKEN", "token", None),
        ("AWS_ROLE_ARN", "role", None),
        ("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", "file", None),
        ("AWS_ACCESS_KEY_ID", "reader", Some("AWS_SECRET_ACCESS_KEY")),
        ("AWS_WEB_IDENTITY_TOKEN_FILE", "file", Some("AWS_ROLE_ARN")),
        (
            "AWS_CONTAINER_CREDENTIALS_FULL_URI",
            &address,
            Some("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"),
        ),
    ] {
        let (has_asked, outcome) = asks(name, value);
        assert!(!has_asked, "{name}");
        match missing {
            Some(missing) => assert_error(outcome, missing),
            None => assert!(outcome.is_ok(), "{name}: {outcome:?}"),
        }
    }
    assert!(asks("AWS_SKIP_SIGNATURE", "false").0);
}
