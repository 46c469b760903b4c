//! Calls as they are written, and among them the aggregate and window functions, which SQLite computes.

use sqlparser::ast::{
    DuplicateTreatment, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, WindowType,
};

use super::{Compiler, Typed, list, refuse_if};
use crate::{
    error::{Result, SqlError},
    text::name_parts,
    value::{Type, Value},
};

/// What follows the arguments of an aggregate.
struct Modifiers {
    distinct: &'static str,
    order: String,
    window: String,
}

impl Modifiers {
    fn call(&self, function: &str, arguments: &[&str], ty: Type) -> Typed {
        let Self { distinct, order, window } = self;
        Typed::new(format!("{function}({distinct}{}{order}){window}", list(arguments)), ty)
    }
}

const AGGREGATES: &str = "COUNT COUNT_IF SUM AVG MIN MAX ANY_VALUE BOOLAND_AGG BOOLOR_AGG LISTAGG \
                          ROW_NUMBER RANK DENSE_RANK LAG LEAD FIRST_VALUE";

impl Compiler<'_> {
    pub(super) fn function(&mut self, function: &Function) -> Result<Typed> {
        let Function { name, args, within_group, over, filter, null_treatment, parameters, .. } =
            function;
        refuse_if(
            filter.is_some() || null_treatment.is_some() || *parameters != FunctionArguments::None,
            function,
        )?;
        let name = name_parts(name)?.join(".");
        let (arguments, distinct) =
            positional(args, name == "COUNT").ok_or_else(|| SqlError::unsupported(function))?;
        if !AGGREGATES.split(' ').any(|aggregate| aggregate == name) {
            refuse_if(distinct || over.is_some() || !within_group.is_empty(), function)?;
            return self.call(&name, arguments);
        }
        self.scope().aggregates |= over.is_none();
        let modifiers = Modifiers {
            distinct: if distinct { "DISTINCT " } else { "" },
            order: self.order_by(within_group)?,
            window: over.as_ref().map(|over| self.window(over)).transpose()?.unwrap_or_default(),
        };
        let arguments = self.exprs(arguments)?;
        self.aggregate(&name, &arguments, &modifiers)?
            .ok_or_else(|| SqlError::unsupported(function))
    }

    fn aggregate(
        &mut self,
        name: &str,
        arguments: &[Typed],
        modifiers: &Modifiers,
    ) -> Result<Option<Typed>> {
        let count = Type::Number { precision: 18, scale: 0 };
        Ok(Some(match (name, arguments) {
            ("COUNT", []) => modifiers.call(name, &["*"], count),
            ("COUNT", [value]) => modifiers.call(name, &[&value.sql], count),
            ("ROW_NUMBER" | "RANK" | "DENSE_RANK", []) if modifiers.window.contains("ORDER BY") => {
                modifiers.call(name, &[], count)
            }
            ("MIN" | "MAX" | "LAG" | "LEAD" | "FIRST_VALUE", [value]) => {
                modifiers.call(name, &[&value.sql], value.ty)
            }
            ("LAG" | "LEAD", [value, offset]) => {
                modifiers.call(name, &[&value.sql, &offset.sql], value.ty)
            }
            ("ANY_VALUE", [value]) => modifiers.call("MIN", &[&value.sql], value.ty),
            ("COUNT_IF" | "BOOLAND_AGG" | "BOOLOR_AGG", [value]) => {
                let truth = self.cast(value.clone(), Type::Boolean).sql;
                match name {
                    "COUNT_IF" => modifiers.call("SUM", &[&truth], count),
                    "BOOLAND_AGG" => modifiers.call("MIN", &[&truth], Type::Boolean),
                    _ => modifiers.call("MAX", &[&truth], Type::Boolean),
                }
            }
            ("SUM" | "AVG", [value]) => {
                let value =
                    self.arithmetic('+', value.clone(), Typed::literal(Value::integer(0)))?;
                let sum = modifiers.call("SUM", &[&value.sql], value.ty);
                if name == "SUM" {
                    sum
                } else {
                    self.arithmetic('/', sum, modifiers.call("COUNT", &[&value.sql], count))?
                }
            }
            ("LISTAGG", [value, separator @ ..]) if separator.len() < 2 => {
                let value = self.cast(value.clone(), Type::TEXT);
                let separator = separator.first().map_or("''", |separator| &separator.sql);
                let joined = modifiers.call("GROUP_CONCAT", &[&value.sql, separator], Type::TEXT);
                Typed::new(format!("coalesce({}, '')", joined.sql), Type::TEXT)
            }
            _ => return Ok(None),
        }))
    }

    fn window(&mut self, over: &WindowType) -> Result<String> {
        let WindowType::WindowSpec(window) = over else {
            return Err(SqlError::unsupported("a named window"));
        };
        refuse_if(window.window_name.is_some(), "a named window")?;
        let keys = list(self.exprs(&window.partition_by)?.into_iter().map(|key| key.sql));
        let partition = if keys.is_empty() { keys } else { format!("PARTITION BY {keys}") };
        let frame =
            window.window_frame.as_ref().map_or_else(String::new, |frame| match &frame.end_bound {
                Some(end) => format!("{} BETWEEN {} AND {end}", frame.units, frame.start_bound),
                None => format!("{} {}", frame.units, frame.start_bound),
            });
        Ok(format!(" OVER ({partition}{} {frame})", self.order_by(&window.order_by)?))
    }
}

/// The arguments, and whether they are DISTINCT. A permitted `*` counts as none.
fn positional(arguments: &FunctionArguments, allows_star: bool) -> Option<(Vec<&Expr>, bool)> {
    let list = match arguments {
        FunctionArguments::None => return Some((Vec::new(), false)),
        FunctionArguments::List(list) if list.clauses.is_empty() => list,
        _ => return None,
    };
    let exprs = match list.args.as_slice() {
        [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)] if allows_star => Vec::new(),
        arguments => arguments
            .iter()
            .map(|argument| {
                if let FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) = argument {
                    Some(expr)
                } else {
                    None
                }
            })
            .collect::<Option<_>>()?,
    };
    Some((exprs, list.duplicate_treatment == Some(DuplicateTreatment::Distinct)))
}
