//! The grammar: from tokens to a tree, with errors that say what was expected.

use crate::format::PacketId;
use crate::query::error::Mistake;
use crate::query::lexer::{Lexeme, Token, tokenize};
use crate::query::syntax::{Direction, Expr, Literal, Operand, Start};
use crate::query::{MAX_DEPTH, Query};

type Parsed<T> = Result<T, Mistake>;

pub(super) fn parse(text: &str) -> Parsed<Expr> {
    if let Ok(id) = text.trim().parse::<PacketId>() {
        return Ok(Query::id(id).0);
    }
    let mut parser = Parser { lexemes: tokenize(text)?, position: 0, depth: 0, brackets: 0 };
    match (parser.peek(0), parser.peek(1)) {
        (Token::Name("latest"), Token::End) => return Ok(Expr::Latest(None)),
        (Token::Text(text), Token::End) => {
            if let Ok(id) = text.parse() {
                return Ok(Query::id(id).0);
            }
        }
        _ => {}
    }
    let expr = parser.or()?;
    match parser.peek(0) {
        Token::End => Ok(expr),
        _ if parser.line_has_ended() => Err(parser.mistake(
            "the query ended on the line before",
            Some("end that line with && or ||, or put the whole query in brackets"),
        )),
        _ => Err(parser.expected("&&, || or the end of the query")),
    }
}

struct Parser<'a> {
    lexemes: Vec<Lexeme<'a>>,
    position: usize,
    depth: usize,
    brackets: usize,
}

impl<'a> Parser<'a> {
    fn or(&mut self) -> Parsed<Expr> {
        self.chain("||", Self::and, Expr::Or)
    }

    fn and(&mut self) -> Parsed<Expr> {
        self.chain("&&", Self::not, Expr::And)
    }

    fn chain(
        &mut self,
        operator: &str,
        clause: fn(&mut Self) -> Parsed<Expr>,
        join: fn(Vec<Expr>) -> Expr,
    ) -> Parsed<Expr> {
        let mut clauses = vec![clause(self)?];
        while !self.line_has_ended() && self.eat(operator) {
            clauses.push(clause(self)?);
        }
        Ok(if clauses.len() == 1 { clauses.remove(0) } else { join(clauses) })
    }

    /// Every recursion passes through here, so this is where depth is limited.
    fn not(&mut self) -> Parsed<Expr> {
        if self.depth > MAX_DEPTH {
            return Err(self.mistake(format!("a query may nest at most {MAX_DEPTH} deep"), None));
        }
        self.depth += 1;
        let expr = if self.eat("!") { Expr::Not(Box::new(self.not()?)) } else { self.atom()? };
        self.depth -= 1;
        Ok(expr)
    }

    fn atom(&mut self) -> Parsed<Expr> {
        match (self.peek(0), self.peek(1)) {
            (Token::Symbol("("), _) => {
                self.bracketed(")", |parser| Ok(Expr::Group(Box::new(parser.or()?))))
            }
            (Token::Symbol("{"), _) => self.bracketed("}", Self::subquery),
            (Token::Name(_), Token::Symbol("(")) => self.call(),
            _ => self.comparison(),
        }
    }

    fn subquery(&mut self) -> Parsed<Expr> {
        match (self.peek(0), self.peek(1)) {
            (Token::Name(_) | Token::Backticked(_), Token::Symbol("}")) => {
                Ok(Expr::NamedSubquery(self.key()?))
            }
            _ => Ok(Expr::Subquery(Box::new(self.or()?))),
        }
    }

    fn call(&mut self) -> Parsed<Expr> {
        let arguments: fn(&mut Self) -> Parsed<Expr> = match self.peek(0) {
            Token::Name("latest") => |parser| match parser.peek(0) {
                Token::Symbol(")") => Ok(Expr::Latest(None)),
                _ => Ok(Expr::Latest(Some(Box::new(parser.or()?)))),
            },
            Token::Name("single") => |parser| Ok(Expr::Single(Box::new(parser.or()?))),
            Token::Name("usedby") => |parser| parser.walk(Direction::UsedBy),
            Token::Name("uses") => |parser| parser.walk(Direction::Uses),
            _ => {
                return Err(
                    self.mistake("unknown function; expected latest, single, usedby or uses", None)
                );
            }
        };
        self.position += 1;
        self.bracketed(")", arguments)
    }

    fn walk(&mut self, direction: Direction) -> Parsed<Expr> {
        let start =
            if let (Token::Text(id), Token::Symbol("," | ")")) = (self.peek(0), self.peek(1)) {
                let start = Start::Id(id.clone());
                self.position += 1;
                start
            } else {
                let not_one = self.mistake(
                "expected one packet: an id in quotes, latest(...), single(...) or a test of id",
                None,
            );
                let query = self.or()?;
                if !query.names_one_packet() {
                    return Err(not_one);
                }
                Start::Query(Box::new(query))
            };
        if !self.eat(",") {
            return Ok(Expr::Walk(direction, start, None));
        }
        if let (Token::Name("depth"), Token::Symbol("=")) = (self.peek(0), self.peek(1)) {
            self.position += 2;
        }
        let not_positive = self.mistake("expected a depth greater than 0", None);
        let depth = self.number().filter(|depth| *depth > 0.0).ok_or(not_positive)?;
        Ok(Expr::Walk(direction, start, Some(depth)))
    }

    fn comparison(&mut self) -> Parsed<Expr> {
        let left = self.operand()?;
        let comparison = match self.peek(0) {
            Token::Comparison(comparison) if !self.line_has_ended() => *comparison,
            _ => return Err(self.expected("==, !=, <, <=, > or >=")),
        };
        self.position += 1;
        Ok(Expr::Compare(left, comparison, self.operand()?))
    }

    fn operand(&mut self) -> Parsed<Operand> {
        if let Some(number) = self.number() {
            return Ok(Operand::Literal(Literal::Number(number)));
        }
        let operand = match self.peek(0) {
            Token::Text(text) => Operand::Literal(Literal::Text(text.clone())),
            Token::Name("TRUE" | "True" | "true") => Operand::Literal(Literal::Bool(true)),
            Token::Name("FALSE" | "False" | "false") => Operand::Literal(Literal::Bool(false)),
            Token::Name("name") => Operand::Name,
            Token::Name("id") => Operand::Id,
            Token::Name("parameter") => return self.lookup().map(Operand::Parameter),
            Token::Name("this") => return self.lookup().map(Operand::This),
            Token::Name("environment") => return self.lookup().map(Operand::Environment),
            _ => {
                return Err(self.expected(
                    "a value: name, id, parameter:KEY, a string, a number, TRUE or FALSE",
                ));
            }
        };
        self.position += 1;
        Ok(operand)
    }

    /// The `:KEY` after the current word.
    fn lookup(&mut self) -> Parsed<String> {
        self.position += 1;
        if !self.eat(":") {
            return Err(self.expected("a colon and a key"));
        }
        self.key()
    }

    fn key(&mut self) -> Parsed<String> {
        let key = match self.peek(0) {
            Token::Name(key) => (*key).to_owned(),
            Token::Backticked(key) | Token::Text(key) => key.clone(),
            _ => {
                return Err(self.mistake(
                    "expected a key",
                    Some("put an unusual key in backticks: parameter:`my key`"),
                ));
            }
        };
        self.position += 1;
        Ok(key)
    }

    fn number(&mut self) -> Option<f64> {
        let (sign, length) = match self.peek(0) {
            Token::Symbol("-") => (-1.0, 2),
            Token::Symbol("+") => (1.0, 2),
            _ => (1.0, 1),
        };
        let size = match self.peek(length - 1) {
            Token::Number(number) => *number,
            Token::Name("Inf") => f64::INFINITY,
            _ => return None,
        };
        self.position += length;
        Some(sign * size)
    }

    /// Reads `inside`, from the current opening bracket to `close`.
    fn bracketed(&mut self, close: &str, inside: fn(&mut Self) -> Parsed<Expr>) -> Parsed<Expr> {
        self.position += 1;
        self.brackets += 1;
        let expr = inside(self)?;
        if !self.eat(close) {
            return Err(self.expected(&format!("&&, || or {close}")));
        }
        self.brackets -= 1;
        Ok(expr)
    }

    fn lexeme(&self, ahead: usize) -> &Lexeme<'a> {
        &self.lexemes[(self.position + ahead).min(self.lexemes.len() - 1)]
    }

    fn peek(&self, ahead: usize) -> &Token<'a> {
        &self.lexeme(ahead).token
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let found = matches!(self.peek(0), Token::Symbol(found) if *found == symbol);
        self.position += usize::from(found);
        found
    }

    fn line_has_ended(&self) -> bool {
        self.brackets == 0 && self.lexeme(0).starts_line
    }

    /// An error at the current token, with a hint if that token is a common slip.
    fn expected(&self, what: &str) -> Mistake {
        let hint = match (self.peek(0), self.peek(1)) {
            (Token::Symbol("="), _) => Some("compare with ==, not ="),
            (Token::Name("and" | "AND") | Token::Symbol("&"), _) => Some("write && for \"and\""),
            (Token::Name("or" | "OR") | Token::Symbol("|"), _) => Some("write || for \"or\""),
            (Token::Name("not" | "NOT"), _) => Some("write ! for \"not\""),
            (Token::Name("latest"), _) => Some("inside a larger query, write latest()"),
            (Token::Symbol("“" | "”" | "‘" | "’"), _) => {
                Some("these quotes are curly; use straight ones")
            }
            (Token::Comparison(_), _) => Some("comparisons do not chain; join two with &&"),
            (Token::Name(_), Token::Symbol(":")) => {
                Some("a lookup starts with parameter:, this: or environment:")
            }
            (Token::Name(_), Token::Comparison(_)) => {
                Some("to test a parameter, write parameter:KEY")
            }
            (Token::Name(_), _) => {
                Some("put text in quotes, and keep your shell from removing them")
            }
            _ => None,
        };
        self.mistake(format!("expected {what}"), hint)
    }

    fn mistake(&self, message: impl Into<String>, hint: Option<&'static str>) -> Mistake {
        Mistake::new(self.lexeme(0).offset, message, hint)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn canonical(text: &str) -> String {
        let query: Query = text.parse().unwrap();
        assert_eq!(
            query.to_string().parse::<Query>().unwrap(),
            query,
            "{text} does not round-trip"
        );
        query.to_string()
    }

    #[test]
    fn spellings_of_one_value_have_one_canonical_form() {
        for (value, expected) in [
            ("010", "10"),
            ("0x0A", "10"),
            ("10L", "10"),
            ("1.", "1"),
            ("-.5", "-0.5"),
            ("1e300", "1e300"),
            ("-Inf", "-Inf"),
            ("true", "TRUE"),
            (r"'\x6e\u00e3\U{1F4C8}\101'", "\"nã📈A\""),
            (r"'\xc3\xa9\033'", r#""é\u001b""#),
            (r#"r"-[a]"\b]-""#, r#""a]\"\\b""#),
            ("this : `a b`", "this:`a b`"),
            ("parameter:'if'", "parameter:`if`"),
        ] {
            assert_eq!(canonical(&format!("id=={value}")), format!("id == {expected}"));
        }
    }

    #[test]
    fn a_newline_ends_a_query_only_outside_brackets_and_after_an_operand() {
        assert_eq!(canonical("\n1 == 1 &&\r\n 2 ==\n2 # note\n"), "1 == 1 && 2 == 2");
        assert_eq!(canonical("(1 == 1\n&& 2\n== 2)"), "(1 == 1 && 2 == 2)");
        assert!(parse("1 == 1\n&& 2 == 2").is_err());
        assert!(parse("1\n== 1").is_err());
    }

    #[test]
    fn nesting_is_limited_but_length_is_not() {
        let nested = |depth| format!("{}1 == 1{}", "(".repeat(depth), ")".repeat(depth));
        assert!(parse(&nested(MAX_DEPTH)).is_ok());
        assert!(parse(&nested(100_000)).is_err());
        assert!(parse(&"!".repeat(100_000)).is_err());
        assert!(parse(&vec!["1 == 1"; 100_000].join(" || ")).is_ok());
    }

    #[test]
    fn scoping_goes_inside_only_an_outermost_call() {
        for (text, expected) in [
            ("latest", r#"latest(name == "n")"#),
            ("single(1 == 1 || 2 == 2)", r#"single((1 == 1 || 2 == 2) && name == "n")"#),
            ("(latest())", r#"(latest()) && name == "n""#),
        ] {
            assert_eq!(text.parse::<Query>().unwrap().scoped("n").to_string(), expected);
        }
    }
}
