//! Where tests find their files.

use std::io::Write;
use std::path::{Path, PathBuf};

/// A path in the real test data, which is not part of the project. Where that is missing the test
/// is skipped, and says so; with `CI=true` it fails.
pub fn real_data(path: &str) -> Option<PathBuf> {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data");
    let path =
        std::env::var_os("HYPNOLENS_TEST_DATA").map_or_else(beside, PathBuf::from).join(path);
    if path.exists() {
        return Some(path);
    }
    assert!(
        std::env::var("CI").as_deref() != Ok("true"),
        "the test data {} is missing",
        path.display()
    );
    // Written directly, because the test runner swallows `eprintln!`.
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    writeln!(std::io::stderr(), "SKIPPED {test}: {} is missing", path.display()).ok();
    None
}

/// A sample of a stored format, as a released version wrote it. These files never change.
pub fn frozen(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/frozen").join(name)
}

/// The values of a little-endian float32 `.npy` file, row by row.
pub fn read_npy(path: &Path) -> Vec<f32> {
    let bytes = std::fs::read(path).unwrap();
    let start = 10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]]));
    let values = bytes[start..].as_chunks().0.iter().map(|&float| f32::from_le_bytes(float));
    let (values, header) = (Vec::from_iter(values), String::from_utf8_lossy(&bytes[..start]));
    if !header.contains("'fortran_order': True") {
        return values;
    }
    let shape = header.split_once("'shape': (").unwrap().1;
    let rows: usize = shape.split(',').next().unwrap().parse().unwrap();
    (0..rows).flat_map(|row| values[row..].iter().copied().step_by(rows)).collect()
}

#[track_caller]
pub fn assert_close(found: &[f32], expected: &[f32], tolerance: f32, what: &str) {
    assert_eq!(found.len(), expected.len(), "{what}: lengths");
    assert!(!found.is_empty(), "{what}: nothing to compare");
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= tolerance,
            "{what}: {found} at {index}, expected {expected}"
        );
    }
}
