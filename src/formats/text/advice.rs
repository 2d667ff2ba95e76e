//! The messages that formats share, each naming the function that reads the format.

pub(crate) struct Advice {
    pub function: &'static str,
    pub title_above_header: &'static str,
    pub header_like_data: &'static str,
}

macro_rules! advice {
    ($function:literal) => {
        Advice {
            function: $function,
            title_above_header: concat!(
                "this row was taken for a title above the header; to choose the header, use ",
                $function,
                "(..., skip => ...)"
            ),
            header_like_data: concat!(
                "this row was taken for the header, but looks like data; if the file has no header, use ",
                $function,
                "(..., names => [...])"
            ),
        }
    };
}

impl Advice {
    pub const CSV: Self = advice!("read_csv");
    pub const EXCEL: Self = advice!("read_excel");
}
