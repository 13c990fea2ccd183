//! One channel of a logger: its recent points, and how each new one joins them.

use pvtherm_model::time::{HOUR, MIN_TIME, MINUTE};
use pvtherm_model::{Channel, Status};

use super::point::{Clock, LONGEST_MEAN, LONGEST_STEP, Link, Point, is_longer};
use super::screen;

/// A gap this short is bridged at any step. It is also the longest gap of a valid hour.
const SHORT_GAP: i64 = 20 * MINUTE;
const SHORTEST_DAY: i64 = 23 * HOUR;
/// A held value is repeated at this step, so that it gives samples and hours.
const TICK: i64 = 5 * MINUTE;
/// So many like gaps in a row make a new step the usual one. Fewer are readings that went missing.
const SETTLING_GAPS: u8 = 5;
/// The points that telling a spike takes.
const SPIKE_POINTS: usize = 3;

#[derive(Clone, Debug)]
pub(crate) struct Signal {
    pub channel: Channel,
    pub clock: Clock,
    /// In time order, and never overlapping.
    pub points: Vec<Point>,
    /// The latest gap that was joined, and the latest of all; 0 while there is none.
    pub step: i64,
    pub last_gap: i64,
    /// The step that it keeps to, and how many gaps in a row have been like the latest.
    pub usual_step: i64,
    pub like_gaps: u8,
    /// How many of the last points are joined, up to [`SPIKE_POINTS`] + 1. It is 0 once the signal has ended.
    pub run: usize,
    /// Whether one of the last two points may be a spike.
    pub has_jumped: bool,
    pub volatility: screen::Volatility,
    /// The highest value that is known to be no spike.
    pub highest: f64,
    /// When the last value stops being held.
    pub held_until: i64,
}

impl Signal {
    pub fn new(channel: Channel, clock: Clock) -> Self {
        Self {
            channel,
            clock,
            points: Vec::new(),
            step: 0,
            last_gap: 0,
            usual_step: 0,
            like_gaps: 0,
            run: 0,
            has_jumped: false,
            volatility: screen::Volatility::default(),
            highest: 0.0,
            held_until: MIN_TIME,
        }
    }

    /// Reserves room for more points. A short list gets no spare room, as each of thousands of live plants holds several.
    pub fn make_room(&mut self, points: usize) {
        const FEW: usize = 32;
        if self.points.len() < FEW { self.points.reserve_exact(points) } else { self.points.reserve(points) }
    }

    /// For a signal whose earlier points are gone, until it shows a step of its own.
    pub fn assume_step(&mut self, step: i64) {
        if let Some(last) = self.points.last_mut().filter(|last| self.step == 0 && !last.is_mean()) {
            last.until = last.time + step;
        }
    }

    /// The latest time at which a point would still join `last`, if its gap is like the one before or if not.
    #[inline]
    fn joins_until(&self, last: &Point, is_like_last_gap: bool) -> i64 {
        if self.clock.hold.is_some() {
            return self.held_until;
        }
        let longest_gap = match self.step {
            _ if last.is_mean() => i64::from(last.interval) * 1500,
            0 => LONGEST_STEP,
            // The same long gap again and again is a logger that has changed its step.
            step if is_like_last_gap && self.last_gap <= LONGEST_STEP => {
                (step * 3 / 2).max(self.last_gap * 5 / 4).clamp(SHORT_GAP, LONGEST_STEP)
            }
            step => (step * 3 / 2).clamp(SHORT_GAP, LONGEST_STEP),
        };
        last.time + longest_gap
    }

    /// How far before its midpoint the next mean may start.
    #[inline]
    fn lead(&self, tolerance: i64) -> i64 {
        // When the clocks change, a day is followed by a longer one.
        let longest_next = |interval: i64| if interval >= SHORTEST_DAY { LONGEST_MEAN } else { interval };
        self.points.last().map_or(0, |last| longest_next(i64::from(last.interval) * 1000) / 2).max(tolerance)
    }

    /// A first mean is cut to begin `first_lead` before its midpoint, as earlier times may be written already.
    #[inline]
    pub fn push(&mut self, point: Point, tolerance: i64, first_lead: i64) {
        self.add(point, tolerance, first_lead, self.clock.hold.map_or(MIN_TIME, |hold| point.time + hold));
    }

    /// Does what [`Self::push`] does for instants that come at the usual step and change little, as nearly all do.
    /// It stops before the first other one, and tells how many it took. All have `status`, which is good or empty.
    #[inline]
    pub fn push_steady(&mut self, status: Status, instants: impl Iterator<Item = (i64, f64)>) -> usize {
        let step = self.step;
        let is_steady = self.run > SPIKE_POINTS && step == self.usual_step && step == self.last_gap;
        let Some(last) = self.points.last().filter(|_| is_steady && !self.has_jumped && self.clock == Clock::default())
        else {
            return 0;
        };
        let calm = screen::calm_step(self.channel);
        let mut due = last.time + step;
        let mut before = last.usable();
        let mut highest = self.highest;
        let known = self.points.len();
        for (time, value) in instants {
            if time != due || (value - before).abs() > calm {
                break;
            }
            highest = if before > highest { before } else { highest };
            due = time + step;
            before = value;
            self.points.push(Point { until: due, link: Link::Regular, ..Point::new(time, 0, value, status) });
        }
        let taken = self.points.len() - known;
        if let [earlier, .., latest] = &mut self.points[known - 1..] {
            earlier.until = earlier.time + step;
            earlier.link = Link::Regular;
            latest.link = Link::None;
        }
        let steps = u8::try_from(taken).unwrap_or(u8::MAX);
        self.like_gaps = self.like_gaps.saturating_add(steps);
        if screen::least_jump(self.channel).is_some() {
            self.volatility = self.volatility.after_calm_steps(steps);
            self.highest = highest;
        }
        taken
    }

    #[inline]
    fn add(&mut self, mut point: Point, tolerance: i64, first_lead: i64, held_until: i64) {
        match self.points.last().copied() {
            Some(last) if point.time <= last.time => return,
            Some(last) => {
                if point.is_mean() {
                    point.start = point.start.max(last.until).max(point.time - self.lead(tolerance));
                    point.until = point.until.max(point.start);
                }
                self.follow(&last, &mut point);
            }
            None => point.start = point.start.max(point.time - first_lead),
        }
        if self.clock.hold.is_some() {
            self.held_until = held_until;
            point.until = held_until.min(point.time + TICK);
        } else if !point.is_mean() {
            point.until = point.time + self.step;
        }
        self.points.push(point);
        self.run = (self.run + 1).min(SPIKE_POINTS + 1);
        self.screen();
    }

    /// Joins the last point to `next`, or ends the signal between them.
    #[inline]
    fn follow(&mut self, last: &Point, next: &mut Point) {
        let gap = next.time - last.time;
        let is_like = |other: i64| !is_longer(gap, other) && !is_longer(other, gap);
        self.like_gaps = if is_like(self.last_gap) { self.like_gaps.saturating_add(1) } else { 1 };
        if self.run > 0 && next.time <= self.joins_until(last, self.like_gaps > 1) {
            if self.usual_step == 0 || self.like_gaps >= SETTLING_GAPS {
                self.usual_step = gap;
            }
            let link = match () {
                () if self.clock.hold.is_some() => Link::Held,
                () if is_like(self.usual_step) => Link::Regular,
                () => Link::Bridged,
            };
            let until = if last.is_mean() { last.until } else { next.time };
            let at = self.points.len() - 1;
            self.points[at] = Point { until, link, ..*last };
            self.step = gap;
            if next.status == Status::Impossible {
                next.value = last.usable();
            }
        } else {
            self.end();
        }
        self.last_gap = gap;
    }

    /// Settles the last point but one, now that both its neighbours are known. A first point goes by the next two.
    #[inline(always)]
    fn screen(&mut self) {
        let Some(least_jump) = screen::least_jump(self.channel) else { return };
        let last = self.points.len() - 1;
        if self.has_jumped && self.run >= SPIKE_POINTS {
            self.refuse_if_spike(last - 1, [last - 2, last]);
            if self.run == SPIKE_POINTS {
                self.refuse_if_spike(last - 2, [last - 1, last]);
            }
        }
        self.has_jumped = false;
        if self.run > 1 {
            let before = self.points[last - 1].usable();
            let latest = self.points[last].usable();
            self.has_jumped = screen::is_jump(self.channel, least_jump, before, latest);
            self.volatility = self.volatility.after_step((latest - before).abs(), least_jump);
            if !self.has_jumped && before > self.highest {
                self.highest = before;
            }
        }
    }

    #[cold]
    fn refuse_if_spike(&mut self, at: usize, neighbours: [usize; 2]) {
        let [one, other] = neighbours.map(|neighbour| self.points[neighbour]);
        if screen::is_spike(self.channel, &self.points[at], [&one, &other], self.highest, self.volatility) {
            self.points[at].value = one.value.midpoint(other.value);
            self.points[at].status = Status::Spike;
        }
    }

    fn end(&mut self) {
        if self.has_jumped && self.run >= SPIKE_POINTS {
            let last = self.points.len() - 1;
            self.refuse_if_spike(last, [last - 2, last - 1]);
        }
        self.run = 0;
        self.has_jumped = false;
    }

    /// Repeats a held value before `time`. It stands only while the plant is heard from, at the times in `heard`.
    pub fn hold_before(&mut self, time: i64, heard: &[i64]) {
        let Some(&last) = self.points.last().filter(|_| self.clock.hold.is_some()) else { return };
        let limit = time.min(self.held_until);
        let Some(&last_heard) = heard[..heard.partition_point(|heard| *heard <= limit)].last() else { return };
        let status = if last.status.has_value() { Status::Slower } else { last.status };
        let mut tick = (last.time.div_euclid(TICK) + 1) * TICK;
        while tick <= last_heard && tick < limit {
            self.add(Point::new(tick, 0, last.usable(), status), 0, 0, self.held_until);
            tick += TICK;
        }
    }

    /// Takes note that no point before `watermark` will come, and tells the time before which the signal is final.
    pub fn settle(&mut self, watermark: i64, tolerance: i64) -> i64 {
        let Some(&last) = self.points.last() else { return watermark };
        if self.run > 0 && watermark > self.joins_until(&last, true) {
            self.end();
        }
        let may_be_spike = self.has_jumped || self.run == 1 && screen::least_jump(self.channel).is_some();
        if may_be_spike {
            return self.points[self.points.len() - self.run.min(2)].start - tolerance;
        }
        match () {
            () if last.is_mean() => last.until.max(watermark - self.lead(tolerance)),
            () if self.run > 0 => last.time,
            () => watermark,
        }
    }

    /// Keeps what later times can need.
    pub fn drop_before(&mut self, time: i64) {
        let past = self.points.partition_point(|point| point.until < time);
        let needed = if self.run > 0 { SPIKE_POINTS } else { 1 };
        self.points.drain(..past.min(self.points.len().saturating_sub(needed)));
        // Thousands of plants each hold such a buffer.
        if self.points.capacity() > 4 * self.points.len() {
            self.points.shrink_to(2 * self.points.len());
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Some are near a thermometer's value after it loses power.
    fn any_value() -> impl Strategy<Value = f64> {
        prop_oneof![9 => 0.0..4.0, 3 => 75.0..85.0, 1 => Just(85.0), 1 => 0.0..2e5, 1 => Just(f64::NAN)]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn steady_instants_leave_a_signal_as_single_ones_do(
            channel in select(vec![Channel::PoaGlobal, Channel::TempAir, Channel::TempHeatsink, Channel::Power, Channel::Voc]),
            steps in vec((prop_oneof![20 => Just(1), 1 => 0..40_i64], any_value(), 1..4usize), 0..200),
        ) {
            let mut time = 0;
            let mut instants = Vec::new();
            for (minutes, value, times) in steps {
                for _ in 0..times {
                    time += minutes * MINUTE;
                    instants.push(Point::new(time, 0, value, if value.is_nan() { Status::Empty } else { Status::Good }));
                }
            }
            let mut singly = Signal::new(channel, Clock::default());
            let mut quickly = singly.clone();
            let mut rest = &instants[..];
            while let Some((&first, later)) = rest.split_first() {
                quickly.push(first, 0, 0);
                let alike = later.iter().take_while(|point| point.status == first.status);
                rest = &later[quickly.push_steady(first.status, alike.map(|point| (point.time, point.value)))..];
            }
            for point in instants {
                singly.push(point, 0, 0);
            }
            prop_assert_eq!(format!("{quickly:?}"), format!("{singly:?}"));
        }
    }

    #[test]
    fn waiting_for_a_point_does_not_change_how_it_is_joined() {
        for gaps in 0..4_i64.pow(5) {
            let mut whole = Signal::new(Channel::Voc, Clock::default());
            let mut awaited = whole.clone();
            let mut time = 0;
            for place in 0..5 {
                time += 15 * MINUTE * (1 + (gaps >> (2 * place) & 3));
                awaited.settle(time, 0);
                for signal in [&mut whole, &mut awaited] {
                    signal.push(Point::new(time, 0, 16.0, Status::Good), 0, 0);
                }
            }
            assert_eq!(format!("{:?}", whole.points), format!("{:?}", awaited.points));
        }
    }
}
