//! Finds and reads the files that tests use, and compares floats.

use std::path::{Path, PathBuf};

fn project_folder() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap()
}

/// The folder of real recordings and scorings. It is not part of the project, and may be missing.
pub fn real_data_folder() -> PathBuf {
    std::env::var_os("HYPNOLENS_TEST_DATA")
        .map_or_else(|| project_folder().join("../shared/data"), PathBuf::from)
}

/// A path in the real test data. A test that calls this is marked `#[ignore]`, and `scripts/test`
/// includes those tests when the data is there.
#[track_caller]
pub fn real_data(path: &str) -> PathBuf {
    let path = real_data_folder().join(path);
    assert!(path.exists(), "the test data {} is missing", path.display());
    path
}

/// A sample of a stored format, as a released version wrote it. These files never change.
pub fn frozen(name: &str) -> PathBuf {
    project_folder().join("tests/frozen").join(name)
}

/// The values of a little-endian float32 `.npy` file, row by row.
pub fn read_npy(path: &Path) -> Vec<f32> {
    let bytes = std::fs::read(path).unwrap();
    let start = 10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]]));
    let header = String::from_utf8_lossy(&bytes[..start]);
    let values: Vec<_> =
        bytes[start..].as_chunks().0.iter().map(|&float| f32::from_le_bytes(float)).collect();
    if !header.contains("'fortran_order': True") {
        return values;
    }
    let shape = header.split_once("'shape': (").unwrap().1;
    let rows: usize = shape.split(',').next().unwrap().parse().unwrap();
    (0..rows).flat_map(|row| values[row..].iter().copied().step_by(rows)).collect()
}

/// Asserts that two slices have the same length, are not empty, and differ nowhere by more than
/// `tolerance`.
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
