//! `(VALUES ...) AS t(columns)` as an argument. The parser takes only a `SELECT` for a subquery there, and no alias.

use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

fn is_keyword(token: &Token, keywords: &[Keyword]) -> bool {
    matches!(token, Token::Word(word) if keywords.contains(&word.keyword))
}

/// The position after the parenthesis that closes the one at `open`.
fn after_group(tokens: &[&Token], open: usize) -> Option<usize> {
    let mut depth = 0;
    let closes = |token: &&Token| {
        depth += i32::from(**token == Token::LParen) - i32::from(**token == Token::RParen);
        depth == 0
    };
    Some(open + 1 + tokens[open..].iter().position(closes)?)
}

/// The end of the argument that starts at `open`, if that is a list of values.
fn end_of_values(tokens: &[&Token], open: usize) -> Option<usize> {
    let [Token::LParen, values, Token::LParen, ..] = tokens[open..] else { return None };
    let mut end = is_keyword(values, &[Keyword::VALUES]).then(|| after_group(tokens, open))??;
    end += usize::from(is_keyword(tokens.get(end)?, &[Keyword::AS]));
    end = match tokens[end..] {
        [Token::Word(_), Token::LParen, ..] => after_group(tokens, end + 1)?,
        [Token::Word(_), ..] => end + 1,
        _ => end,
    };
    matches!(tokens.get(end)?, Token::Comma | Token::RParen).then_some(end)
}

/// Puts `(SELECT * FROM` and `)` around each such argument.
pub(super) fn values_as_subqueries(all: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let is_blank = |token: &TokenWithSpan| matches!(token.token, Token::Whitespace(_));
    let tokens: Vec<&Token> = all.iter().filter(|token| !is_blank(token)).map(|token| &token.token).collect();
    // For each open parenthesis, whether it holds arguments.
    let (mut holds_arguments, mut found) = (Vec::new(), Vec::new());
    for position in 1..tokens.len() {
        let before = tokens[position - 1];
        match tokens[position] {
            Token::LParen => {
                let is_argument = holds_arguments.last() == Some(&true)
                    && matches!(before, Token::LParen | Token::Comma | Token::RArrow | Token::Assignment);
                if is_argument && found.last().is_none_or(|&(_, end)| end < position) {
                    found.extend(end_of_values(&tokens, position).map(|end| (position, end)));
                }
                let is_call = matches!(before, Token::Word(_))
                    && !is_keyword(before, &[Keyword::FROM, Keyword::JOIN, Keyword::LATERAL]);
                holds_arguments.push(is_argument || is_call);
            }
            Token::RParen => _ = holds_arguments.pop(),
            token if is_keyword(token, &[Keyword::FROM]) => {
                holds_arguments.last_mut().into_iter().for_each(|holds| *holds = false);
            }
            _ => {}
        }
    }
    if found.is_empty() {
        return all;
    }
    let mut rewritten = Vec::new();
    let mut found = found.into_iter().peekable();
    for (position, token) in all.into_iter().filter(|token| !is_blank(token)).enumerate() {
        if found.next_if(|&(_, end)| end == position).is_some() {
            rewritten.push(TokenWithSpan::new(Token::RParen, token.span));
        } else if found.peek().is_some_and(|&(start, _)| start == position) {
            let select = [Token::LParen, Token::make_keyword("SELECT"), Token::Mul, Token::make_keyword("FROM")];
            rewritten.extend(select.map(|word| TokenWithSpan::new(word, token.span)));
        }
        rewritten.push(token);
    }
    rewritten
}
