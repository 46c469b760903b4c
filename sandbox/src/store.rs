//! SQLite, which holds the rows and runs the joins, groups and windows.
//!
//! It knows nothing of Snowflake's types. Every conversion and scalar function is a Rust closure that the
//! translated SQL reaches through one function, `sf(number, arguments...)`.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use rusqlite::{
    Connection,
    functions::{Context, FunctionFlags},
    types::{Value as Stored, ValueRef},
};

use crate::{
    error::{Result, SqlError},
    value::{Decimal, Moment, Type, Value, Zone, json},
};

/// SQLite runs on the thread that serves requests, so a runaway query must end by itself.
const LONGEST_QUERY: Duration = Duration::from_mins(2);
/// Makes every timestamp positive and of one width, so that its text sorts as it does.
const TIMESTAMP_BIAS: i128 = 5 * 10_i128.pow(22);

pub type Body = dyn Fn(&[Value]) -> Result<Value> + Send + Sync;

#[derive(Clone)]
pub struct Closure {
    pub parameters: Vec<Type>,
    pub body: Arc<Body>,
}

/// SQL for SQLite, with the closures that it calls.
#[derive(Clone)]
pub struct Plan {
    pub sql: String,
    pub closures: Arc<[Closure]>,
}

/// The writes of a session's open transaction.
pub type Transaction = Option<Vec<Plan>>;

struct Running {
    closures: Arc<[Closure]>,
    failure: Option<SqlError>,
    since: Instant,
}

/// What the logs of `versions` note of a change.
#[derive(Default)]
struct Writer {
    session: u64,
    /// How many commits there have been.
    commits: i64,
}

pub struct Store {
    connection: Connection,
    running: Arc<Mutex<Running>>,
    writer: Arc<Mutex<Writer>>,
    /// While this is set nothing reaches SQLite: writes change no row, and reads find none.
    pub is_rehearsal: bool,
    /// The session whose transaction SQLite has open.
    owner: Option<u64>,
}

impl Store {
    pub fn open() -> Result<Self> {
        let mut connection = Connection::open_in_memory()?;
        let running = Arc::new(Mutex::new(Running {
            closures: Arc::new([]),
            failure: None,
            since: Instant::now(),
        }));
        let state = running.clone();
        connection.create_scalar_function(
            "sf",
            -1,
            FunctionFlags::SQLITE_UTF8,
            move |context| {
                let mut state = state.lock();
                call(&state.closures, context).map_err(|error| {
                    state.failure = Some(error.clone());
                    rusqlite::Error::UserFunctionError(error.into())
                })
            },
        )?;
        let state = running.clone();
        connection.progress_handler(
            100_000,
            Some(move || state.lock().since.elapsed() > LONGEST_QUERY),
        )?;
        let writer = Arc::new(Mutex::new(Writer::default()));
        let (state, flags) = (writer.clone(), FunctionFlags::SQLITE_UTF8);
        connection.create_scalar_function("session", 0, flags, move |_| {
            Ok(state.lock().session.cast_signed())
        })?;
        let state = writer.clone();
        connection.create_scalar_function("commit_number", 0, flags, move |_| {
            Ok(state.lock().commits + 1)
        })?;
        Ok(Self { connection, running, writer, is_rehearsal: false, owner: None })
    }

    pub fn commits(&self) -> i64 {
        self.writer.lock().commits
    }

    /// Counts a commit. A transaction that waits is replayed later, and so takes a later number.
    pub fn count_commit(&self) {
        self.writer.lock().commits += i64::from(!self.is_rehearsal);
    }

    /// Gives the one connection to a session. Another's open transaction is rolled back, and is replayed
    /// when its owner returns: so a transaction stays private while it waits, and blocks nobody.
    pub fn enter(&mut self, session: u64, transaction: &Transaction) -> Result<()> {
        if self.is_rehearsal {
            return Ok(());
        }
        self.writer.lock().session = session;
        if self.owner != Some(session) || transaction.is_none() {
            self.finish("ROLLBACK")?;
        }
        if let (None, Some(writes)) = (self.owner, transaction) {
            self.batch("BEGIN")?;
            self.owner = Some(session);
            writes.iter().try_for_each(|plan| self.write(plan).map(drop))?;
        }
        Ok(())
    }

    /// Ends the open transaction, if there is one, with COMMIT or ROLLBACK.
    pub fn finish(&mut self, how: &str) -> Result<()> {
        if self.is_rehearsal {
            return Ok(());
        }
        self.owner = None;
        if self.connection.is_autocommit() {
            return Ok(());
        }
        if how == "COMMIT" {
            self.count_commit();
        }
        self.batch(how)
    }

    pub fn batch(&self, sql: &str) -> Result<()> {
        if self.is_rehearsal {
            return Ok(());
        }
        self.running.lock().since = Instant::now();
        Ok(self.connection.execute_batch(sql)?)
    }

    /// Returns the number of rows changed.
    pub fn write(&self, plan: &Plan) -> Result<usize> {
        self.run(plan, || Ok(self.connection.execute(&plan.sql, [])?))
    }

    pub fn read(&self, plan: &Plan, types: &[Type]) -> Result<Vec<Vec<Value>>> {
        self.run(plan, || {
            let mut statement = self.connection.prepare_cached(&plan.sql)?;
            let mut cursor = statement.query([])?;
            let mut rows = Vec::new();
            while let Some(row) = cursor.next()? {
                let cells = types.iter().enumerate().map(|(at, ty)| load(row.get_ref(at)?, *ty));
                rows.push(cells.collect::<Result<_>>()?);
            }
            Ok(rows)
        })
    }

    fn run<T: Default>(&self, plan: &Plan, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.is_rehearsal {
            return Ok(T::default());
        }
        *self.running.lock() =
            Running { closures: plan.closures.clone(), failure: None, since: Instant::now() };
        work().map_err(|error| self.running.lock().failure.take().unwrap_or(error))
    }
}

fn call(closures: &[Closure], context: &Context<'_>) -> Result<Stored> {
    let closure = &closures[context.get::<u32>(0)? as usize];
    let arguments =
        closure.parameters.iter().enumerate().map(|(at, ty)| load(context.get_raw(at + 1), *ty));
    (closure.body)(&arguments.collect::<Result<Vec<_>>>()?).map(save)
}

/// A value as SQLite's SQL spells it.
pub fn literal(value: Value) -> String {
    match save(value) {
        Stored::Null => "NULL".into(),
        // A bare integer in GROUP BY or ORDER BY would be read as a position.
        Stored::Integer(integer) => format!("({integer}+0)"),
        Stored::Real(real) => format!("({real:e})").replace("inf", "9e999"),
        Stored::Text(text) if text.contains('\0') => format!("(x'{}'||'')", hex::encode(text)),
        Stored::Text(text) => format!("'{}'", text.replace('\'', "''")),
        Stored::Blob(bytes) => format!("x'{}'", hex::encode(bytes)),
    }
}

fn save(value: Value) -> Stored {
    match value {
        Value::Null => Stored::Null,
        Value::Number(number) => {
            let number = number.trimmed();
            match i64::try_from(number.units) {
                Ok(integer) if number.scale == 0 => Stored::Integer(integer),
                _ if number.precision() <= 15 => Stored::Real(number.to_f64()),
                _ => Stored::Text(number.to_string()),
            }
        }
        Value::Real(real) if real.is_nan() => Stored::Text("NaN".into()),
        Value::Real(real) => Stored::Real(real),
        Value::Text(text) => Stored::Text(text),
        Value::Boolean(truth) => Stored::Integer(truth.into()),
        Value::Binary(bytes) => Stored::Blob(bytes),
        Value::Date(count) | Value::Time(count) => Stored::Integer(count),
        Value::Timestamp(Moment { nanos, zone: Zone::Minutes(offset) }) => {
            Stored::Text(format!("{} {offset}", nanos + TIMESTAMP_BIAS))
        }
        Value::Timestamp(moment) => Stored::Text((moment.nanos + TIMESTAMP_BIAS).to_string()),
        Value::Json(json) => Stored::Text(json.to_string()),
    }
}

fn load(stored: ValueRef<'_>, ty: Type) -> Result<Value> {
    let text = match (stored, ty) {
        (ValueRef::Null, _) => return Ok(Value::Null),
        (ValueRef::Blob(bytes), _) => return Ok(Value::Binary(bytes.to_vec())),
        (ValueRef::Real(real), Type::Real) => return Ok(Value::Real(real)),
        (ValueRef::Integer(truth), Type::Boolean) => return Ok(Value::Boolean(truth != 0)),
        (ValueRef::Integer(days), Type::Date) => return Ok(Value::Date(days)),
        (ValueRef::Integer(nanos), Type::Time) => return Ok(Value::Time(nanos)),
        (ValueRef::Integer(units), Type::Number { scale: 0, .. }) => {
            return Ok(Value::integer(units));
        }
        (ValueRef::Integer(integer), _) => integer.to_string(),
        (ValueRef::Real(real), _) => real.to_string(),
        (ValueRef::Text(bytes), _) => String::from_utf8_lossy(bytes).into_owned(),
    };
    let value = match ty {
        Type::Number { scale, .. } => {
            Decimal::parse(&text).and_then(|n| n.rescale(scale).ok()).map(Value::Number)
        }
        Type::Real => text.parse().ok().map(Value::Real),
        _ if ty.is_timestamp() => load_timestamp(&text, ty).map(Value::Timestamp),
        _ if ty.is_json() => Some(Value::Json(json::parse(&text)?)),
        _ => Some(Value::Text(text)),
    };
    value.ok_or_else(SqlError::out_of_range)
}

fn load_timestamp(text: &str, ty: Type) -> Option<Moment> {
    let (biased, zone) = match text.split_once(' ') {
        Some((biased, offset)) => (biased, Zone::Minutes(offset.parse().ok()?)),
        None => (text, if ty == Type::Ntz { Zone::None } else { Zone::Session }),
    };
    Some(Moment { nanos: biased.parse::<i128>().ok()? - TIMESTAMP_BIAS, zone })
}
