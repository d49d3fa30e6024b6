//! Tests the download of published models. Every download comes from a loopback server.

use std::ops::ControlFlow;
use std::time::Duration;

use super::*;
use crate::library::published::{
    Catalogue, EEG_AND_EOG, EEG_ONLY, EOG_ONLY, PublishedModel, RECOMMENDED, ROBUST, SLEEPYLAND,
};
use crate::library::{DownloadError, Library, ModelSource, load_all};
use crate::networks::parameters::flatten;
use crate::test_server::{ServerReply, serve};

fn find_model<'a>(catalogue: &'a Catalogue, name: &str) -> &'a PublishedModel {
    catalogue.models.iter().find(|model| model.card.name == name).unwrap()
}

/// Returns the address of the test server that a catalogue points to.
fn server_address(catalogue: &Catalogue) -> &str {
    &catalogue.models[0].servers[0]
}

fn download_and_load(
    catalogue: &Catalogue,
    name: &str,
    library: &Library,
) -> Result<Model, DownloadError> {
    let never_cancel = |_| ControlFlow::Continue(());
    let path = catalogue.download(find_model(catalogue, name), library, never_cancel)?;
    Ok(Model::load(&path)?)
}

fn locate_models(library: &Library, names: &[&str]) -> Vec<ModelSource> {
    let names: Vec<_> = names.iter().map(Into::into).collect();
    library.locate_all(&names).unwrap()
}

/// Checks which models replace the chosen ones when a recording has no EEG or no EOG.
fn assert_stand_ins_suit_the_channels(library: &Library) {
    let eeg_only = ChannelSelection { eeg: vec![0], ..ChannelSelection::default() };
    let eog_only = ChannelSelection { eog: vec![0], ..ChannelSelection::default() };
    let both = ChannelSelection { eeg: vec![0], eog: vec![1], ..ChannelSelection::default() };
    let stand_ins = |chosen_names: &[&str], selection: &ChannelSelection| {
        let chosen = locate_models(library, chosen_names);
        library.stand_ins(&chosen, &load_all(&chosen).unwrap(), selection)
    };
    let replaced_by = |names: &[&str]| Some(locate_models(library, names));

    assert_eq!(stand_ins(&[EEG_AND_EOG, ROBUST], &eeg_only), replaced_by(&[EEG_ONLY, ROBUST]));
    assert_eq!(stand_ins(&[EEG_AND_EOG], &eog_only), replaced_by(&[EOG_ONLY]));
    assert_eq!(stand_ins(&["starter", ROBUST], &eog_only), replaced_by(&[ROBUST]));
    assert_eq!(stand_ins(&[EEG_AND_EOG], &both), None);
    assert_eq!(stand_ins(&["starter"], &eeg_only), None);
}

#[test]
#[ignore = "needs the real test data"]
fn downloads_get_their_cards_and_stand_in_where_a_kind_of_channel_is_missing() {
    let weights = std::fs::read(real_data("reference/keras-usleep-random.h5")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let library = Library::in_data_folder(folder.path());
    let (catalogue, requests) = serve(&weights, ServerReply::Whole);
    for name in SLEEPYLAND.into_iter().chain([ROBUST]) {
        let model = download_and_load(&catalogue, name, &library).unwrap();
        assert_eq!(model.card, find_model(&catalogue, name).card);
    }
    let request = requests.recv().unwrap();
    assert!(request.starts_with("GET /u-sleep-nsrr-2024/model/@epoch_1161_val_dice_0.76550.h5 "));

    assert_stand_ins_suit_the_channels(&library);
}

#[test]
#[ignore = "needs the real test data"]
fn the_seven_files_of_robustsleepnet_become_one_model_by_download_or_from_a_folder() {
    let folder = tempfile::tempdir().unwrap();
    let library = Library::in_data_folder(folder.path());
    let (catalogue, requests) = serve(b"", ServerReply::Whole);
    let mut last_progress = None;
    let mut download_up_to = |progress_limit: f32| {
        catalogue.download(find_model(&catalogue, ROBUST), &library, |progress| {
            last_progress = Some(progress);
            if progress > progress_limit {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })
    };

    // A download that is cancelled half way leaves only the starter model in the library.
    assert!(matches!(download_up_to(0.5), Err(DownloadError::Cancelled)));
    assert_eq!(library.all().len(), 1);

    let downloaded = Model::load(&download_up_to(1.0).unwrap()).unwrap();
    assert_eq!(last_progress, Some(1.0));
    assert_eq!(requests.len(), 4 + 7, "four files before cancelling, and then all seven");
    assert_eq!(library.recommended(), [ModelSource::Starter, library.find(ROBUST).unwrap()]);

    // Choosing one of the seven files in a folder gives the same model as the download.
    let one_file = real_data("weights/robustsleepnet").join("without-sleep_edf.gz");
    let from_folder = ModelSource::File(catalogue.complete_model_path(&one_file)).load().unwrap();
    assert_eq!(from_folder.card, downloaded.card);
    assert!(flatten(&from_folder.network) == flatten(&downloaded.network));

    let single_network = ModelSource::File(one_file).load().unwrap();
    assert_eq!(single_network.card.training_data, "DOD-H, DOD-O, MASS, MESA, MrOS, SHHS.");
}

#[test]
#[ignore = "needs the real test data"]
fn a_model_comes_from_its_second_address_if_the_first_fails() {
    let weights = std::fs::read(real_data("reference/dslab-usleep-random.pth")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let library = Library::in_data_folder(folder.path());
    let (mut catalogue, working_server_requests) = serve(&weights, ServerReply::Whole);
    let (failing_catalogue, failing_server_requests) = serve(&weights, ServerReply::Missing);
    for model in &mut catalogue.models {
        model.servers.insert(0, server_address(&failing_catalogue).to_owned());
    }

    let model = download_and_load(&catalogue, RECOMMENDED[0], &library).unwrap();
    assert_eq!(model.network.as_usleep().unwrap().depth(), 12);
    assert!(model.card.terms.contains("MIT"));
    for requests in [failing_server_requests, working_server_requests] {
        assert!(requests.recv().unwrap().starts_with("GET /usleep-run1.pth "));
    }
}

#[test]
fn a_failed_download_leaves_no_file_and_reports_the_cause_and_the_address() {
    let weights = std::fs::read(frozen("format-1.safetensors")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let library = Library::in_data_folder(folder.path());
    for (reply, cause) in [
        (ServerReply::Cut, "connection failed"),
        (ServerReply::Wrong, "hash"),
        (ServerReply::Stalled, "in time"),
        (ServerReply::Missing, "404"),
    ] {
        let (mut catalogue, _requests) = serve(&weights, reply);
        if reply == ServerReply::Stalled {
            catalogue.silence_timeout = Duration::from_millis(300);
        }
        let message = download_and_load(&catalogue, EEG_AND_EOG, &library).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
        assert!(message.contains(server_address(&catalogue)), "{message}");
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}

#[test]
fn with_a_proxy_the_request_goes_to_the_proxy_and_not_to_the_server() {
    let folder = tempfile::tempdir().unwrap();
    let library = Library::in_data_folder(folder.path());
    let (mut catalogue, server_requests) = serve(b"", ServerReply::Whole);
    let (proxy_catalogue, proxy_requests) = serve(b"", ServerReply::Missing);
    catalogue.proxy = Some(ureq::Proxy::new(server_address(&proxy_catalogue)).unwrap());

    assert!(download_and_load(&catalogue, EEG_AND_EOG, &library).is_err());
    let server_host = server_address(&catalogue).trim_start_matches("http://");
    assert!(proxy_requests.recv().unwrap().contains(server_host));
    assert!(server_requests.is_empty());
}
