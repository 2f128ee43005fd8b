//! Cuts a query into tokens, as R's own parser would.

use winnow::ascii::{digit0, digit1, hex_digit1};
use winnow::combinator::{alt, delimited, opt, preceded, repeat, terminated};
use winnow::prelude::*;
use winnow::token::{any, one_of, take_till, take_until, take_while};

use crate::query::error::Mistake;
use crate::query::syntax::Comparison;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Token<'a> {
    Name(&'a str),
    Backticked(String),
    Text(String),
    Number(f64),
    Comparison(Comparison),
    /// `&&`, `||`, or any other single character. The parser decides whether it belongs.
    Symbol(&'a str),
    End,
}

/// A token and where it stands.
#[derive(Debug)]
pub(super) struct Lexeme<'a> {
    pub(super) token: Token<'a>,
    pub(super) offset: usize,
    /// Outside brackets, a newline ends a complete query.
    pub(super) starts_line: bool,
}

type Lexed<T> = winnow::Result<T, winnow::error::EmptyError>;

/// Every token of `text`, ending with [`Token::End`].
pub(super) fn tokenize(text: &str) -> Result<Vec<Lexeme<'_>>, Mistake> {
    let mut rest = text;
    let mut lexemes = Vec::new();
    loop {
        let starts_line = blank(&mut rest).unwrap_or_default().contains('\n');
        let offset = text.len() - rest.len();
        let token = match opt(simple_token).parse_next(&mut rest) {
            Ok(Some(token)) => token,
            _ if rest.is_empty() => Token::End,
            _ => quoted(&mut rest, text)?,
        };
        let is_last = token == Token::End;
        lexemes.push(Lexeme { token, offset, starts_line });
        if is_last {
            return Ok(lexemes);
        }
    }
}

/// Whether `text` is a name that R reads without backticks.
pub(super) fn is_plain_name(text: &str) -> bool {
    const RESERVED: [&str; 15] = [
        "TRUE", "FALSE", "NULL", "NA", "NaN", "Inf", "if", "else", "for", "in", "while", "repeat",
        "break", "next", "function",
    ];
    let mut rest = text;
    simple_token(&mut rest) == Ok(Token::Name(text)) && !RESERVED.contains(&text)
}

fn blank<'a>(input: &mut &'a str) -> Lexed<&'a str> {
    let comment = ('#', take_till(0.., '\n')).take();
    repeat::<_, _, (), _, _>(0.., alt((take_while(1.., char::is_whitespace), comment)))
        .take()
        .parse_next(input)
}

/// Any token but one in quotes, where a mistake needs more explanation than a failed match.
fn simple_token<'a>(input: &mut &'a str) -> Lexed<Token<'a>> {
    let comparison = alt((
        "==".value(Comparison::Equal),
        "!=".value(Comparison::NotEqual),
        "<=".value(Comparison::LessOrEqual),
        ">=".value(Comparison::GreaterOrEqual),
        "<".value(Comparison::Less),
        ">".value(Comparison::Greater),
    ));
    let name = (
        one_of(|c: char| c.is_alphabetic() || c == '.'),
        take_while(0.., |c: char| c.is_alphanumeric() || c == '.' || c == '_'),
    );
    alt((
        raw_string.map(|text| Token::Text(text.to_owned())),
        number.map(Token::Number),
        name.take().map(Token::Name),
        comparison.map(Token::Comparison),
        alt(("&&", "||", one_of(|c| !matches!(c, '"' | '\'' | '`')).take())).map(Token::Symbol),
    ))
    .parse_next(input)
}

fn number(input: &mut &str) -> Lexed<f64> {
    let hexadecimal = preceded(alt(("0x", "0X")), hex_digit1).map(|digits: &str| {
        digits
            .chars()
            .filter_map(|digit| digit.to_digit(16))
            .fold(0.0, |sum, digit| sum * 16.0 + f64::from(digit))
    });
    let mantissa = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1);
    let decimal = (mantissa, opt(exponent)).take().parse_to();
    terminated(alt((hexadecimal, decimal)), opt('L')).parse_next(input)
}

/// `r"(...)"`, with either quote, any bracket, and optional dashes between them.
fn raw_string<'a>(input: &mut &'a str) -> Lexed<&'a str> {
    let bracket = alt(('('.value(')'), '['.value(']'), '{'.value('}')));
    let (_, quote, dashes, close) =
        (one_of(['r', 'R']), one_of(['"', '\'']), take_while(0.., '-'), bracket)
            .parse_next(input)?;
    let end = format!("{close}{dashes}{quote}");
    terminated(take_until(0.., end.as_str()), end.as_str()).parse_next(input)
}

/// A string or a backticked name, which starts at `rest` in `whole`.
fn quoted<'a>(rest: &mut &str, whole: &str) -> Result<Token<'a>, Mistake> {
    let start = whole.len() - rest.len();
    let unclosed =
        |_: winnow::error::EmptyError| Mistake::new(start, "this quote is never closed", None);
    let quote = any.parse_next(rest).map_err(unclosed)?;
    let mut bytes = Vec::new();
    loop {
        let offset = whole.len() - rest.len();
        match any.parse_next(rest).map_err(unclosed)? {
            '\\' => bytes.extend(escape(rest).map_err(|_| {
                Mistake::new(
                    offset,
                    "unknown escape in a string",
                    Some(r"write \\ for a backslash"),
                )
            })?),
            c if c == quote => break,
            c => bytes.extend(utf8(c)),
        }
    }
    let text = String::from_utf8(bytes)
        .map_err(|_| Mistake::new(start, "the escapes in this string are not UTF-8", None))?;
    Ok(if quote == '`' { Token::Backticked(text) } else { Token::Text(text) })
}

/// What follows a backslash. R's `\x` and octal escapes give bytes, not characters.
fn escape(input: &mut &str) -> Lexed<Vec<u8>> {
    let digits = |most: usize, radix: u32| {
        take_while(1..=most, move |c: char| c.is_digit(radix))
            .verify_map(move |digits| u32::from_str_radix(digits, radix).ok())
    };
    let code_point = |most| {
        alt((delimited('{', digits(most, 16), '}'), digits(most, 16))).verify_map(char::from_u32)
    };
    let byte = alt((preceded('x', digits(2, 16)), digits(3, 8)))
        .verify_map(|byte| u8::try_from(byte).ok());
    let letter = any.verify_map(|c| match c {
        'n' => Some('\n'),
        't' => Some('\t'),
        'r' => Some('\r'),
        'a' => Some('\x07'),
        'b' => Some('\x08'),
        'f' => Some('\x0c'),
        'v' => Some('\x0b'),
        '\\' | '"' | '\'' | '`' | ' ' | '\n' => Some(c),
        _ => None,
    });
    let character = alt((preceded('u', code_point(4)), preceded('U', code_point(8)), letter));
    alt((byte.map(|byte| vec![byte]), character.map(utf8))).parse_next(input)
}

fn utf8(c: char) -> Vec<u8> {
    c.to_string().into_bytes()
}
