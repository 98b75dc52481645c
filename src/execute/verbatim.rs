//! Keeps the spelling of literals through an expression.
//!
//! spareval turns a literal into its value as soon as it looks at it, so `STR(01)` would be `"1"`, and the datatype of
//! `"1"^^xsd:int` would be `xsd:integer`. Where an expression wants the term and not the value, it gets a *sealed* literal:
//! the same text under a datatype that spareval does not know. A literal that is spelled canonically needs no seal.

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Literal, NamedNode, NamedNodeRef, Term, Variable};
use spareval::{ExpressionTerm, QueryEvaluator};
use spargebra::algebra::{Expression, Function};

const SEAL: &str = "urn:sluff:verbatim:";
const DATATYPE: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:sluff:datatype");
const STRDT: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:sluff:strdt");

/// Rewrites expressions, and notes the variables whose sealed values they then read.
#[derive(Default)]
pub(super) struct Verbatim {
    pub(super) variables: Vec<Variable>,
}

impl Verbatim {
    /// Has an operator that looks at the spelling of its operands see it.
    pub(super) fn operator(&mut self, expression: Expression) -> Expression {
        match expression {
            Expression::SameTerm(a, b) => Expression::SameTerm(self.term(*a).into(), self.term(*b).into()),
            Expression::FunctionCall(Function::Str, operands) => self.call(Function::Str, operands),
            Expression::FunctionCall(Function::Datatype, operands) => {
                self.call(Function::Custom(DATATYPE.into()), operands)
            }
            other => other,
        }
    }

    /// The expression whose value is the sealed term of `expression`.
    pub(super) fn term(&mut self, expression: Expression) -> Expression {
        match expression {
            Expression::Variable(variable) => {
                let sealed = sealed_variable(&variable);
                if !self.variables.contains(&variable) {
                    self.variables.push(variable);
                }
                sealed.into()
            }
            Expression::Literal(literal) => seal_literal(literal).into(),
            Expression::If(test, yes, no) => Expression::If(test, self.term(*yes).into(), self.term(*no).into()),
            Expression::Coalesce(options) => Expression::Coalesce(options.into_iter().map(|e| self.term(e)).collect()),
            Expression::FunctionCall(Function::StrDt, operands) => {
                Expression::FunctionCall(Function::Custom(STRDT.into()), operands)
            }
            computed => computed,
        }
    }

    fn call(&mut self, function: Function, operands: Vec<Expression>) -> Expression {
        Expression::FunctionCall(function, operands.into_iter().map(|operand| self.term(operand)).collect())
    }
}

/// The variable that holds the sealed value of `variable`.
pub(super) fn sealed_variable(variable: &Variable) -> Variable {
    Variable::new_unchecked(format!("{}_verbatim", variable.as_str()))
}

pub(super) fn seal(term: Term) -> Term {
    if let Term::Literal(literal) = term { seal_literal(literal).into() } else { term }
}

fn seal_literal(literal: Literal) -> Literal {
    let datatype = literal.datatype();
    let is_kept =
        || matches!(ExpressionTerm::from(Term::from(literal.clone())).into(), Term::Literal(same) if same == literal);
    if matches!(datatype, xsd::STRING | rdf::LANG_STRING) || !datatype.as_str().starts_with(SEAL) && is_kept() {
        return literal;
    }
    Literal::new_typed_literal(literal.value(), NamedNode::new_unchecked([SEAL, datatype.as_str()].concat()))
}

pub(super) fn unseal(term: Term) -> Term {
    if let Term::Literal(literal) = &term
        && let Some(datatype) = literal.datatype().as_str().strip_prefix(SEAL)
    {
        return Literal::new_typed_literal(literal.value(), NamedNode::new_unchecked(datatype)).into();
    }
    term
}

/// Adds the functions that the rewritten expressions call.
pub(super) fn with_functions(evaluator: QueryEvaluator) -> QueryEvaluator {
    evaluator
        .with_custom_function(DATATYPE.into(), |operands| match unseal(operands.first()?.clone()) {
            Term::Literal(literal) => Some(literal.datatype().into()),
            _ => None,
        })
        .with_custom_function(STRDT.into(), |operands| match operands {
            [Term::Literal(text), Term::NamedNode(datatype)]
                if text.datatype() == xsd::STRING && *datatype != rdf::LANG_STRING =>
            {
                Some(seal_literal(Literal::new_typed_literal(text.value(), datatype.clone())).into())
            }
            _ => None,
        })
}
