//! URLs as Java reads them: cut into parts, but neither checked nor normalized.

const PROTOCOLS: [&str; 6] = ["http", "https", "ftp", "file", "jar", "mailto"];

/// `None` if the URL lacks that part or has an unknown protocol.
pub fn part<'a>(url: &'a str, name: &str) -> Option<&'a str> {
    let (protocol, rest) = url.trim().split_once(':')?;
    let protocol = PROTOCOLS
        .into_iter()
        .find(|known| known.eq_ignore_ascii_case(protocol))?;
    let (rest, fragment) = cut(rest, '#');
    let (authority, file) = match rest.strip_prefix("//") {
        Some(rest) => {
            let (authority, file) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
            (Some(authority), file)
        }
        None => (None, rest),
    };
    let (user, address) = match authority.unwrap_or_default().split_once('@') {
        Some((user, address)) => (Some(user), address),
        None => (None, authority.unwrap_or_default()),
    };
    let host_end = address.find(']').map(|end| end + 1).or(address.find(':'));
    let (host, port) = address.split_at(host_end.unwrap_or(address.len()));
    if !port.bytes().skip(1).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    match name {
        "PROTOCOL" => Some(protocol),
        "AUTHORITY" => authority,
        "USERINFO" => user,
        "HOST" => Some(host),
        "FILE" => Some(file),
        "PATH" => Some(cut(file, '?').0),
        "QUERY" => cut(file, '?').1,
        "REF" => fragment,
        _ => None,
    }
}

fn cut(text: &str, separator: char) -> (&str, Option<&str>) {
    match text.split_once(separator) {
        Some((before, after)) => (before, Some(after)),
        None => (text, None),
    }
}

/// The first value of `key`, still encoded.
pub fn parameter<'a>(query: &'a str, key: &str) -> Option<&'a str> {
    query
        .split('&')
        .find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))
}

/// As a web form does.
pub fn encode(text: &[u8], out: &mut Vec<u8>) {
    const DIGITS: &[u8; 16] = b"0123456789ABCDEF";
    for &byte in text {
        match byte {
            b' ' => out.push(b'+'),
            b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'.' | b'-' | b'*' | b'_' => out.push(byte),
            _ => out.extend([
                b'%',
                DIGITS[usize::from(byte >> 4)],
                DIGITS[usize::from(byte & 15)],
            ]),
        }
    }
}

/// `None` if a `%` lacks its two digits.
pub fn decode(mut text: &[u8], bytes: &mut Vec<u8>) -> Option<()> {
    while let Some((&byte, rest)) = text.split_first() {
        text = rest;
        match byte {
            b'+' => bytes.push(b' '),
            b'%' => {
                let (digits, rest) = text.split_first_chunk::<2>()?;
                let [high, low] = digits.map(|digit| char::from(digit).to_digit(16));
                bytes.push((high? * 16 + low?) as u8);
                text = rest;
            }
            _ => bytes.push(byte),
        }
    }
    Some(())
}
