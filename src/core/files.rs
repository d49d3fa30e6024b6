//! Helpers for files: the user's data folder, names, atomic writes, and text of unknown encoding.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use sha2::{Digest, Sha256};

/// The longest result of [`safe_name`] before its hash. It leaves room for the recording's name
/// within a file system's 255 bytes.
const MAX_NAME_BYTES: usize = 80;

/// The folder for settings, imported models, and reviews that cannot be saved next to their
/// recording. `HYPNOLENS_DATA` overrides it.
pub fn data_folder() -> PathBuf {
    let chosen =
        std::env::var_os("HYPNOLENS_DATA").filter(|folder| !folder.is_empty()).map(PathBuf::from);
    let usual = || Some(directories::ProjectDirs::from("", "", "hypnolens")?.data_dir().to_owned());
    chosen.or_else(usual).unwrap_or("hypnolens-data".into())
}

/// The folder that holds `path`, also when `path` is a bare file name.
pub fn folder_of(path: &Path) -> &Path {
    let named = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    named.unwrap_or(Path::new("."))
}

/// The last part of a path, with its extension.
pub fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The last part of a path, without its extension.
pub fn stem_of(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// The extension in lower case, or an empty string if there is none.
pub fn extension_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Turns any text into a file name that cannot be a path. If it had to be changed, a hash keeps it
/// apart from similar ones.
pub fn safe_name(name: &str) -> String {
    let safe = name
        .replace(|c: char| !c.is_alphanumeric() && !"-_ .'".contains(c), "_")
        .replace("..", "_");
    let safe = &safe[..safe.floor_char_boundary(MAX_NAME_BYTES)];
    if safe == name {
        return name.to_owned();
    }
    format!("{safe}-{:.6}", digest(name.as_bytes()))
}

/// The first half of the SHA-256, in hexadecimal.
pub fn digest(bytes: &[u8]) -> String {
    hexadecimal(&Sha256::digest(bytes)[..16])
}

pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The files in a folder, sorted by name.
pub fn list_files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths = entries.collect::<io::Result<Vec<_>>>()?;
    paths.retain(|path| path.is_file());
    paths.sort();
    Ok(paths)
}

/// Up to `count` bytes from the start of a file, by which to recognise it.
pub fn first_bytes(path: &Path, count: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(count).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Whether both paths lead to one file that exists.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b)
}

/// Writes a temporary file next to `path` and then renames it, so that a failure leaves what was
/// there before.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let folder = folder_of(path);
    if !folder.is_dir() {
        let cause = format!("the folder {} does not exist", folder.display());
        return Err(io::Error::new(io::ErrorKind::NotFound, cause));
    }
    // Not the private mode of a temporary file: colleagues read these.
    let create = |path: &Path| File::create_new(path);
    let (file, mut temporary) =
        tempfile::Builder::new().prefix(".hypnolens-").make_in(folder, create)?.into_parts();
    let mut writer = BufWriter::new(file);
    write(&mut writer)?;
    sync(&writer.into_inner()?)?;
    // tempfile's own rename fails on Windows paths of 260 characters or more.
    std::fs::rename(&temporary, path)?;
    temporary.disable_cleanup(true);
    Ok(())
}

/// Waits until a file is on its disk, as far as its file system can tell. It is no failure if a
/// network share does not support the request.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        // On macOS that asked for the drive's own cache too, which SMB refuses.
        #[cfg(unix)]
        Err(error) if is_unsupported(&error) => {
            match rustix::fs::fsync(file).map_err(io::Error::from) {
                Err(error) if is_unsupported(&error) => Ok(()),
                result => result,
            }
        }
        Err(error) if is_unsupported(&error) => Ok(()),
        result => result,
    }
}

/// Whether the file system does not support syncing. A real failure must not be retried, because
/// the second try could succeed with the data lost.
fn is_unsupported(error: &io::Error) -> bool {
    #[cfg(unix)]
    let codes = {
        use rustix::io::Errno;
        [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::INVAL, Errno::NOSYS, Errno::NOTTY]
            .map(Errno::raw_os_error)
    };
    // ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED.
    #[cfg(windows)]
    let codes = [1, 50];
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// Decodes bytes as UTF-8 if they are valid, and otherwise as Latin-1.
pub fn decode_text(bytes: &[u8]) -> String {
    match std::str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => bytes.iter().copied().map(char::from).collect(),
    }
}

/// Decodes a text file: by its byte-order mark, else as UTF-16 or UTF-8 if it looks so, else in
/// the code page that suits it best.
pub fn decode_file(bytes: &[u8]) -> String {
    // Latin text in UTF-16 has a zero in every other byte.
    let zeros_from =
        |first| bytes.iter().take(64).skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let encoding = match (zeros_from(0), zeros_from(1)) {
        (0, 1..) => encoding_rs::UTF_16LE,
        (1.., 0) => encoding_rs::UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => guess_code_page(bytes),
    };
    encoding.decode(bytes).0.into_owned()
}

/// Guesses a legacy encoding from the text that follows the first byte outside ASCII.
fn guess_code_page(bytes: &[u8]) -> &'static encoding_rs::Encoding {
    const SAMPLE_BYTES: usize = 1 << 18;
    const CONTEXT_BYTES: usize = 16;
    let first = encoding_rs::Encoding::ascii_valid_up_to(bytes).saturating_sub(CONTEXT_BYTES);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[first..bytes.len().min(first + SAMPLE_BYTES)], false);
    // With a few accents to go by, Western Europe is the likeliest.
    detector.guess(Some(b"fr"), Utf8Detection::Deny)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.txt");
        std::fs::write(&path, "old").unwrap();
        let result = write_atomically(&path, |out| {
            out.write_all(b"new")?;
            Err(io::Error::other("disk full"))
        });
        assert!(result.is_err());
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(list_files(folder.path()).unwrap(), [path]);
    }

    #[test]
    fn a_file_is_written_and_replaced_at_a_path_of_more_than_260_characters() {
        let root = tempfile::tempdir().unwrap();
        let folder = root.path().join("a".repeat(150)).join("b".repeat(150));
        std::fs::create_dir_all(&folder).unwrap();
        for text in ["old", "new"] {
            write_atomically(&folder.join("out.txt"), |out| out.write_all(text.as_bytes()))
                .unwrap();
            assert_eq!(std::fs::read_to_string(folder.join("out.txt")).unwrap(), text);
        }
    }
}
