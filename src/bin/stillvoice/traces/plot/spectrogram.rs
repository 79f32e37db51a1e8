//! A spectrogram of any length in fixed memory: when it is full, neighbouring columns merge.

use stillvoice::dsp::Frame;

pub const ROWS: usize = 300;
const HIGHEST_HZ: f32 = 24_000.0;

/// Sums over `frames`.
#[derive(Clone)]
struct Column {
    powers: [f32; ROWS],
    speech_frames: u32,
    frames: u32,
}

impl Column {
    const EMPTY: Self = Self { powers: [0.0; ROWS], speech_frames: 0, frames: 0 };

    fn absorb(&mut self, other: &Self) {
        self.powers.iter_mut().zip(other.powers).for_each(|(sum, power)| *sum += power);
        self.speech_frames += other.speech_frames;
        self.frames += other.frames;
    }

    fn mean_powers(&self) -> impl Iterator<Item = f32> {
        self.powers.iter().map(|sum| (sum / self.frames.max(1) as f32).max(1e-30))
    }
}

#[derive(Clone)]
pub struct Spectrogram {
    columns: Vec<Column>,
    most_columns: usize,
    samples_per_column: u64,
    rate: u32,
    bin_hz: f32,
    top_hz: f32,
}

impl Spectrogram {
    /// A long recording gets at least `width` columns.
    pub fn new(rate: u32, frame_length: usize, width: usize) -> Self {
        Self {
            columns: Vec::new(),
            most_columns: 2 * width,
            samples_per_column: frame_length as u64 / 2,
            rate,
            bin_hz: rate as f32 / frame_length as f32,
            top_hz: HIGHEST_HZ.min(rate as f32 / 2.0),
        }
    }

    pub fn add(&mut self, frame: &Frame) {
        if frame.centre / self.samples_per_column == self.most_columns as u64 {
            let merge = |pair: &[Column]| {
                let mut merged = Column::EMPTY;
                pair.iter().for_each(|column| merged.absorb(column));
                merged
            };
            self.columns = self.columns.chunks(2).map(merge).collect();
            self.samples_per_column *= 2;
        }
        // Rows go by the square root of frequency, which leaves room for harmonics and for hiss.
        let bin_at = |row: usize| {
            (self.top_hz * (row as f32 / ROWS as f32).powi(2) / self.bin_hz).round() as usize
        };
        let powers = std::array::from_fn(|row| {
            let bins = &frame.power[bin_at(row)..bin_at(row + 1).max(bin_at(row) + 1)];
            bins.iter().sum::<f32>() / bins.len() as f32
        });
        let index = (frame.centre / self.samples_per_column) as usize;
        self.columns.resize(index + 1, Column::EMPTY);
        self.columns[index].absorb(&Column {
            powers,
            speech_frames: frame.detection.speech.into(),
            frames: 1,
        });
    }

    pub fn row_of(&self, hz: f32) -> Option<usize> {
        (hz <= self.top_hz).then(|| ((hz / self.top_hz).sqrt() * ROWS as f32) as usize)
    }

    pub fn seconds(&self) -> f64 {
        (self.columns.len() as u64 * self.samples_per_column) as f64 / f64::from(self.rate)
    }

    pub fn loudest(&self) -> f32 {
        self.columns.iter().flat_map(Column::mean_powers).fold(1e-15, f32::max)
    }

    /// From the lowest row up.
    pub fn powers_at(&self, seconds: f64) -> impl Iterator<Item = f32> {
        self.column_at(seconds).mean_powers()
    }

    pub fn is_speech_at(&self, seconds: f64) -> bool {
        let column = self.column_at(seconds);
        column.speech_frames > 0 && 2 * column.speech_frames >= column.frames
    }

    fn column_at(&self, seconds: f64) -> &Column {
        let index = (seconds * f64::from(self.rate)) as u64 / self.samples_per_column;
        self.columns.get(index as usize).or(self.columns.last()).unwrap_or(&Column::EMPTY)
    }
}
