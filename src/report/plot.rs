//! Line plots as SVG.

use crate::formats::spelling::short;
use plotters::prelude::*;

pub struct Plot {
    pub title: String,
    pub across: String,
    /// Each with its name.
    pub series: Vec<(String, Vec<(f64, f64)>)>,
}

const SIZE: (u32, u32) = (720, 360);
/// Okabe and Ito's colours, which readers with colour blindness can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

/// One below another.
pub fn plots_svg(plots: &[Plot]) -> String {
    let mut svg = String::new();
    let page = SVGBackend::with_string(&mut svg, (SIZE.0, SIZE.1 * plots.len().max(1) as u32)).into_drawing_area();
    // Drawing into a string has no way to fail.
    let _ = page.fill(&WHITE);
    page.split_evenly((plots.len().max(1), 1)).iter().zip(plots).for_each(|(area, plot)| _ = plot.draw(area));
    drop(page);
    svg
}

/// Logarithmic where the values are positive and span three orders of magnitude.
struct Axis {
    logarithmic: bool,
    range: std::ops::Range<f64>,
}

impl Axis {
    fn new(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) =
            values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let mut axis = Self { logarithmic: low > 0.0 && high > 999.0 * low, range: 0.0..1.0 };
        if low <= high {
            let (low, high) = (axis.place(low), axis.place(high));
            let margin =
                if high - low > 1e-9 * high.abs() { (high - low) / 25.0 } else { high.abs().max(1e-100) / 10.0 };
            axis.range = low - margin..high + margin;
        }
        axis
    }

    fn place(&self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }
    }

    fn label(&self, place: f64) -> String {
        let digits = (2.0 + (place.abs() / (self.range.end - self.range.start)).log10()).clamp(2.0, 12.0) as usize;
        match self.logarithmic {
            true if (place - place.round()).abs() > 1e-6 => String::new(),
            true => short(10_f64.powf(place)),
            false if place.abs() < 1e-9 * (self.range.end - self.range.start) => "0".into(),
            false => format!("{place:.digits$e}").parse().map_or(String::new(), super::plain_number),
        }
    }
}

impl Plot {
    fn draw(
        &self,
        area: &DrawingArea<SVGBackend, plotters::coord::Shift>,
    ) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
        let is_drawable = |point: &&(f64, f64)| point.0.abs() < 1e300 && point.1.abs() < 1e300;
        let points = || self.series.iter().flat_map(|series| &series.1).filter(is_drawable);
        let (across, up) = (Axis::new(points().map(|point| point.0)), Axis::new(points().map(|point| point.1)));
        let mut builder = ChartBuilder::on(area);
        builder.caption(&self.title, ("sans-serif", 19)).margin(14).x_label_area_size(44).y_label_area_size(76);
        let mut chart = builder.build_cartesian_2d(across.range.clone(), up.range.clone())?;
        let (across_label, up_label) = (|place: &f64| across.label(*place), |place: &f64| up.label(*place));
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(&self.across)
            .x_label_formatter(&across_label)
            .y_label_formatter(&up_label)
            .label_style(("sans-serif", 15))
            .y_labels(8);
        mesh.light_line_style(TRANSPARENT).bold_line_style(RGBColor(228, 228, 228)).draw()?;
        for ((name, points), &colour) in self.series.iter().zip(COLOURS.iter().cycle()) {
            let mut placed: Vec<(f64, f64)> =
                points.iter().filter(is_drawable).map(|&(x, y)| (across.place(x), up.place(y))).collect();
            placed.sort_by(|a, b| a.0.total_cmp(&b.0));
            let line = LineSeries::new(placed, colour.filled().stroke_width(2)).point_size(if points.len() <= 40 {
                3
            } else {
                0
            });
            chart
                .draw_series(line)?
                .label(name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2)));
        }
        if self.series.len() > 1 {
            chart.configure_series_labels().label_font(("sans-serif", 15)).background_style(WHITE.mix(0.85)).draw()?;
        }
        Ok(())
    }
}
