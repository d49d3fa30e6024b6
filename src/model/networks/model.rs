//! A network with the card that goes wherever its weights go.

use serde::{Deserialize, Serialize};

use super::{Interface, Network};

#[derive(Clone, Debug)]
pub struct Model {
    pub card: Card,
    pub network: Network,
}

/// What a user should know of a model. It is stored with the weights.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Card {
    pub name: String,
    /// Where the weights come from.
    pub origin: String,
    pub training_data: String,
    /// What it may be used for.
    pub terms: String,
    /// Its measured agreement with scorers, and on what.
    pub accuracy: String,
    /// Whether a network with one input takes an EOG, and not an EEG.
    pub takes_eog: bool,
    /// The labels of a fixed set of inputs. With none, the inputs are an EEG and perhaps an EOG.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub channels: Vec<String>,
}

impl Model {
    pub fn interface(&self) -> Interface {
        self.network.design().interface()
    }

    /// The card, under titles.
    pub fn facts(&self) -> [(&'static str, String); 6] {
        let card = &self.card;
        let inputs = match self.interface().inputs {
            _ if !card.channels.is_empty() => &format!("{}.", card.channels.join(", ")),
            _ if self.interface().takes_all => "Any number of EEGs and EOGs, all at once.",
            1 if card.takes_eog => "One EOG.",
            1 => "One EEG.",
            _ => "One EEG and one EOG. Without an EOG, the EEG fills both.",
        };
        let facts = [
            ("Network", self.interface().name),
            ("Origin", &card.origin),
            ("Training data", &card.training_data),
            ("Accuracy", &card.accuracy),
            ("Terms", &card.terms),
            ("Inputs", inputs),
        ];
        facts.map(|(title, text)| {
            (title, if text.is_empty() { "Not stated." } else { text }.to_owned())
        })
    }
}
