//! Solves A·x = b for a symmetric, positive definite band matrix, as A = Uᵀ·U.

use multiversion::multiversion;

/// Values that are worked on side by side. Rows end in zeros, so that they can be read in such runs.
const WIDE: usize = 16;

pub struct Cholesky {
    /// Row after row of U, each from its diagonal on. The diagonal holds its reciprocal.
    rows: Vec<f64>,
    /// The column after each row's last.
    ends: Vec<usize>,
    stride: usize,
}

impl Cholesky {
    /// A row may have `band` values to the right of its diagonal.
    pub fn new(most_rows: usize, band: usize) -> Self {
        let stride = band + 1 + WIDE;
        Self { rows: vec![0.0; most_rows * stride], ends: Vec::with_capacity(most_rows), stride }
    }

    /// `row` gives A's values from a row's diagonal on. No row may end left of the one above it.
    /// Returns false if A is not positive definite.
    pub fn factor<Row: Iterator<Item = f64>>(
        &mut self,
        size: usize,
        row: impl Fn(usize) -> Row,
    ) -> bool {
        self.ends.clear();
        for (index, own) in self.rows.chunks_exact_mut(self.stride).take(size).enumerate() {
            let length = own.iter_mut().zip(row(index)).map(|(to, it)| *to = it).count();
            own[length..][..WIDE].fill(0.0);
            self.ends.push(index + length);
        }
        eliminate(&mut self.rows, &self.ends, self.stride)
    }

    /// Makes b into x.
    pub fn solve(&self, values: &mut [f64]) {
        self.forward(values);
        self.backward(values);
    }

    /// Makes b into U⁻ᵀ·b. The first n values are the same for A's first n rows and columns.
    pub fn forward(&self, values: &mut [f64]) {
        forward(self, values);
    }

    /// Makes U⁻ᵀ·b into x.
    pub fn backward(&self, values: &mut [f64]) {
        for index in (0..values.len()).rev() {
            let row = self.row(index);
            let (own, later) = values[index..].split_at_mut(1);
            let count = later.len().min(row.len() - 1);
            let ((near, far), (near_weights, far_weights)) =
                (later[..count].as_rchunks::<4>(), row[1..=count].as_rchunks::<4>());
            // The nearest come last, so that the others need not wait for them.
            let mut sums = [0.0; 4];
            for (x, weights) in far.iter().zip(far_weights).rev() {
                (0..4).for_each(|lane| sums[lane] += x[lane] * weights[lane]);
            }
            let rest = own[0] - (sums[0] + sums[2]) - (sums[1] + sums[3]);
            let terms = near.iter().zip(near_weights).rev();
            own[0] = terms.fold(rest, |rest, (x, weight)| rest - x * weight) * row[0];
        }
    }

    fn row(&self, index: usize) -> &[f64] {
        &self.rows[index * self.stride..][..self.ends[index] - index]
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn forward(matrix: &Cholesky, values: &mut [f64]) {
    for index in 0..values.len() {
        let row = matrix.row(index);
        values[index] *= row[0];
        let (value, later) = (values[index], &mut values[index + 1..]);
        later.iter_mut().zip(&row[1..]).for_each(|(later, weight)| *later -= weight * value);
    }
}

/// Each row takes what it owes to those above it at once, so that it stays in registers.
#[multiversion(targets("x86_64+avx2+fma"))]
fn eliminate(rows: &mut [f64], ends: &[usize], stride: usize) -> bool {
    let mut highest = 0;
    for (index, &end) in ends.iter().enumerate() {
        let (above, own) = rows.split_at_mut(index * stride);
        let runs = own[..(end - index).next_multiple_of(WIDE)].as_chunks_mut::<WIDE>().0;
        highest += ends[highest..index].iter().take_while(|&&end| end <= index).count();
        let (mut first, mut scale) = (highest, 0.0);
        for (offset, run) in (0..).step_by(WIDE).zip(runs) {
            first += ends[first..index].iter().take_while(|&&end| end <= index + offset).count();
            let mut rest = *run;
            // Each row starts a column later, so a step of one less stays in this row's column.
            for from_column in above[first * (stride - 1) + index..].chunks_exact(stride - 1) {
                let (weight, terms) = (from_column[0], &from_column[offset..][..WIDE]);
                rest.iter_mut().zip(terms).for_each(|(rest, term)| *rest -= weight * term);
            }
            // Left to itself, the compiler works on the first lane apart from the others.
            let rest = std::hint::black_box(rest);
            if offset == 0 {
                if !(rest[0] > 0.0 && rest[0].is_normal()) {
                    return false;
                }
                scale = rest[0].sqrt().recip();
            }
            run.iter_mut().zip(&rest).for_each(|(to, value)| *to = value * scale);
        }
        own[0] = scale;
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_band_system_is_solved() {
        const SIZE: usize = 70;
        // Bands under, at and over the length of a run.
        for band in [2, 15, 16, 17, 40] {
            let entry =
                |away: usize| if away == 0 { 7.0 } else { (-0.9f64).powi(away as i32) / 4.0 };
            let wanted = Vec::from_iter((0..SIZE).map(|n| (n * n % 5) as f64 - 2.0));
            let mut values = Vec::from_iter((0..SIZE).map(|row| {
                let near = (0..SIZE).filter(|at| row.abs_diff(*at) <= band);
                near.map(|at| entry(row.abs_diff(at)) * wanted[at]).sum()
            }));
            let mut matrix = Cholesky::new(SIZE, band);
            assert!(matrix.factor(SIZE, |row| (0..=band).map(entry).take(SIZE - row)));
            matrix.solve(&mut values);
            let errors = values.iter().zip(&wanted).map(|(found, wanted)| (found - wanted).abs());
            assert!(errors.sum::<f64>() < 1e-10, "band {band}");
        }
    }

    #[test]
    fn an_indefinite_one_is_refused() {
        assert!(!Cholesky::new(2, 2).factor(2, |row| [1.0, 2.0].into_iter().take(2 - row)));
    }
}
