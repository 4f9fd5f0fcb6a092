//! A square matrix in compressed sparse rows (CSR), at five bytes an entry where it has few different values.

use super::{Values, ValuesBuilder};

/// A row may name a column more than once; such entries add up.
#[derive(Clone, Debug)]
pub struct CsrMatrix {
    /// Row `i` is the entries `offsets[i]..offsets[i + 1]`.
    pub offsets: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Values,
}

impl CsrMatrix {
    pub fn from_entries(size: usize, entries: impl IntoIterator<Item = (u32, u32, f64)>) -> Self {
        let mut entries: Vec<_> = entries.into_iter().collect();
        entries.sort_by_key(|&(row, column, _)| (row, column));
        Self {
            offsets: running_totals(size, entries.iter().map(|entry| entry.0 + 1)),
            columns: entries.iter().map(|entry| entry.1).collect(),
            values: entries.iter().map(|entry| entry.2).collect(),
        }
    }

    /// From the column and value of each entry of each row.
    pub fn from_rows(rows: impl IntoIterator<Item = impl IntoIterator<Item = (u32, f64)>>) -> Self {
        let (mut offsets, mut columns, mut values) = (vec![0], Vec::new(), ValuesBuilder::default());
        for row in rows {
            for (column, value) in row {
                columns.push(column);
                values.push(value);
            }
            offsets.push(columns.len() as u32);
        }
        Self { offsets, columns, values: values.finish() }
    }

    /// A run of rows for each thread, with about as many entries in each. A small matrix is not worth sharing.
    pub fn blocks(&self) -> Vec<std::ops::Range<usize>> {
        let entries = self.columns.len();
        let count = super::shares::shares_worth_waking(entries);
        let start = |block: usize| {
            if block == count {
                self.size()
            } else {
                self.offsets.partition_point(|&offset| (offset as usize) < entries * block / count)
            }
        };
        (0..count).map(|block| start(block)..start(block + 1)).collect()
    }

    pub fn size(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline]
    pub fn range(&self, row: usize) -> std::ops::Range<usize> {
        self.offsets[row] as usize..self.offsets[row + 1] as usize
    }

    /// Column and value of each entry.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.range(row).map(|entry| (self.columns[entry] as usize, self.values.get(entry)))
    }

    pub fn bytes(&self) -> usize {
        4 * (self.offsets.len() + self.columns.len()) + self.values.bytes()
    }

    /// The transpose, with each row sorted by column.
    pub fn into_transposed(self) -> Self {
        let Self { offsets, columns, values } = self;
        match values {
            Values::Bytes { codes, table } => {
                transpose(offsets, columns, codes, |codes| Values::Bytes { codes, table })
            }
            Values::Shorts { codes, table } => {
                transpose(offsets, columns, codes, |codes| Values::Shorts { codes, table })
            }
            Values::Plain(values) => transpose(offsets, columns, values, Values::Plain),
        }
    }
}

/// For each `i` in `0..=size`, how many of `keys` are at most `i`.
fn running_totals(size: usize, keys: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut totals = vec![0; size + 1];
    keys.for_each(|key| totals[key as usize] += 1);
    for i in 1..=size {
        totals[i] += totals[i - 1];
    }
    totals
}

/// Works from the last row back and gives memory up as it goes. Breadth-first numbering keeps entries near the
/// diagonal, so the pages of the result are first touched at the same pace, and only one matrix is ever resident.
fn transpose<Code: Copy + Default>(
    offsets: Vec<u32>,
    mut columns: Vec<u32>,
    mut codes: Vec<Code>,
    wrap: impl FnOnce(Vec<Code>) -> Values,
) -> CsrMatrix {
    /// Entries; seldom enough that the calls to the allocator cost nothing.
    const RELEASE_EVERY: usize = 1 << 19;
    let size = offsets.len() - 1;
    let mut ends = running_totals(size, columns.iter().copied());
    let mut new_columns = vec![0; columns.len()];
    let mut new_codes = vec![Code::default(); columns.len()];
    for row in (0..size).rev() {
        let entries = offsets[row] as usize..offsets[row + 1] as usize;
        for (&column, &code) in columns[entries.clone()].iter().zip(&codes[entries.clone()]).rev() {
            let end = &mut ends[column as usize];
            *end -= 1;
            new_columns[*end as usize] = row as u32;
            new_codes[*end as usize] = code;
        }
        if columns.len() - entries.start >= RELEASE_EVERY {
            columns.truncate(entries.start);
            columns.shrink_to_fit();
            codes.truncate(entries.start);
            codes.shrink_to_fit();
        }
    }
    CsrMatrix { offsets: ends, columns: new_columns, values: wrap(new_codes) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transposing_swaps_rows_and_columns() {
        let matrix = CsrMatrix::from_entries(4, [(2, 0, 5.0), (0, 1, 1.0), (0, 2, 2.0), (1, 2, 3.0), (1, 2, 4.0)]);
        let transposed = matrix.into_transposed();
        let rows: Vec<Vec<_>> = (0..4).map(|row| transposed.row(row).collect()).collect();
        assert_eq!(rows, [vec![(2, 5.0)], vec![(0, 1.0)], vec![(0, 2.0), (1, 3.0), (1, 4.0)], vec![]]);
    }
}
