//! Rows of cells, aligned for a reader or as CSV.

use std::io::{self, Write};
use unicode_width::UnicodeWidthStr;

/// The first row is the header.
pub struct Table(pub Vec<Vec<String>>);

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self(vec![header.into_iter().map(Into::into).collect()])
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Into<String>>) {
        self.0.push(cells.into_iter().map(Into::into).collect());
    }

    /// Writes nothing if there are no rows.
    pub fn text(&self, out: &mut dyn Write) -> io::Result<()> {
        let width =
            |column: usize| self.0.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..self.0[0].len()).map(width).collect();
        self.0.iter().filter(|_| self.0.len() > 1).try_for_each(|row| write_aligned(row, &widths, out))
    }

    pub fn csv(&self, out: &mut dyn Write) -> io::Result<()> {
        write_csv(self.0.iter().cloned(), out)
    }
}

impl std::fmt::Display for Table {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut text = Vec::new();
        self.text(&mut text).map_err(|_| std::fmt::Error)?;
        out.write_str(&String::from_utf8_lossy(&text))
    }
}

pub fn write_aligned(cells: &[String], widths: &[usize], out: &mut dyn Write) -> io::Result<()> {
    let padded = cells
        .iter()
        .zip(widths)
        .map(|(cell, width)| format!("{cell}{}", " ".repeat(2 + width.saturating_sub(cell.width()))));
    writeln!(out, "{}", padded.collect::<String>().trim_end())
}

pub fn write_csv(rows: impl IntoIterator<Item = Vec<String>>, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    for row in rows {
        writer.write_record(row).map_err(|error| {
            let kind = error.into_kind();
            if let csv::ErrorKind::Io(error) = kind { error } else { io::Error::other(format!("{kind:?}")) }
        })?;
    }
    writer.flush()
}
