//! Expressions. spareval computes them one operator at a time, but for what hands a term on unchanged and where it departs
//! from the specification.

use super::Scope;
use crate::support::Solution;
use oxrdf::vocab::xsd;
use oxrdf::{Dataset, Literal, Term, Variable};
use spareval::{ExpressionTerm, QueryEvaluator, QueryResults};
use spargebra::Query;
use spargebra::algebra::{Expression, Function, GraphPattern};

impl Scope<'_> {
    /// `None` is an error.
    pub(super) fn value(self, expression: &Expression, row: &Solution) -> Option<Term> {
        use Expression::*;
        let value = |operand: &Expression| self.value(operand, row);
        let boolean = |value: bool| Some(oxrdf::Literal::from(value).into());
        let unary = |operator: fn(_) -> _, a| apply(&operator(Box::new(operand(0))), [value(a)]);
        let binary = |operator, a, b| apply_binary(operator, value(a), value(b));
        let as_boolean = |a| boolean(truth(value(a)?)?);
        let ordered = |operator, a, b| order(operator, value(a)?, value(b)?);
        match expression {
            NamedNode(node) => Some(node.clone().into()),
            Literal(literal) => Some(literal.clone().into()),
            Variable(name) => row.get(name.as_str()).or_else(|| self.fixed.get(name.as_str())).cloned(),
            Bound(name) => boolean(value(&Variable(name.clone())).is_some()),
            Exists(pattern) => boolean(self.exists(pattern, row)),
            If(condition, then, otherwise) => value(if truth(value(condition)?)? { then } else { otherwise }),
            Coalesce(options) => options.iter().find_map(value),
            SameTerm(a, b) => boolean(value(a)? == value(b)?),
            In(a, options) => options.iter().fold(boolean(false), |so_far, option| {
                apply_binary(Or, so_far, apply_binary(Equal, value(a), value(option)))
            }),
            FunctionCall(function, arguments) => call(function, arguments.iter().map(value).collect()),
            Or(a, b) => apply_binary(Or, as_boolean(a), as_boolean(b)),
            And(a, b) => apply_binary(And, as_boolean(a), as_boolean(b)),
            Equal(a, b) => binary(Equal, a, b),
            Greater(a, b) => ordered(Greater, a, b),
            GreaterOrEqual(a, b) => ordered(GreaterOrEqual, a, b),
            Less(a, b) => ordered(Less, a, b),
            LessOrEqual(a, b) => ordered(LessOrEqual, a, b),
            Add(a, b) => binary(Add, a, b),
            Subtract(a, b) => binary(Subtract, a, b),
            Multiply(a, b) => binary(Multiply, a, b),
            Divide(a, b) => binary(Divide, a, b),
            UnaryPlus(a) => unary(UnaryPlus, a),
            UnaryMinus(a) => unary(UnaryMinus, a),
            Not(a) => boolean(!truth(value(a)?)?),
        }
    }
}

fn call(function: &Function, arguments: Vec<Option<Term>>) -> Option<Term> {
    match (function, &arguments[..]) {
        (Function::Str, [Some(Term::Literal(literal))]) => Some(Literal::from(literal.value()).into()),
        (Function::StrDt, [Some(Term::Literal(text)), Some(Term::NamedNode(datatype))])
            if text.datatype() == xsd::STRING =>
        {
            Some(Literal::new_typed_literal(text.value(), datatype.clone()).into())
        }
        (Function::Datatype, [Some(Term::Literal(literal))]) => Some(literal.datatype().into()),
        _ => apply(&Expression::FunctionCall(function.clone(), (0..arguments.len()).map(operand).collect()), arguments),
    }
}

/// The effective boolean value.
pub(super) fn truth(term: Term) -> Option<bool> {
    match ExpressionTerm::from(term.clone()) {
        ExpressionTerm::LangStringLiteral { value, .. } => Some(!value.is_empty()),
        ExpressionTerm::OtherTypedLiteral { datatype, .. } if datatype == xsd::INTEGER => Some(false),
        _ => Some(apply(&Expression::Not(operand(0).into()), [Some(term)])? == Literal::from(false).into()),
    }
}

/// spareval has no order for booleans, and one for any term with itself.
fn order(operator: fn(Box<Expression>, Box<Expression>) -> Expression, a: Term, b: Term) -> Option<Term> {
    use ExpressionTerm::*;
    let operands = match (a.into(), b.into()) {
        (BooleanLiteral(a), BooleanLiteral(b)) => [IntegerLiteral(a.into()), IntegerLiteral(b.into())],
        (NamedNode(_) | BlankNode(_) | OtherTypedLiteral { .. }, _) => return None,
        (a, b) => [a, b],
    };
    let [a, b] = operands.map(|operand| Some(operand.into()));
    apply_binary(operator, a, b)
}

pub(super) fn apply_binary(
    operator: fn(Box<Expression>, Box<Expression>) -> Expression,
    left: Option<Term>,
    right: Option<Term>,
) -> Option<Term> {
    apply(&operator(operand(0).into(), operand(1).into()), [left, right])
}

/// An operand that is an error stays unbound.
fn apply(expression: &Expression, operands: impl IntoIterator<Item = Option<Term>>) -> Option<Term> {
    let bound: Vec<_> = (0..).zip(operands).filter_map(|(place, term)| Some((name(place), term?))).collect();
    let result = Variable::new_unchecked("result");
    let variables = bound.iter().map(|(name, _)| name).chain([&result]).cloned().collect();
    let inner =
        GraphPattern::Extend { inner: Box::default(), variable: result.clone(), expression: expression.clone() };
    let pattern = GraphPattern::Project { inner: inner.into(), variables };
    let query = Query::Select { dataset: None, pattern, base_iri: None };
    let (evaluator, nothing) = (QueryEvaluator::new().without_optimizations(), Dataset::new());
    let prepared =
        bound.into_iter().fold(evaluator.prepare(&query), |query, (name, term)| query.substitute_variable(name, term));
    let Ok(QueryResults::Solutions(mut rows)) = prepared.execute(&nothing) else {
        panic!("cannot evaluate {expression}")
    };
    rows.next()?.ok()?.get(&result).cloned()
}

fn operand(place: usize) -> Expression {
    name(place).into()
}

fn name(place: usize) -> Variable {
    Variable::new_unchecked(format!("operand{place}"))
}
