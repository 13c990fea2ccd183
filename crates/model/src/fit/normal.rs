//! The normal equations of a weighted least-squares problem.

use nalgebra::{DMatrix, DVector};

#[derive(Clone, Debug)]
pub struct Normal {
    size: usize,
    /// XᵀWX; only the lower triangle is filled.
    matrix: Vec<f64>,
    vector: Vec<f64>,
}

/// The sums of a [`Normal`] with `SIZE` unknowns. As their places are known when compiling, they are far quicker.
#[derive(Clone, Debug)]
pub struct FixedSums<const SIZE: usize> {
    matrix: [[f64; SIZE]; SIZE],
    vector: [f64; SIZE],
}

impl<const SIZE: usize> Default for FixedSums<SIZE> {
    fn default() -> Self {
        Self { matrix: [[0.0; SIZE]; SIZE], vector: [0.0; SIZE] }
    }
}

impl<const SIZE: usize> FixedSums<SIZE> {
    #[inline(always)]
    pub fn add(&mut self, terms: &[f64; SIZE], target: f64, weight: f64) {
        self.add_sparse(terms, &[], target, weight);
    }

    /// Adds an equation that begins with the terms `first`. `later` has its others that are not zero, by rising place.
    #[inline(always)]
    pub fn add_sparse(&mut self, first: &[f64], later: &[Term], target: f64, weight: f64) {
        for (row, term) in first.iter().enumerate() {
            self.add_to_row(row, term * weight, &first[..row + 1], &[], target);
        }
        for (number, term) in later.iter().enumerate() {
            self.add_to_row(term.place, term.value * weight, first, &later[..number + 1], target);
        }
    }

    #[inline(always)]
    fn add_to_row(&mut self, row: usize, weighted: f64, first: &[f64], later: &[Term], target: f64) {
        self.vector[row] += weighted * target;
        let sums = &mut self.matrix[row];
        for (sum, term) in sums.iter_mut().zip(first) {
            *sum += weighted * term;
        }
        for term in later {
            sums[term.place] += weighted * term.value;
        }
    }
}

/// The factor of one unknown in an equation.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub place: usize,
    pub value: f64,
}

impl<const SIZE: usize> From<FixedSums<SIZE>> for Normal {
    fn from(FixedSums { matrix, vector }: FixedSums<SIZE>) -> Self {
        Self { size: SIZE, matrix: matrix.as_flattened().to_vec(), vector: vector.to_vec() }
    }
}

impl Normal {
    pub fn new(size: usize) -> Self {
        Self { size, matrix: vec![0.0; size * size], vector: vec![0.0; size] }
    }

    #[inline]
    pub fn add(&mut self, terms: &[f64], target: f64, weight: f64) {
        for (row, (&term, sums)) in terms.iter().zip(self.matrix.chunks_exact_mut(self.size)).enumerate() {
            if term != 0.0 {
                let weighted = term * weight;
                self.vector[row] += weighted * target;
                sums[..=row].iter_mut().zip(terms).for_each(|(sum, other)| *sum += weighted * other);
            }
        }
    }

    /// Pulls one unknown towards `target`.
    pub fn add_prior(&mut self, index: usize, target: f64, weight: f64) {
        self.matrix[index * (self.size + 1)] += weight;
        self.vector[index] += weight * target;
    }

    pub fn diagonal(&self, index: usize) -> f64 {
        self.matrix[index * (self.size + 1)]
    }

    fn full(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.size, self.size, |row, column| self.matrix[row.max(column) * self.size + row.min(column)])
    }

    /// `None` if the data does not determine every unknown.
    pub fn solve(&self) -> Option<Vec<f64>> {
        let solution = self.full().cholesky()?.solve(&DVector::from_column_slice(&self.vector));
        solution.iter().all(|value| value.is_finite()).then(|| solution.as_slice().to_vec())
    }

    /// (XᵀWX)⁻¹, or `None` if some combination of the terms is all but zero.
    pub(super) fn inverse(&self) -> Option<DMatrix<f64>> {
        let inverse = self.full().cholesky()?.inverse();
        (0..self.size).all(|index| inverse[(index, index)] * self.diagonal(index) < 1e9).then_some(inverse)
    }
}
