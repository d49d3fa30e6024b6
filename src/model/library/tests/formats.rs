//! Tests each version of hypnolens's model file format, and that damaged files are refused.

use std::path::Path;

use safetensors::SafeTensors;

use super::*;
use crate::networks::ModelCard;
use crate::networks::tests::{small_model, with_padding};
use crate::networks::usleep::Padding;

fn usleep_padding(model: &Model) -> Padding {
    model.network.as_usleep().unwrap().padding
}

/// Loads the frozen model of format 1 as if its card gave this `origin`.
fn load_format_1_with_origin(origin: &str) -> Model {
    let original = std::fs::read(frozen("format-1.safetensors")).unwrap();
    let (_, header) = SafeTensors::read_metadata(&original).unwrap();
    let mut metadata = header.metadata().clone().unwrap();
    let mut description: serde_json::Value = serde_json::from_str(&metadata["hypnolens"]).unwrap();
    description["card"]["origin"] = origin.into();
    metadata.insert("hypnolens".into(), description.to_string());

    let tensors = SafeTensors::deserialize(&original).unwrap();
    let edited = safetensors::serialize(tensors.tensors(), Some(metadata)).unwrap();
    Model::from_bytes(&edited, Path::new(origin)).unwrap()
}

#[test]
fn a_saved_model_loads_with_the_same_card_and_gives_the_same_output() {
    let (folder, recording) = TestEdf::night(2).open();
    let mut model = Model {
        card: ModelCard { name: "net".into(), origin: "a test".into(), ..ModelCard::default() },
        ..small_model(2, 9)
    };
    let Network::USleep(network) = &mut model.network else { panic!("expected a U-Sleep") };
    network.classifier_elu = false;
    network.padding = Padding::Start;

    let path = folder.path().join("net.safetensors");
    model.save(&path).unwrap();
    let loaded = Model::load(&path).unwrap();

    assert_eq!(loaded.card, model.card);
    assert_eq!(usleep_padding(&loaded), Padding::Start);
    assert_eq!(stage_epochs(&loaded, &recording), stage_epochs(&model, &recording));
}

#[test]
fn a_model_of_format_1_loads_and_gives_its_original_output() {
    let (_folder, recording) = TestEdf::night(2).open();
    let model = Model::load(&frozen("format-1.safetensors")).unwrap();
    assert_eq!(model.card.name, "untrained-sample");

    let rows = stage_epochs(&model, &recording);
    let expected =
        [[0.00006, 0.89527, 0.0, 0.10466, 0.0], [0.07715, 0.67231, 0.01729, 0.22463, 0.00861]];
    assert_close(rows.as_flattened(), expected.as_flattened(), 1e-4, "format 1");
}

#[test]
fn a_model_of_format_2_loads_with_its_padding() {
    let (_folder, recording) = TestEdf::night(3).open();
    let format_1 = Model::load(&frozen("format-1.safetensors")).unwrap();
    let format_2 = Model::load(&frozen("format-2.safetensors")).unwrap();
    assert_eq!(usleep_padding(&format_1), Padding::End);
    assert_eq!(usleep_padding(&format_2), Padding::Start);

    // The two files hold the same weights, so only the padding sets their outputs apart.
    let repadded = with_padding(format_1, Padding::Start);
    assert_eq!(stage_epochs(&format_2, &recording), stage_epochs(&repadded, &recording));
}

#[test]
fn a_model_of_format_1_pads_as_keras_does_only_if_its_weights_came_from_keras() {
    for (origin, expected_padding) in [
        ("Keras file best.h5", Padding::Start),
        ("U-Sleep as retrained and published by SLEEPYLAND", Padding::Start),
        ("Fine-tuned from best by hypnolens, 300 steps", Padding::End),
        ("PyTorch file best.ckpt", Padding::End),
    ] {
        let model = load_format_1_with_origin(origin);
        assert_eq!(usleep_padding(&model), expected_padding, "{origin}");
    }
}

#[test]
#[ignore = "needs the real test data"]
fn a_truncated_model_or_another_kind_of_file_is_refused_with_its_path() {
    let truncated = tempfile::NamedTempFile::new().unwrap();
    for source in [
        frozen("format-1.safetensors"),
        real_data("weights/Depth10_CF05.ckpt"),
        real_data("reference/keras-usleep-random.h5"),
        real_data("nights/ucddb018.edf"),
    ] {
        let bytes = std::fs::read(source).unwrap();
        for length in [0, 100, bytes.len() / 2] {
            std::fs::write(&truncated, &bytes[..length]).unwrap();
            let message = Model::load(truncated.path()).unwrap_err().to_string();
            assert!(message.contains(truncated.path().to_str().unwrap()), "{message}");
        }
    }
}
