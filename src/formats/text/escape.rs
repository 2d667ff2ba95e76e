//! Escapes in delimited text, such as the `\"` of Spark and MySQL.

#[derive(Debug, Clone, Copy)]
pub(crate) struct Escape {
    pub byte: u8,
    /// Spark escapes only inside quotes. MySQL, if it quotes nothing, escapes separators and line breaks instead.
    pub outside_quotes: bool,
}

impl Escape {
    /// Whether the byte at a position follows an escape that is not itself escaped.
    pub fn covers(self, text: &[u8], position: usize) -> bool {
        text[..position].iter().rev().take_while(|&&byte| byte == self.byte).count() % 2 == 1
    }

    /// Adds what a field means to `value`. An escape before an ordinary character stays, as in MySQL's `\N`.
    pub fn resolve(self, field: &str, delimiter: u8, value: &mut String) {
        let (escape, has_letters) = (self.byte as char, self.outside_quotes && delimiter == b'\t');
        let mut characters = field.chars().peekable();
        while let Some(character) = characters.next() {
            let meant = match characters.peek() {
                Some('"') if character == '"' => Some('"'),
                _ if character != escape => None,
                Some('t') if has_letters => Some('\t'),
                Some('n') if has_letters => Some('\n'),
                Some('r') if has_letters => Some('\r'),
                next => next.copied().filter(|next| [escape, delimiter as char, '"', '\n', '\r'].contains(next)),
            };
            characters.next_if(|_| meant.is_some());
            value.push(meant.unwrap_or(character));
        }
    }
}
