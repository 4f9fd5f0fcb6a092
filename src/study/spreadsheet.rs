//! Points from a CSV file, as spreadsheets save it in any locale.

use super::grid::Coordinate;
use super::{Grid, MAX_POINTS, too_many_points};
use crate::check::Program;
use crate::check::tree::Ty;
use crate::diagnostic::Diagnostic;
use crate::lower;
use crate::numeric::{Arithmetic, Precise};

/// The header names parameters, and each further row is a point.
pub fn read_points(program: &Program, file: &str, text: &str) -> Result<Grid, Diagnostic> {
    let (delimiter, rows) = rows(text);
    let at = |line: u64, column: usize| {
        move |fault: Diagnostic| fault.note(format!("in {file}, line {line}, column {}", column + 1))
    };
    let Some(((header_line, header), rows)) = rows.split_first().filter(|(_, rows)| !rows.is_empty()) else {
        return Err(Diagnostic::usage(format!("`{file}` has no points"))
            .help("write a header of parameter names, and a row for each point"));
    };
    if rows.len() > MAX_POINTS {
        return Err(too_many_points());
    }
    let mut grid = Grid { columns: Vec::new(), points: Vec::new() };
    for (column, name) in header.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
        grid.add_column(program, name).map_err(at(*header_line, column))?;
    }
    let cells = || rows.iter().flat_map(|row| &row.1);
    let decimal_mark = ['.', ',']
        .into_iter()
        .filter(|&mark| cells().any(|cell| is_decimal(cell, mark) && !may_be_thousands(cell, mark)));
    let decimal_mark = match (&decimal_mark.collect::<Vec<_>>()[..], delimiter) {
        (&[mark], _) => Some(mark),
        ([], b';') if cells().any(|cell| cell.contains(',')) => Some(','),
        _ => None,
    };
    for (line, cells) in rows {
        let mut point = Vec::new();
        for column in 0..header.len().max(cells.len()) {
            let [name, cell] = [header, cells].map(|row| row.get(column).map_or("", String::as_str));
            let value = match (name, cell) {
                ("", "") => continue,
                ("", _) => Err(Diagnostic::usage(format!("`{cell}` stands under no name"))
                    .help("a number with a decimal comma needs quotes, or `;` between the cells")),
                (_, "") => Err(Diagnostic::usage(format!("a point has no value for `{name}`"))),
                _ => setting(program, name, cell, decimal_mark),
            };
            point.push(value.map_err(at(*line, column))?);
        }
        grid.points.push(point);
    }
    Ok(grid)
}

/// The delimiter, and the trimmed cells of each row that has any, with its line.
fn rows(text: &str) -> (u8, Vec<(u64, Vec<String>)>) {
    let header = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
    let declared = header.trim_matches('"').strip_prefix("sep=").and_then(|rest| rest.bytes().next());
    // With one column, a comma can only be a decimal one.
    let delimiter = declared
        .or_else(|| [b'\t', b';', b',', b'|'].into_iter().find(|&mark| header.contains(char::from(mark))))
        .unwrap_or(0);
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let (mut line, mut counted) = (1, 0);
    let rows = reader.byte_records().map_while(Result::ok).map(|record| {
        // A record's position is before the empty lines that lead to it.
        let start = record.position().map_or(counted, |position| position.byte() as usize);
        let start = start + text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n').count();
        line += text.as_bytes()[counted..start].iter().filter(|&&byte| byte == b'\n').count() as u64;
        counted = start;
        let cells = record.iter().map(|cell| {
            String::from_utf8_lossy(cell)
                .trim_matches(|edge: char| edge.is_whitespace() || matches!(edge, '"' | '\u{200b}' | '\u{feff}'))
                .to_string()
        });
        (line, cells.collect::<Vec<_>>())
    });
    (
        delimiter,
        rows.filter(|row| row.1.iter().any(|cell| !cell.is_empty())).skip(usize::from(declared.is_some())).collect(),
    )
}

fn setting(program: &Program, name: &str, cell: &str, decimal_mark: Option<char>) -> Result<Coordinate, Diagnostic> {
    let text = match program.definitions[lower::parameter(program, name)?].ty {
        Ty::Int | Ty::Real => number(cell, decimal_mark)?,
        Ty::Bool => cell.to_lowercase(),
        Ty::Colour(_) | Ty::List(_) | Ty::Place | Ty::Fluid | Ty::Transition | Ty::Instance(_) | Ty::Unknown => {
            cell.into()
        }
    };
    Coordinate::read(program, name, &text)
}

/// The number as the language writes it. What could be read in two ways is refused.
fn number(cell: &str, decimal_mark: Option<char>) -> Result<String, Diagnostic> {
    let wrong = |why: &str| Diagnostic::usage(format!("`{cell}` {why}"));
    let text = cell.replace(['−', '–'], "-");
    let (text, is_percent) = text.strip_suffix('%').map_or((&text[..], false), |rest| (rest.trim_end(), true));
    let is_doubtful = match decimal_mark {
        Some(',') => may_be_thousands(text, '.'),
        _ => may_be_thousands(text, ','),
    };
    if is_doubtful {
        return Err(wrong("may have a decimal mark or a thousands separator")
            .help("save the numbers with a decimal point and no grouping"));
    }
    let text = text.replace(',', ".");
    let is_fraction = text
        .split_once('/')
        .is_some_and(|(above, below)| [above, below].iter().all(|part| part.trim().parse::<f64>().is_ok()));
    if !is_percent && (is_fraction || text.parse::<i64>().is_ok()) {
        return Ok(text.trim_start_matches('+').into());
    }
    let value: f64 = text.parse().map_err(|_| wrong("is not a plain number"))?;
    let value = if is_percent { crate::net::tidy(value / 100.0) } else { value };
    let short = if value.fract() == 0.0 && value.abs() < 1e15 { value.to_string() } else { format!("{value:?}") };
    // Every digit counts, also those that a double cannot hold.
    let scale = Precise::from_int(if is_percent { 100 } else { 1 });
    let written = Precise::parse(&text).map(|written| written.divided_by(&scale));
    if written.is_none_or(|written| written.minus(&Precise::from_decimal(value)).is_zero()) {
        return Ok(short);
    }
    let (sign, digits) = text.strip_prefix('-').map_or(("", text.trim_start_matches('+')), |digits| ("-", digits));
    Ok(format!("{sign}0{digits}{}", if is_percent { " / 100" } else { "" }))
}

fn is_decimal(cell: &str, mark: char) -> bool {
    cell.contains(mark) && cell.trim_end_matches('%').trim_end().replace(mark, ".").parse::<f64>().is_ok()
}

fn may_be_thousands(cell: &str, mark: char) -> bool {
    cell.trim_start_matches('-').split_once(mark).is_some_and(|(before, after)| {
        (1..=3).contains(&before.len())
            && !before.starts_with('0')
            && after.len() == 3
            && [before, after].concat().bytes().all(|byte| byte.is_ascii_digit())
    })
}
