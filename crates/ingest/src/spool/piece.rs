//! The rows that one chunk gave to one shard's day, in 8-byte words: a header, and the columns one after the other.

use std::ops::Range;

use bytemuck::Pod;
use foldhash::HashMap;
use pvtherm_model::channel::{CHANNELS, FIRST_CHANNELS, LATER_CHANNELS};
use pvtherm_model::readings::equal_runs;
use pvtherm_model::{Channel, Columns, Flags, PlantId, Status, Stream};

/// The input's number and the chunk's: the order of arrival.
pub type Arrival = (u64, u64);

/// The arrival's two words, the number of rows, and a bit for each channel that the piece holds.
const HEADER_WORDS: usize = 4;

pub(super) struct Piece<'a> {
    pub arrival: Arrival,
    stream: &'a [u32],
    interval: &'a [u32],
    time: &'a [i64],
    flags: &'a [u64],
    /// Empty for a channel without any value.
    values: [&'a [f64]; CHANNELS],
    /// The codes of [`Columns::later_statuses`].
    later_statuses: [&'a [u8]; LATER_CHANNELS],
}

/// Appends the given rows of `column`, which rise, each as `stored` makes it.
fn put<T: Copy, Stored: Pod>(words: &mut Vec<u64>, column: &[T], rows: &[u32], stored: impl Fn(T) -> Stored) {
    let start = words.len();
    words.resize(start + (rows.len() * size_of::<Stored>()).div_ceil(8), 0);
    let slots = bytemuck::cast_slice_mut(&mut words[start..]).iter_mut();
    match as_range(rows) {
        Some(range) => slots.zip(&column[range]).for_each(|(slot, &value)| *slot = stored(value)),
        None => slots.zip(rows).for_each(|(slot, &row)| *slot = stored(column[row as usize])),
    }
}

/// The same for values that are whole words.
fn put_words<T: Pod>(words: &mut Vec<u64>, column: &[T], rows: &[u32]) {
    let column: &[u64] = bytemuck::cast_slice(column);
    match as_range(rows) {
        Some(range) => words.extend_from_slice(&column[range]),
        None => words.extend(rows.iter().map(|&row| column[row as usize])),
    }
}

/// `None` if the rows, which rise, leave any out.
fn as_range(rows: &[u32]) -> Option<Range<usize>> {
    Some(*rows.first()? as usize..*rows.last()? as usize + 1).filter(|range| range.len() == rows.len())
}

fn get<'a, T: Pod>(words: &mut &'a [u64], rows: usize) -> &'a [T] {
    let column;
    (column, *words) = words.split_at((rows * size_of::<T>()).div_ceil(8));
    &bytemuck::cast_slice(column)[..rows]
}

/// `numbers` turns the `stream` column into the spool's own numbers, and `rows` rise.
pub(super) fn encode(arrival: Arrival, columns: &Columns, numbers: &[u32], rows: &[u32]) -> Vec<u64> {
    let words_of_flags = rows.chunk_by(|&one, &other| columns.flags[one as usize] == columns.flags[other as usize]);
    let with_value = words_of_flags.fold(0, |all, rows| all | Flags(columns.flags[rows[0] as usize]).with_value());
    let is_held = |channel: &Channel| match channel.later_place() {
        None => with_value & Flags::mask(*channel) != 0,
        Some(place) => !columns.later_statuses[place].is_empty(),
    };
    let held = || Channel::ALL.into_iter().filter(is_held);
    let mut words = Vec::with_capacity(HEADER_WORDS + 1 + rows.len() * (3 + held().count()));
    words.extend([arrival.0, arrival.1, rows.len() as u64, held().map(|channel| 1 << channel as usize).sum()]);
    put(&mut words, &columns.stream, rows, |stream| numbers[stream as usize]);
    put(&mut words, &columns.interval, rows, |interval| interval);
    put_words(&mut words, &columns.time, rows);
    put_words(&mut words, &columns.flags, rows);
    for channel in held() {
        put_words(&mut words, &columns.values[channel as usize], rows);
    }
    for place in held().filter_map(Channel::later_place) {
        put(&mut words, &columns.later_statuses[place], rows, u8::from);
    }
    words
}

/// The pieces that lie one after the other in `words`.
pub(super) fn decode(mut words: &[u64]) -> impl Iterator<Item = Piece<'_>> {
    std::iter::from_fn(move || {
        let (&[input, chunk, rows, held], rest) = words.split_first_chunk::<HEADER_WORDS>()?;
        let rows = rows as usize;
        words = rest;
        let rows_of = |channel: usize| if held >> channel & 1 == 1 { rows } else { 0 };
        Some(Piece {
            arrival: (input, chunk),
            stream: get(&mut words, rows),
            interval: get(&mut words, rows),
            time: get(&mut words, rows),
            flags: get(&mut words, rows),
            values: std::array::from_fn(|channel| get(&mut words, rows_of(channel))),
            later_statuses: std::array::from_fn(|place| get(&mut words, rows_of(FIRST_CHANNELS + place))),
        })
    })
}

/// Deals the pieces' rows out to their plants, which are sorted by id. It goes column by column, as picking out one
/// plant's rows at a time would miss the cache for every value.
pub(super) fn deal(pieces: &[Piece<'_>], streams: &[Stream]) -> Vec<(PlantId, Columns)> {
    // Each plant with its number of rows and all its flags together, and each row's place in that list.
    let mut plants = Vec::<(PlantId, usize, u64)>::new();
    let mut owners = Vec::new();
    let mut place_of_plant = HashMap::default();
    let mut place_of_stream = vec![usize::MAX; streams.len()];
    for (piece, run) in pieces.iter().flat_map(|piece| equal_runs(piece.stream).map(move |run| (piece, run))) {
        let stream = piece.stream[run.start];
        let place = &mut place_of_stream[stream as usize];
        if *place == usize::MAX {
            let plant = streams[stream as usize].plant;
            *place = *place_of_plant.entry(plant).or_insert_with(|| {
                plants.push((plant, 0, 0));
                plants.len() - 1
            });
        }
        let (_, rows, sent) = &mut plants[*place];
        *rows += run.len();
        owners.resize(owners.len() + run.len(), *place as u32);
        *sent = piece.flags[run].iter().fold(*sent, |sent, flags| sent | flags);
    }
    let is_sent = |sent: u64, channel: usize| sent & Flags::mask(Channel::ALL[channel]) != 0;
    let mut dealt: Vec<Columns> =
        plants.iter().map(|&(_, rows, sent)| Columns::with_capacity(rows, |channel| is_sent(sent, channel))).collect();
    let mut dealer = Dealer { pieces, owners: &owners, dealt: &mut dealt };
    dealer.deal(|piece| piece.stream, |columns| &mut columns.stream, 0);
    dealer.deal(|piece| piece.interval, |columns| &mut columns.interval, 0);
    dealer.deal(|piece| piece.time, |columns| &mut columns.time, 0);
    dealer.deal(|piece| piece.flags, |columns| &mut columns.flags, 0);
    for channel in 0..FIRST_CHANNELS {
        if pieces.iter().any(|piece| !piece.values[channel].is_empty()) {
            dealer.deal(|piece| piece.values[channel], |columns| &mut columns.values[channel], f64::NAN);
        }
        for (columns, &(_, rows, sent)) in dealer.dealt.iter_mut().zip(&plants) {
            columns.values[channel].resize(if is_sent(sent, channel) { rows } else { 0 }, f64::NAN);
        }
    }
    for place in (0..LATER_CHANNELS).filter(|place| pieces.iter().any(|piece| !piece.later_statuses[*place].is_empty()))
    {
        dealer.deal_later_channel(place);
    }
    let mut dealt: Vec<_> = plants.into_iter().map(|plant| plant.0).zip(dealt).collect();
    dealt.sort_by_key(|plant| plant.0);
    dealt
}

struct Dealer<'d, 'a> {
    pieces: &'d [Piece<'a>],
    owners: &'d [u32],
    dealt: &'d mut [Columns],
}

impl<'a> Dealer<'_, 'a> {
    fn deal_later_channel(&mut self, place: usize) {
        let channel = FIRST_CHANNELS + place;
        self.deal(|piece| piece.values[channel], |columns| &mut columns.values[channel], f64::NAN);
        self.deal(|piece| piece.later_statuses[place], |columns| &mut columns.later_statuses[place], Status::NotSent);
        for columns in self.dealt.iter_mut() {
            if columns.later_statuses[place].iter().all(|status| *status == Status::NotSent) {
                columns.values[channel] = Vec::new();
                columns.later_statuses[place] = Vec::new();
            }
        }
    }

    /// The rows of a piece that lacks the column get `absent`.
    fn deal<Stored: Copy + 'a, T: Copy + From<Stored>>(
        &mut self,
        from: impl Fn(&Piece<'a>) -> &'a [Stored],
        to: impl Fn(&mut Columns) -> &mut Vec<T>,
        absent: T,
    ) {
        let mut columns = self.dealt.iter_mut().map(to).collect::<Vec<_>>();
        let mut owners = self.owners;
        for piece in self.pieces {
            let here = &owners[..piece.time.len()];
            let values = from(piece);
            owners = &owners[here.len()..];
            if values.is_empty() {
                here.iter().for_each(|&owner| columns[owner as usize].push(absent));
            } else if let [only] = &mut columns[..] {
                only.extend(values.iter().map(|&value| T::from(value)));
            } else {
                here.iter().zip(values).for_each(|(&owner, &value)| columns[owner as usize].push(value.into()));
            }
        }
    }
}
