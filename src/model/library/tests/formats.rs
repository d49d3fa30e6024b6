//! Our own format in each of its versions, and files that are refused.

use super::*;
use crate::networks::ModelCard;
use crate::networks::tests::{small_model, with_padding};
use crate::networks::usleep::Padding;

fn padding_of(model: &Model) -> Padding {
    model.network.as_usleep().unwrap().padding
}

#[test]
fn a_saved_model_loads_with_its_card_and_its_output() {
    let (folder, recording) = TestEdf::night(2).open();
    let mut model = Model {
        card: ModelCard { name: "net".into(), origin: "a test".into(), ..ModelCard::default() },
        ..small_model(2, 9)
    };
    let Network::USleep(network) = &mut model.network else { panic!() };
    (network.classifier_elu, network.padding) = (false, Padding::Start);
    let path = folder.path().join("net.safetensors");
    model.save(&path).unwrap();
    let loaded = Model::load(&path).unwrap();
    assert_eq!((&loaded.card, padding_of(&loaded)), (&model.card, Padding::Start));
    assert_eq!(stage_on_cpu(&loaded, &recording).rows, stage_on_cpu(&model, &recording).rows);
}

#[test]
fn a_model_of_format_1_opens_and_gives_what_it_gave() {
    let (_folder, recording) = TestEdf::night(2).open();
    let model = Model::load(&frozen("format-1.safetensors")).unwrap();
    assert_eq!(model.card.name, "untrained-sample");
    let expected =
        [[0.00006, 0.89527, 0.0, 0.10466, 0.0], [0.07715, 0.67231, 0.01729, 0.22463, 0.00861]];
    assert_close(
        stage_on_cpu(&model, &recording).rows[0].as_flattened(),
        expected.as_flattened(),
        1e-4,
        "format 1",
    );
}

#[test]
fn a_model_of_format_2_opens_with_its_padding() {
    let (_folder, recording) = TestEdf::night(3).open();
    let [first, second] = ["format-1.safetensors", "format-2.safetensors"]
        .map(|name| Model::load(&frozen(name)).unwrap());
    assert_eq!([&first, &second].map(padding_of), [Padding::End, Padding::Start]);
    // It has the same weights.
    let first = with_padding(first, Padding::Start);
    assert_eq!(stage_on_cpu(&second, &recording).rows, stage_on_cpu(&first, &recording).rows);
}

#[test]
fn a_model_of_format_1_pads_as_keras_does_only_if_its_weights_came_from_there() {
    let bytes = std::fs::read(frozen("format-1.safetensors")).unwrap();
    let tensors = safetensors::SafeTensors::deserialize(&bytes).unwrap();
    let (_, header) = safetensors::SafeTensors::read_metadata(&bytes).unwrap();
    let mut metadata = header.metadata().clone().unwrap();
    let mut description: serde_json::Value = serde_json::from_str(&metadata["hypnolens"]).unwrap();
    for (origin, padding) in [
        ("Keras file best.h5", Padding::Start),
        ("U-Sleep as retrained and published by SLEEPYLAND", Padding::Start),
        ("Fine-tuned from best by hypnolens, 300 steps", Padding::End),
        ("PyTorch file best.ckpt", Padding::End),
    ] {
        description["card"]["origin"] = origin.into();
        metadata.insert("hypnolens".into(), description.to_string());
        let bytes = safetensors::serialize(tensors.tensors(), Some(metadata.clone())).unwrap();
        let model = Model::from_bytes(&bytes, std::path::Path::new(origin)).unwrap();
        assert_eq!(padding_of(&model), padding, "{origin}");
    }
}

#[test]
#[ignore = "needs the real test data"]
fn a_cut_or_foreign_model_file_is_refused_by_name() {
    let data = real_data("");
    let file = tempfile::NamedTempFile::new().unwrap();
    for source in [
        frozen("format-1.safetensors"),
        data.join("weights/Depth10_CF05.ckpt"),
        data.join("reference/keras-usleep-random.h5"),
        data.join("nights/ucddb018.edf"),
    ] {
        let bytes = std::fs::read(source).unwrap();
        for length in [0, 100, bytes.len() / 2] {
            std::fs::write(&file, &bytes[..length]).unwrap();
            assert!(
                Model::load(file.path())
                    .unwrap_err()
                    .to_string()
                    .contains(file.path().to_str().unwrap())
            );
        }
    }
}
