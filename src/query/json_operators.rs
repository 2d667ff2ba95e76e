//! Making `->` and `->>` bind more tightly than comparisons and arithmetic.
//!
//! The parser's generic dialect reads `a ->> 'b' = 'c'` as `a ->> ('b' = 'c')`, and its precedences cannot be set. So each
//! arrow goes through the parser as the operator that binds most tightly: `a AT TIME ZONE '->>' AT TIME ZONE 'b'`.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, Value, VisitorMut};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::error::Error;

const ARROWS: [(Token, BinaryOperator); 4] = [
    (Token::Arrow, BinaryOperator::Arrow),
    (Token::LongArrow, BinaryOperator::LongArrow),
    (Token::HashArrow, BinaryOperator::HashArrow),
    (Token::HashLongArrow, BinaryOperator::HashLongArrow),
];

pub(super) fn disguise_arrows(tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let disguise = |token: TokenWithSpan| {
        if ARROWS.iter().all(|(arrow, _)| *arrow != token.token) {
            return vec![token];
        }
        let operator = ["AT", "TIME", "ZONE"].map(Token::make_keyword);
        let parts = [&operator[..], &[Token::SingleQuotedString(token.to_string())], &operator[..]].concat();
        parts.into_iter().map(|part| TokenWithSpan::new(part, token.span)).collect()
    };
    tokens.into_iter().flat_map(disguise).collect()
}

pub(super) struct RestoreArrows;

impl VisitorMut for RestoreArrows {
    type Break = Error;

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        if let Expr::AtTimeZone { timestamp: inner, time_zone: key } = expr
            && let Expr::AtTimeZone { timestamp: json, time_zone: mark } = &mut **inner
            && let Expr::Value(mark) = &**mark
            && let Value::SingleQuotedString(mark) = &mark.value
            && let Some((_, op)) = ARROWS.into_iter().find(|(arrow, _)| arrow.to_string() == *mark)
        {
            let take = |operand: &mut Box<Expr>| std::mem::replace(operand, Box::new(Expr::value(Value::Null)));
            *expr = Expr::BinaryOp { left: take(json), op, right: take(key) };
        }
        ControlFlow::Continue(())
    }
}
