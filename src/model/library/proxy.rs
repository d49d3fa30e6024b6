//! The proxy that downloads go through.

use ureq::{Proxy, ProxyProtocol};

/// The proxy that the environment names, or else the one in Windows' settings.
pub fn system_proxy() -> Option<Proxy> {
    Proxy::try_from_env().or_else(|| {
        let (servers, exceptions) = windows_settings()?;
        parse(&servers, &exceptions)
    })
}

/// Reads Windows' list of proxy servers and its list of exceptions, if a proxy is switched on.
#[cfg(windows)]
fn windows_settings() -> Option<(String, String)> {
    const KEY: &str = r"Software\Microsoft\Windows\CurrentVersion\Internet Settings";
    let key = winreg::HKCU.open_subkey(KEY).ok()?;
    let enabled: u32 = key.get_value("ProxyEnable").ok()?;
    if enabled == 0 {
        return None;
    }
    Some((key.get_value("ProxyServer").ok()?, key.get_value("ProxyOverride").unwrap_or_default()))
}

#[cfg(not(windows))]
fn windows_settings() -> Option<(String, String)> {
    None
}

/// Parses Windows' settings. `servers` is one address, or a list such as "http=a:80;https=b:8080",
/// which ureq does not take.
fn parse(servers: &str, exceptions: &str) -> Option<Proxy> {
    let entries = || servers.split([';', ' ']).filter(|entry| !entry.is_empty());
    let for_https = entries().find_map(|entry| entry.strip_prefix("https="));
    let for_any_protocol = entries().find(|entry| !entry.contains('='));
    let server = Proxy::new(for_https.or(for_any_protocol)?).ok()?;

    let mut builder = Proxy::builder(ProxyProtocol::Http).host(server.host()).port(server.port());
    // Windows itself never sends what is for this computer to a proxy.
    for host in exceptions.split(';').map(str::trim).chain(["localhost", "127.0.0.1"]) {
        if !host.is_empty() {
            builder = builder.no_proxy(host);
        }
    }
    builder.build().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_setting_is_read_in_both_its_forms_with_its_exceptions() {
        let address =
            |servers| parse(servers, "").map(|proxy| format!("{}:{}", proxy.host(), proxy.port()));
        for servers in
            ["b.test:8080", "http://b.test:8080", "http=a.test:80;https=b.test:8080;ftp=c.test:21"]
        {
            assert_eq!(address(servers).as_deref(), Some("b.test:8080"), "{servers}");
        }
        assert_eq!([address(""), address("ftp=c.test:21")], [None, None]);
        let proxy = parse("b.test:8080", "*.lab.test; <local>").unwrap();
        let is_direct = |address: &str| proxy.is_no_proxy(&address.parse().unwrap());
        assert!(is_direct("http://mirror.lab.test/a") && !is_direct("https://models.test/a"));
    }
}
