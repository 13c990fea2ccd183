//! The plants of an asset list, gathered row by row.

use foldhash::HashMap;
use pvtherm_model::config::{ArrayConfig, FleetFile, PlantConfig, from_table};
use pvtherm_model::fleet::check_plant;

/// A plant of the list, with the number of its first row.
struct ListedPlant {
    id: String,
    row: usize,
    keys: toml::Table,
    arrays: Vec<ArrayConfig>,
}

#[derive(Default)]
pub(super) struct Plants {
    all: Vec<ListedPlant>,
    places: HashMap<String, usize>,
    /// By the place of its plant and its id: an array's place in that plant, and its row.
    arrays: HashMap<(usize, String), (usize, usize)>,
}

impl Plants {
    /// A plant's keys may stand in any or all of its rows. Returns its place.
    pub fn add_keys(&mut self, id: &str, row: usize, keys: toml::Table) -> Result<usize, String> {
        let place = *self.places.entry(id.to_owned()).or_insert(self.all.len());
        if place == self.all.len() {
            // Most plants have one array, and the usual room for four would be most of the memory.
            self.all.push(ListedPlant {
                id: id.to_owned(),
                row,
                keys: toml::Table::new(),
                arrays: Vec::with_capacity(1),
            });
        }
        for (key, value) in keys {
            let known = self.all[place].keys.entry(&key).or_insert_with(|| value.clone());
            if *known != value {
                return Err(format!("`{key}` is {value}, but {known} in an earlier row of plant {id:?}"));
            }
        }
        Ok(place)
    }

    pub fn add_array(&mut self, place: usize, row: usize, array: ArrayConfig) -> Result<(), String> {
        let plant = &mut self.all[place];
        if let Some((_, first)) = self.arrays.insert((place, array.id.clone()), (plant.arrays.len(), row)) {
            return Err(format!(
                "row {row}: array {:?} of plant {:?} is in row {first} too; give each its `array`, or a change its `from`",
                array.id, plant.id
            ));
        }
        plant.arrays.push(array);
        Ok(())
    }

    pub fn array_mut(&mut self, place: usize, id: &str) -> Option<&mut ArrayConfig> {
        let (at, _) = self.arrays.get(&(place, id.to_owned()))?;
        self.all[place].arrays.get_mut(*at)
    }

    /// A plant that the fleet file has too takes its own keys from there.
    pub fn add_to(
        self,
        file: &mut FleetFile,
        defaults: &toml::Table,
        placed: impl Fn(usize, &str) -> String,
    ) -> Result<(), String> {
        let written: HashMap<String, usize> = file.plant.iter().map(|plant| plant.id.clone()).zip(0..).collect();
        for ListedPlant { id, row, mut keys, arrays } in self.all {
            if let Some(&place) = written.get(&id) {
                if let Some(key) = keys.keys().next() {
                    return Err(placed(
                        row,
                        &format!("`{key}` is given here, but plant {id:?} has a [[plant]] for its keys"),
                    ));
                }
                file.plant[place].array.extend(arrays);
                continue;
            }
            defaults.iter().for_each(|(key, value)| _ = keys.entry(key).or_insert_with(|| value.clone()));
            if !keys.contains_key("timezone") {
                return Err(placed(
                    row,
                    "`timezone` is missing; give it a column, or set defaults.timezone in [assets]",
                ));
            }
            keys.insert("id".to_owned(), id.into());
            let plant = from_table::<PlantConfig>(keys).and_then(|plant| check_plant(&plant).map(|()| plant));
            file.plant.push(PlantConfig { array: arrays, ..plant.map_err(|cause| placed(row, &cause))? });
        }
        Ok(())
    }
}
