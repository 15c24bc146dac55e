//! Finds the schema that holds our tables, and what would keep us from using them.

use postgres_protocol::escape::escape_identifier;

use super::pools::{Transaction, set_search_path};
use crate::database::Error;
use crate::database::statement::{Rows, Statement, sql, values};
use crate::partner_center::Guid;

const SCHEMAS_WITH_OUR_TABLES: &str =
    "SELECT CAST(nspname AS TEXT), CAST(nspname = ANY (current_schemas(false)) AS INT)
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE relname = 'partnergraph' AND relkind = 'r' AND relpersistence <> 't'
      AND has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT') ORDER BY 1";

impl Transaction {
    pub async fn check_encoding(&mut self) -> Result<(), Error> {
        let encoding: String = self.run(sql!("SELECT current_setting('server_encoding')")).await?.one()?;
        // SQL_ASCII keeps any bytes as they are.
        if matches!(encoding.as_str(), "UTF8" | "SQL_ASCII") {
            return Ok(());
        }
        Err(Error::Unusable(format!(
            "its encoding is {encoding}, which cannot hold every customer's name. Make one with \
             `createdb -E UTF8 -T template0`, and move any data there with pg_dump"
        )))
    }

    /// Turns to the schema that has this tenant's tables, or else to the one in which they are to be made.
    pub async fn enter_schema(&mut self, tenant: Guid) -> Result<String, Error> {
        let (mut on_the_path, mut elsewhere) = (Vec::new(), Vec::new());
        for (schema, is_on_the_path) in self.run(sql!(SCHEMAS_WITH_OUR_TABLES)).await?.all::<(String, i64)>()? {
            let ours = format!("SELECT 1 FROM {}.partnergraph WHERE tenant = '{tenant}'", escape_identifier(&schema));
            if !self.run(Statement::escaped(ours)).await?.rows.is_empty() {
                if is_on_the_path == 1 { on_the_path.push(schema) } else { elsewhere.push(schema) }
            }
        }
        let found = if on_the_path.is_empty() && !self.pools.names_a_search_path { elsewhere } else { on_the_path };
        let schema = match &found[..] {
            [only] => only.clone(),
            [] => {
                let current: Option<String> = self.run(sql!("SELECT CAST(current_schema() AS TEXT)")).await?.one()?;
                current.ok_or_else(|| Error::Unusable("no schema on its search path exists for this role".into()))?
            }
            several => {
                return Err(Error::Unusable(format!(
                    "the schemas {} each have tables of this partner. Drop the set that is not in use, or name \
                     the other in the URL with options=-csearch_path%3DNAME",
                    several.join(" and ")
                )));
            }
        };
        self.run_script(&set_search_path(&schema)).await.map(|()| schema)
    }

    pub async fn check_rights(&mut self, tables: impl Iterator<Item = &str>) -> Result<(), Error> {
        let lacking =
            "SELECT DISTINCT value ->> 0 FROM {rows}, unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS it
            WHERE NOT has_table_privilege(value ->> 0, it) ORDER BY 1";
        let tables: Rows = tables.map(|table| values![table]).collect();
        match &self.run(sql!(lacking, &tables)).await?.all::<String>()?[..] {
            [] => Ok(()),
            tables => Err(Error::Unusable(format!(
                "its role needs SELECT, INSERT, UPDATE and DELETE on {}",
                tables.join(", ")
            ))),
        }
    }
}
