//! Small dense linear systems.

use jetstep_real::Real;

/// Solves `matrix x = right` by Gauss-Jordan elimination with partial pivoting. Both are lists of rows, and a singular
/// matrix gives values that are not finite.
pub(crate) fn solve<T: Real>(matrix: Vec<Vec<T>>, right: Vec<Vec<T>>) -> Vec<Vec<T>> {
    let size = matrix.len();
    let mut rows: Vec<Vec<T>> = matrix.into_iter().zip(right).map(|(a, b)| [a, b].concat()).collect();
    for column in 0..size {
        let height = |row: &usize| rows[*row][column].to_f64().abs();
        let highest = (column..size).max_by(|a, b| height(a).total_cmp(&height(b))).unwrap_or(column);
        rows.swap(column, highest);
        let mut pivot = std::mem::take(&mut rows[column]);
        let divisor = pivot[column];
        pivot[column..].iter_mut().for_each(|entry| *entry /= divisor);
        for row in rows.iter_mut().filter(|row| row.get(column).is_some_and(|&entry| entry != T::ZERO)) {
            let factor = row[column];
            row[column..]
                .iter_mut()
                .zip(&pivot[column..])
                .for_each(|(entry, &other)| *entry -= factor * other);
        }
        rows[column] = pivot;
    }
    rows.into_iter().map(|mut row| row.split_off(size)).collect()
}
