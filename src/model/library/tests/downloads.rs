//! Downloads, from a loopback server only.

use std::ops::ControlFlow;
use std::time::Duration;

use super::*;
use crate::library::published::{
    Catalogue, EEG_AND_EOG, EEG_ONLY, EOG_ONLY, PublishedModel, RECOMMENDED, ROBUST, SLEEPYLAND,
};
use crate::library::{DownloadError, Library, ModelSource, load_all};
use crate::networks::parameters::flatten;
use crate::test_server::{ServerReply, serve};

fn sample_model_file() -> Vec<u8> {
    std::fs::read(frozen("format-1.safetensors")).unwrap()
}

fn named<'a>(catalogue: &'a Catalogue, name: &str) -> &'a PublishedModel {
    catalogue.models.iter().find(|model| model.card.name == name).unwrap()
}

fn download_and_load(
    catalogue: &Catalogue,
    name: &str,
    library: &Library,
) -> Result<Model, DownloadError> {
    let path =
        catalogue.download(named(catalogue, name), library, |_| ControlFlow::Continue(()))?;
    Ok(Model::load(&path)?)
}

#[test]
#[ignore = "needs the real test data"]
fn downloads_get_their_cards_and_stand_in_where_a_kind_of_channel_is_missing() {
    let file = real_data("reference/keras-usleep-random.h5");
    let folder = tempfile::tempdir().unwrap();
    let library = Library::in_data_folder(folder.path());
    let (catalogue, requests) = serve(&std::fs::read(file).unwrap(), ServerReply::Whole);
    for name in SLEEPYLAND.into_iter().chain([ROBUST]) {
        assert_eq!(
            download_and_load(&catalogue, name, &library).unwrap().card,
            named(&catalogue, name).card
        );
    }
    let first = requests.recv().unwrap();
    assert!(first.starts_with("GET /u-sleep-nsrr-2024/model/@epoch_1161_val_dice_0.76550.h5 "));

    let locate =
        |names: &[&str]| library.locate_all(&Vec::from_iter(names.iter().map(Into::into))).unwrap();
    let stand_ins = |names: &[&str], eeg: &[usize], eog: &[usize]| {
        let channels =
            ChannelSelection { eeg: eeg.into(), eog: eog.into(), ..ChannelSelection::default() };
        library.stand_ins(&locate(names), &load_all(&locate(names)).unwrap(), &channels)
    };
    assert_eq!(stand_ins(&[EEG_AND_EOG, ROBUST], &[0], &[]), Some(locate(&[EEG_ONLY, ROBUST])));
    assert_eq!(stand_ins(&[EEG_AND_EOG], &[], &[0]), Some(locate(&[EOG_ONLY])));
    assert_eq!(stand_ins(&["starter", ROBUST], &[], &[0]), Some(locate(&[ROBUST])));
    assert_eq!(
        [stand_ins(&[EEG_AND_EOG], &[0], &[1]), stand_ins(&["starter"], &[0], &[])],
        [None, None]
    );
}

#[test]
#[ignore = "needs the real test data"]
fn robustsleepnets_seven_files_become_one_model_by_download_or_by_hand() {
    let files = real_data("weights/robustsleepnet");
    let folder = tempfile::tempdir().unwrap();
    let (library, (catalogue, requests)) =
        (Library::in_data_folder(folder.path()), serve(b"", ServerReply::Whole));
    let mut shares = Vec::new();
    let mut download = |stop: f32| {
        catalogue.download(named(&catalogue, ROBUST), &library, |share| {
            shares.push(share);
            if share > stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    };
    assert!(matches!(download(0.5), Err(DownloadError::Cancelled)) && library.all().len() == 1);
    let downloaded = Model::load(&download(1.0).unwrap()).unwrap();
    assert_eq!((shares.last(), requests.len()), (Some(&1.0), 4 + 7));
    assert_eq!(library.recommended(), [ModelSource::Starter, library.find(ROBUST).unwrap()]);

    let one = files.join("without-sleep_edf.gz");
    let by_hand = ModelSource::File(catalogue.complete_model_path(&one)).load().unwrap();
    assert!(
        by_hand.card == downloaded.card
            && flatten(&by_hand.network) == flatten(&downloaded.network)
    );
    let cohorts = ModelSource::File(one).load().unwrap().card.training_data;
    assert_eq!(cohorts, "DOD-H, DOD-O, MASS, MESA, MrOS, SHHS.");
}

#[test]
#[ignore = "needs the real test data"]
fn dslaborgs_model_comes_from_its_second_address_if_the_first_fails() {
    let file = real_data("reference/dslab-usleep-random.pth");
    let (folder, file) = (tempfile::tempdir().unwrap(), std::fs::read(file).unwrap());
    let ((mut catalogue, at_second), (first, at_first)) =
        (serve(&file, ServerReply::Whole), serve(&file, ServerReply::Missing));
    for model in &mut catalogue.models {
        model.servers.insert(0, first.models[0].servers[0].clone());
    }
    let model =
        download_and_load(&catalogue, RECOMMENDED[0], &Library::in_data_folder(folder.path()))
            .unwrap();
    assert!(model.network.as_usleep().unwrap().depth() == 12 && model.card.terms.contains("MIT"));
    assert!(
        [at_first, at_second]
            .iter()
            .all(|requests| requests.recv().unwrap().starts_with("GET /usleep-run1.pth "))
    );
}

#[test]
fn a_cut_wrong_silent_or_refused_reply_leaves_nothing_and_gives_the_address() {
    let folder = tempfile::tempdir().unwrap();
    for (reply, cause) in [
        (ServerReply::Cut, "connection failed"),
        (ServerReply::Wrong, "hash"),
        (ServerReply::Stalled, "in time"),
        (ServerReply::Missing, "404"),
    ] {
        let (mut catalogue, _requests) = serve(&sample_model_file(), reply);
        if reply == ServerReply::Stalled {
            catalogue.silence_timeout = Duration::from_millis(300);
        }
        let message =
            download_and_load(&catalogue, EEG_AND_EOG, &Library::in_data_folder(folder.path()))
                .unwrap_err()
                .to_string();
        assert!(
            message.contains(cause) && message.contains(&catalogue.models[0].servers[0]),
            "{message}"
        );
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}

#[test]
fn a_proxy_is_asked_in_place_of_the_server() {
    let folder = tempfile::tempdir().unwrap();
    let ((mut catalogue, at_server), (proxy, at_proxy)) =
        (serve(b"", ServerReply::Whole), serve(b"", ServerReply::Missing));
    catalogue.proxy = Some(ureq::Proxy::new(&proxy.models[0].servers[0]).unwrap());
    assert!(
        download_and_load(&catalogue, EEG_AND_EOG, &Library::in_data_folder(folder.path()))
            .is_err()
    );
    let server = catalogue.models[0].servers[0].trim_start_matches("http://");
    assert!(at_proxy.recv().unwrap().contains(server) && at_server.is_empty());
}
