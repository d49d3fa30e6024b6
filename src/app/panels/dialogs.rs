//! What every dialog shares, the help sheet, and the export form.

use eframe::egui::{Align, Button, Context, Grid, Id, Key, Layout, Modal, RichText, TextEdit, Ui};

use super::{consensus, count, import, menus, models, montage, prompts};
use crate::app::actions::Menu;
use crate::app::command::{Command, Commands};
use crate::app::export::{Content, ExportForm, Subject, excerpt_of};
use crate::app::night::Night;
use crate::app::theme::Palette;
use crate::app::{App, Dialog};
use crate::exchange::{self, Format};
use crate::scoring::Source;

pub fn dialog(context: &Context, dialog: &mut Dialog, app: &App, commands: &mut Commands) {
    let frame = eframe::egui::Frame::popup(&context.global_style()).inner_margin(18.0);
    let modal =
        Modal::new(Id::unique(std::mem::discriminant(dialog))).frame(frame).show(context, |ui| {
            match (dialog, &app.night) {
                (Dialog::Models(accepted), _) => models::library(ui, app, accepted, commands),
                (Dialog::Help, _) => help(ui, commands),
                (Dialog::Scorer(name), _) => prompts::scorer(ui, name, commands),
                (Dialog::Palette(text), _) => prompts::palette(ui, app, text, commands),
                (Dialog::Keys(waiting), _) => prompts::keys(ui, waiting, commands),
                (Dialog::Nights(nights), _) => prompts::nights(ui, app, nights, commands),
                (_, None) => commands.give(Command::CloseDialog),
                (Dialog::Export(form), Some(night)) => export(ui, app, form, night, commands),
                (Dialog::Import(form), Some(night)) => import::form(ui, app, night, form, commands),
                (Dialog::Montage(montage), Some(night)) => {
                    montage::editor(ui, app, night, montage, commands)
                }
                (Dialog::Note(text), Some(night)) => prompts::note(ui, night, text, commands),
                (Dialog::GoTo(text), Some(night)) => prompts::go_to(ui, night, text, commands),
                (Dialog::ConfirmAbove(percent), Some(night)) => {
                    prompts::confirm_above(ui, night, percent, commands)
                }
                (Dialog::Consensus(pair), Some(night)) => {
                    consensus::scorers(ui, app, night, pair, commands)
                }
                (Dialog::Pairs, Some(night)) => consensus::pairs(ui, night, commands),
            }
        });
    if modal.should_close() {
        commands.give(Command::CloseDialog);
    }
}

fn help(ui: &mut Ui, commands: &mut Commands) {
    const MOUSE: [(&str, &str); 5] = [
        ("Click", "Go to that epoch"),
        ("Drag", "Slide the page"),
        ("Wheel", "Turn the page"),
        ("Ctrl+Wheel", "Zoom"),
        ("Click a label", "Gain and kind"),
    ];
    let context = &ui.ctx().clone();
    let keys = |menu: Menu| {
        menu.entries()
            .filter(|entry| !entry.keys.is_empty())
            .map(|entry| (entry.action.key_text(context), entry.label.trim_end_matches('…')))
    };
    let section = |ui: &mut Ui, title: &str, rows: Vec<(String, &str)>| {
        caption(ui, title);
        Grid::new(title).min_col_width(84.0).min_row_height(17.0).show(ui, |ui| {
            for (key, label) in rows {
                ui.colored_label(Palette::of(ui).accent, key);
                ui.label(label);
                ui.end_row();
            }
        });
    };
    ui.set_width(900.0);
    ui.heading("Keys");
    ui.columns_const(|[left, middle, right]| {
        section(left, "SCORE", keys(Menu::Score).collect());
        section(left, "FILE", keys(Menu::File).collect());
        section(
            middle,
            "MOVE",
            keys(Menu::Go).chain([("Shift+move".into(), "Choose a range")]).collect(),
        );
        section(middle, "MOUSE", MOUSE.map(|(key, label)| (key.into(), label)).into());
        section(right, "VIEW", keys(Menu::View).chain(keys(Menu::Help)).collect());
        section(
            right,
            "EVENTS AND SCORERS",
            keys(Menu::Events).chain(keys(Menu::Scorers)).collect(),
        );
    });
    ui.add_space(12.0);
    ui.weak("Pale epochs and thin bars are the model's. Solid ones were set or confirmed by a person. Space never changes those. EEG, EOG and EMG are drawn negative up.");
    buttons(ui, |ui| cancel(ui, "Close", commands));
}

fn export(ui: &mut Ui, app: &App, form: &mut ExportForm, night: &Night, commands: &mut Commands) {
    ui.set_width(640.0);
    ui.heading("Export to a file");
    let chosen = (form.content, form.subject);
    caption(ui, "WHAT");
    ui.horizontal(|ui| {
        for (content, name, _) in
            Content::ALL.into_iter().filter(|(content, ..)| content.is_on_offer(night))
        {
            ui.radio_value(&mut form.content, content, name);
        }
    });
    if !matches!(form.content, Content::Page | Content::Shares | Content::Strips | Content::Plot) {
        caption(ui, "WHOSE");
        let others = (0..night.scorers.others.len()).map(Subject::Other);
        ui.horizontal_wrapped(|ui| {
            for subject in [Subject::Consensus, Subject::Own].into_iter().chain(others) {
                subject.of(night).map(|hypnogram| {
                    ui.radio_value(&mut form.subject, subject, app.veiled(&hypnogram.name))
                });
            }
        });
        ui.weak(app.veiled(&summary(form.subject, night)));
    }
    if form.subject == Subject::Consensus {
        menus::model_vote(ui, night, commands);
    }
    if chosen != (form.content, form.subject) {
        form.follow_choices(night, app);
    }
    if form.content == Content::Signals {
        let times = excerpt_of(night);
        ui.weak(format!(
            "The traces from {} to {}, unfiltered, with these stages. The patient, the date and all free text are left out. Choose a range of epochs for more.",
            night.clock_text(times.start),
            night.clock_text(times.end)
        ));
    }
    caption(ui, "FORMAT");
    Grid::new("formats").min_col_width(190.0).show(ui, |ui| {
        for row in form.content.formats().chunks(3) {
            for (name, ending) in row {
                if ui.radio(form.ending() == *ending, format!("{name} ({ending})")).clicked() {
                    form.set_ending(ending);
                }
            }
            ui.end_row();
        }
    });
    // An array has no more times than a list.
    let format = match form.content {
        Content::Stages => Format::of(&form.target(night)),
        _ => Format::of("list.txt".as_ref()).filter(|_| form.ending() == ".npy"),
    };
    if let Some(caution) = format.and_then(|format| exchange::caution(format, &night.scorers.own)) {
        ui.colored_label(Palette::of(ui).warning, caution);
    }
    let label = caption(ui, "SAVE AS. A BARE NAME GOES BESIDE THE RECORDING");
    ui.horizontal(|ui| {
        ui.add(TextEdit::singleline(&mut form.path).desired_width(540.0)).labelled_by(label.id);
        if ui.button("Browse…").clicked() {
            commands.give(Command::BrowseForExport);
        }
    });
    let replaces = form.target(night).is_file();
    if replaces {
        ui.colored_label(Palette::of(ui).warning, "A file of this name exists.");
    }
    buttons(ui, |ui| {
        if confirm(
            ui,
            if replaces { "Replace it" } else { "Export" },
            !form.path.trim().is_empty(),
            !replaces,
        ) {
            commands.give(Command::Export);
        }
        cancel(ui, "Cancel", commands);
    });
}

/// What the export will hold, so that an unfinished scoring does not leave unnoticed.
fn summary(subject: Subject, night: &Night) -> String {
    let Some(hypnogram) = subject.of(night) else { return String::new() };
    let unscored = hypnogram.labels.iter().filter(|label| label.is_none()).count();
    let scored = format!("{}, {unscored} not scored.", count(hypnogram.labels.len(), "epoch"));
    match (
        subject,
        &night.scorers.vote,
        hypnogram.sources.iter().filter(|&&source| source == Source::Model).count(),
    ) {
        (Subject::Consensus, Some(vote), _) => {
            format!(
                "{scored} The consensus of {}, with {}. A scorer has no vote on epochs that they have not set or confirmed.",
                Vec::from_iter(vote.voters.iter().map(|voter| voter.name.as_str())).join(", "),
                count(vote.ties, "tie")
            )
        }
        (.., 0) => scored,
        (.., unseen) => {
            format!("{scored} {unseen} have the model's stage and have not been reviewed.")
        }
    }
}

pub fn buttons(ui: &mut Ui, add: impl FnOnce(&mut Ui)) {
    ui.add_space(12.0);
    ui.horizontal(|ui| ui.with_layout(Layout::right_to_left(Align::Center), add));
}

pub fn confirm(ui: &mut Ui, label: &str, enabled: bool, by_enter: bool) -> bool {
    let palette = Palette::of(ui);
    // Enter belongs to a button that has the focus.
    let is_on_button =
        ui.memory(|memory| memory.focused().is_some()) && !ui.ctx().text_edit_focused();
    let clicked = ui
        .add_enabled(
            enabled,
            Button::new(RichText::new(label).color(palette.paper)).fill(palette.accent),
        )
        .clicked();
    clicked
        || enabled && by_enter && !is_on_button && ui.input(|input| input.key_pressed(Key::Enter))
}

pub fn cancel(ui: &mut Ui, label: &str, commands: &mut Commands) {
    if ui.button(label).clicked() {
        commands.give(Command::CloseDialog);
    }
}

pub fn caption(ui: &mut Ui, text: &str) -> eframe::egui::Response {
    ui.add_space(8.0);
    ui.label(RichText::new(text).small().weak())
}
