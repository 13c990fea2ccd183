//! `GET /v1/plants/{id}/latest`.

use std::collections::BTreeMap;

use pvtherm_model::config::Kind;
use pvtherm_model::latest::{Latest, OpenFinding};
use pvtherm_model::tables::{FlatSample, HcpvSample, Row};
use pvtherm_model::{ArrayId, Plant};
use pvtherm_report::{Data, period};
use pvtherm_sink::partitioning::Partitioning;
use pvtherm_sink::{Selection, SinkError};
use serde_json::json;

use crate::live_topic::LiveTopic;
use crate::reply::{Reply, as_json};
use crate::request::{Request, only};

/// The search for a plant's last samples ends after this many files.
const MOST_FILES: usize = 20_000;
/// An array that has had no sample in so many of the plant's last dates is left out.
const MOST_DATES: usize = 7;

fn newest_stored<R: Row>(
    request: &Request,
    plant: &Plant,
    kind: Kind,
    values: fn(&R) -> Latest,
) -> Result<BTreeMap<ArrayId, Latest>, SinkError> {
    let arrays = plant.arrays.iter().filter(|array| array.kind == kind).count();
    let mut newest: BTreeMap<ArrayId, Latest> = BTreeMap::new();
    let (mut files_read, mut dates_found) = (0, 0);
    for dates in request.store.dates(R::TABLE)?.into_iter().rev() {
        if newest.len() >= arrays || files_read >= MOST_FILES || dates_found >= MOST_DATES {
            break;
        }
        let selection = only(plant, dates);
        let files = request.store.files_of(R::TABLE, &selection.days)?;
        let files = Partitioning::new(&request.store, &request.fleet.settings.kafka, &files, &selection)?.narrow(files);
        request.store.for_each_day(&files, &selection, |rows: Vec<R>| {
            for sample in rows.iter().map(values) {
                let array = plant.present_id(sample.array);
                if plant.array_index(array.as_str()).is_some()
                    && newest.get(&array).is_none_or(|known| known.time < sample.time)
                {
                    newest.insert(array, Latest { array, ..sample });
                }
            }
        })?;
        files_read += files.len();
        dates_found += usize::from(!newest.is_empty());
    }
    Ok(newest)
}

pub(crate) fn answer(request: &Request, live: &LiveTopic) -> Reply {
    let plant = request.named_plant()?;
    request.check_parameters(&["plant"])?;
    if live.is_current() {
        return as_json(json!({ "live": true, "arrays": live.values(plant) }));
    }
    let mut newest = newest_stored::<FlatSample>(request, plant, Kind::FlatPlate, Latest::of_flat)?;
    newest.append(&mut newest_stored::<HcpvSample>(request, plant, Kind::Hcpv, Latest::of_hcpv)?);
    let data = Data::open_days(&request.store, &request.fleet, only(plant, Selection::default().days))?;
    for open in period::findings(&data)?.iter().filter(|finding| finding.end.is_none()) {
        if let Some(values) = newest.get_mut(&open.array) {
            values.findings.push(OpenFinding {
                kind: open.kind.as_str(),
                channel: open.channel.as_str(),
                start: open.start,
            });
        }
    }
    as_json(json!({ "live": false, "arrays": newest.into_values().collect::<Vec<_>>() }))
}
