//! What marks a row as the total of other rows: its label and its sum.

const WORDS: [&str; 8] = ["total", "totals", "subtotal", "sum", "summe", "gesamt", "totaal", "totale"];
/// These count only as a whole label.
const LABELS: [&str; 3] = ["grand total", "sub-total", "all"];
/// These count only where a label is searched word by word. Spreadsheets write them in other languages.
const SPREADSHEET_WORDS: [&str; 6] = ["zwischensumme", "gesamtergebnis", "totalt", "somme", "suma", "итого"];

/// Such as "Total:", with nothing else.
pub(crate) fn is_total_label(text: &str) -> bool {
    let text = text.trim_end_matches(':');
    let is_among = |labels: &[&str]| labels.iter().any(|label| label.eq_ignore_ascii_case(text));
    is_among(&WORDS) || is_among(&LABELS)
}

/// Such as "Holdings (total)".
pub(crate) fn has_total_word(text: &str) -> bool {
    let is_word = |word: &str| WORDS.contains(&word) || SPREADSHEET_WORDS.contains(&word);
    text.len() < 100 && text.to_lowercase().split(|c: char| !c.is_alphabetic()).any(is_word)
}

/// `tolerance` is a fraction of the total, so a total of zero proves nothing.
pub(crate) fn matches_sum(total: f64, sum: f64, tolerance: f64) -> bool {
    (sum - total).abs() < total.abs() * tolerance
}
