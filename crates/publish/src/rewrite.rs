//! Writes the data files of a table's next version, day by day, and keeps those that no change touches.

use std::collections::{BTreeMap, BTreeSet};

use arrow_array::RecordBatch;
use pvtherm_model::PlantId;
use pvtherm_model::tables::{Table, read_column};
use pvtherm_model::time::Day;
use pvtherm_sink::spill::for_each_part;
use pvtherm_sink::{Selection, SinkError, Store, StoredFile, encode, latest, with_plants};

use crate::changes::Change;
use crate::manifest::Piece;
use crate::spans::{MOST_ROWS, Span, to_join};

/// Starts the name of every data file.
pub(crate) const PREFIX: &str = "pvtherm-";

pub(crate) struct Rewriter<'a> {
    pub source: &'a Store,
    pub target: &'a Store,
    pub table: Table,
    /// Makes the new files' names unique.
    pub id: i64,
    /// The source's latest day.
    pub latest: Day,
    /// Is told each new file's name, size and rows.
    pub announce: &'a mut dyn FnMut(&str, usize, &RecordBatch) -> Result<(), SinkError>,
    pub pieces: Vec<Piece>,
    /// Days that wait for their file.
    pub open: Option<(Span, Vec<RecordBatch>)>,
}

impl Rewriter<'_> {
    pub fn apply(mut self, old: &[Piece], mut changes: BTreeMap<Day, Change<'_>>) -> Result<Vec<Piece>, SinkError> {
        let spans = || old.chunk_by(|a, b| a.first == b.first);
        let due = to_join(spans().map(Span::of), self.latest);
        for pieces in spans() {
            let span = Span::of(pieces);
            while let Some(earlier) = changes.first_entry().filter(|change| *change.key() < span.first) {
                let (day, change) = earlier.remove_entry();
                self.add_whole(day, change.files)?;
            }
            let own: BTreeMap<Day, Change<'_>> = changes.extract_if(..=span.last, |_, _| true).collect();
            match (pieces, own.get(&span.first)) {
                (_, Some(Change { files, plants: None })) if span.first == span.last => {
                    self.add_whole(span.first, files)?
                }
                ([_, _, ..], Some(Change { files, plants: Some(plants) })) => {
                    self.patch_parts(pieces, files, plants)?
                }
                ([piece], _) if !own.is_empty() || due.contains(&span.first) => self.patch_days(piece, own)?,
                _ => {
                    self.close()?;
                    self.pieces.extend_from_slice(pieces);
                }
            }
        }
        for (day, change) in changes {
            self.add_whole(day, change.files)?;
        }
        self.close()?;
        Ok(self.pieces)
    }

    fn read(&self, piece: &Piece) -> Result<Vec<RecordBatch>, SinkError> {
        let path = format!("{}/{}", self.table.name(), piece.name);
        let file = StoredFile {
            path,
            table: self.table,
            day: piece.first,
            last_day: piece.last,
            part_of: None,
            name: piece.name.clone(),
            bytes: 0,
            modified: 0,
        };
        self.target.batches(&[file], &Selection::default())
    }

    /// `old` with these plants' rows taken afresh from `files`. Only the source knows of retracted revisions.
    fn patched(
        &self,
        old: &[RecordBatch],
        files: &[StoredFile],
        plants: &BTreeSet<PlantId>,
    ) -> Result<Vec<RecordBatch>, SinkError> {
        let fresh = self.source.batches(files, &Selection::default().of_plants(plants.iter().copied()))?;
        let others = old.iter().map(|batch| with_plants(batch, Some(plants), false));
        others.chain([Ok(latest(self.table, &fresh, false)?)]).collect()
    }

    fn patch_days(&mut self, piece: &Piece, mut changes: BTreeMap<Day, Change<'_>>) -> Result<(), SinkError> {
        let mut days: BTreeMap<Day, Vec<RecordBatch>> = changes.keys().map(|day| (*day, Vec::new())).collect();
        for batch in self.read(piece)? {
            for (day, rows) in encode::split_by_day(self.table, &batch)? {
                days.entry(day).or_default().push(rows);
            }
        }
        for (day, old) in days {
            match changes.remove(&day) {
                None => self.add(day, old)?,
                Some(Change { files, plants: None }) => self.add_whole(day, files)?,
                Some(Change { files, plants: Some(plants) }) => self.add(day, self.patched(&old, files, &plants)?)?,
            }
        }
        Ok(())
    }

    /// For a day in several files.
    fn patch_parts(
        &mut self,
        pieces: &[Piece],
        files: &[StoredFile],
        plants: &BTreeSet<PlantId>,
    ) -> Result<(), SinkError> {
        self.close()?;
        let place_of = |plant: &PlantId| pieces.partition_point(|piece| piece.first_plant <= *plant).saturating_sub(1);
        for (place, piece) in pieces.iter().enumerate() {
            let own: BTreeSet<PlantId> = plants.iter().copied().filter(|plant| place_of(plant) == place).collect();
            if own.is_empty() {
                self.pieces.push(piece.clone());
            } else {
                let rows = latest(self.table, &self.patched(&self.read(piece)?, files, &own)?, false)?;
                self.write(piece.first, piece.last, &rows)?;
            }
        }
        Ok(())
    }

    fn add_whole(&mut self, day: Day, files: &[StoredFile]) -> Result<(), SinkError> {
        for_each_part(self.source, files, MOST_ROWS, |rows, is_only_part| {
            if is_only_part {
                return self.add(day, vec![rows]);
            }
            self.close()?;
            self.write(day, day, &rows)
        })
    }

    fn add(&mut self, day: Day, mut batches: Vec<RecordBatch>) -> Result<(), SinkError> {
        let newer = Span { first: day, last: day, rows: batches.iter().map(RecordBatch::num_rows).sum() };
        match self.open.as_mut().filter(|(span, _)| span.can_take(newer, self.latest)) {
            Some((span, held)) => {
                *span = span.joined(newer);
                held.append(&mut batches);
            }
            None => {
                self.close()?;
                self.open = Some((newer, batches));
            }
        }
        Ok(())
    }

    fn close(&mut self) -> Result<(), SinkError> {
        let Some((span, batches)) = self.open.take() else { return Ok(()) };
        let sorted = if let [_] = batches[..]
            && span.first == span.last
        {
            batches[0].clone()
        } else {
            latest(self.table, &batches, false)?
        };
        drop(batches);
        self.write(span.first, span.last, &sorted)
    }

    fn write(&mut self, first: Day, last: Day, sorted: &RecordBatch) -> Result<(), SinkError> {
        if sorted.num_rows() == 0 {
            return Ok(());
        }
        let name = format!("{PREFIX}{first}-{}-{:04}.parquet", self.id, self.pieces.len());
        let bytes = encode::to_bytes(self.table, [sorted])?;
        (self.announce)(&name, bytes.len(), sorted)?;
        self.target.put(&format!("{}/{name}", self.table.name()), bytes)?;
        let first_plant =
            read_column::<PlantId>(&sorted.slice(0, 1), "plant")?.map_or_else(PlantId::default, |plants| plants[0]);
        self.pieces.push(Piece { name, first, last, first_plant, rows: sorted.num_rows() });
        Ok(())
    }
}
