//! Logs what an array was given and what it lacks, once for each process.

use foldhash::{HashMap, HashSet};
use pvtherm_model::{ArrayId, Channel, PlantId};

use crate::explain::Explanation;

#[derive(Default)]
struct Said {
    /// A bit for each channel.
    inputs: u64,
    causes: HashSet<(&'static str, Option<Channel>)>,
}

#[derive(Default)]
pub(super) struct Notices(HashMap<(PlantId, ArrayId), Said>);

impl Notices {
    pub fn log_news(&mut self, explanation: &Explanation) {
        let plant = explanation.plant.as_str();
        let array = explanation.array.as_str();
        let said = self.0.entry((explanation.plant, explanation.array)).or_default();
        let inputs = explanation.inputs.iter().fold(said.inputs, |bits, input| bits | 1 << input.channel as usize);
        if std::mem::replace(&mut said.inputs, inputs) != inputs {
            let notes: Vec<&str> =
                explanation.causes.iter().filter(|cause| !cause.is_warning).map(|cause| &*cause.text).collect();
            tracing::info!(
                plant,
                array,
                inputs = explanation.inputs_in_words(),
                notes = notes.join("; "),
                "found an array's inputs"
            );
        }
        for cause in explanation.causes.iter().filter(|cause| cause.is_warning) {
            if said.causes.insert((cause.name, cause.channel)) {
                tracing::warn!(plant, array, cause = cause.name, "{}", cause.text);
            }
        }
    }
}
