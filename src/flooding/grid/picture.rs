//! The terrain, lit from the north-west, with its lakes.

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{Float64Type, Int64Type};

use super::signature::{GRID, X};
use crate::error::{Result, counted};
use crate::formats::{Axis, Frame};
use crate::function::Canvas;
use crate::iterate::sql;
use crate::picture::{Svg, short_number};

const MAX_PIXELS: usize = 560;
const LOW: [f64; 3] = [126.0, 156.0, 104.0];
const HIGH: [f64; 3] = [238.0, 226.0, 200.0];
const SHALLOW: [f64; 3] = [140.0, 196.0, 236.0];
const DEEP: [f64; 3] = [22.0, 78.0, 158.0];

fn mix(from: [f64; 3], to: [f64; 3], part: f64) -> [f64; 3] {
    std::array::from_fn(|channel| from[channel] + (to[channel] - from[channel]) * part.clamp(0.0, 1.0))
}

/// The first coordinate, the size of a pixel, and how many there are.
async fn pixels_along(canvas: &Canvas, name: &str) -> Result<Option<(f64, f64, usize)>> {
    let lines = canvas
        .workspace
        .collect(&format!("SELECT DISTINCT CAST({name} AS DOUBLE) AS line FROM result ORDER BY 1"))
        .await?;
    let lines = lines["line"].as_primitive::<Float64Type>().values();
    let (Some(&first), Some(&last)) = (lines.first(), lines.last()) else { return Ok(None) };
    let step = lines.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min).unwrap_or(1.0);
    Ok(Some((first, step, ((last - first) / step).round() as usize + 1)))
}

pub(super) async fn terrain(canvas: &mut Canvas) -> Result<()> {
    const TITLE: &str = "The terrain and its lakes";
    let (Some((west, x_step, columns)), Some((least_y, y_step, rows))) =
        (pixels_along(canvas, "x").await?, pixels_along(canvas, "y").await?)
    else {
        canvas.add(TITLE, "The grid has no cells.".to_string(), String::new());
        return Ok(());
    };
    let cells_per_pixel = columns.max(rows).div_ceil(MAX_PIXELS);
    let (width, height) = (columns.div_ceil(cells_per_pixel), rows.div_ceil(cells_per_pixel));
    let sizes = [("pixel_width", x_step * cells_per_pixel as f64), ("pixel_height", y_step * cells_per_pixel as f64)];
    sizes
        .into_iter()
        .chain([("west", west), ("least_y", least_y)])
        .for_each(|(name, value)| canvas.workspace.bind(name, value));
    let found = canvas.workspace.collect(sql!("flooding/grid/pixels")).await?;
    let [xs, ys] = ["pixel_column", "pixel_row"].map(|column| found[column].as_primitive::<Int64Type>().values());
    let [heights, depths, wet] =
        ["height", "depth", "wet"].map(|column| found[column].as_primitive::<Float64Type>().values());
    // A raster's rows count downwards, and a map's y upwards.
    let counts_rows =
        canvas.call.given_field(&GRID, X).and_then(Frame::of).is_some() || Axis::counts_cells(least_y, y_step);
    let mut pixels = vec![None; width * height];
    for (row, (&x, &y)) in xs.iter().zip(ys).enumerate() {
        let (x, y) = ((x as usize).min(width - 1), (y as usize).min(height - 1));
        pixels[if counts_rows { y } else { height - 1 - y } * width + x] = Some(row);
    }
    let most = |values: &[f64], pick: fn(f64, f64) -> f64| values.iter().copied().reduce(pick).unwrap_or(0.0);
    let (lowest, highest, deepest) = (most(heights, f64::min), most(heights, f64::max), most(depths, f64::max));
    let rise = |pixel: usize| {
        Some(
            heights[pixels[pixel]?]
                - heights[pixels[pixel.checked_sub(width + 1).filter(|_| !pixel.is_multiple_of(width))?]?],
        )
    };
    let usual_rise = (0..pixels.len()).filter_map(rise).map(f64::abs).sum::<f64>() / heights.len().max(1) as f64;
    let share = |part: f64, whole: f64| if whole > 0.0 { part / whole } else { 0.0 };
    let colour = |(pixel, row): (usize, &Option<usize>)| {
        let Some(row) = *row else { return [0; 4] };
        let light = 0.92 + 0.07 * share(rise(pixel).unwrap_or(0.0), usual_rise).clamp(-2.5, 2.0);
        let land = mix(LOW, HIGH, share(heights[row] - lowest, highest - lowest)).map(|channel| channel * light);
        let [red, green, blue] = mix(land, mix(SHALLOW, DEEP, share(depths[row], deepest)), wet[row]);
        [red as u8, green as u8, blue as u8, u8::MAX]
    };
    let (mut svg, zoom) = (Svg::default(), (MAX_PIXELS / width.max(height)).clamp(1, 40));
    let size = [width, height].map(|pixels| (pixels * zoom) as f64);
    svg.image(size, [width, height], &pixels.iter().enumerate().flat_map(colour).collect::<Vec<u8>>())?;
    let lakes = canvas.count("SELECT DISTINCT lake FROM result WHERE lake IS NOT NULL").await?;
    let caption = format!(
        "{columns} by {rows} cells, with {}. Land runs from green at {} to pale at {}; water is the darker the deeper, and \
         missing cells are blank.",
        counted(lakes, "lake"),
        short_number(lowest),
        short_number(highest)
    );
    canvas.add(TITLE, caption, svg.finish([0.0, 0.0], size));
    Ok(())
}
