//! The work lists that wait for the vehicles' next sync.

use std::collections::BTreeMap;

use jiff::Timestamp;
use journal::entry::{self, Via};
use journal::store;
use method::VehicleId;
use method::work::WorkList;

use super::Archive;
use crate::Error;

impl Archive {
    /// Replaces any lists that were waiting for these vehicles: for all of them, or for none.
    pub async fn assign(&mut self, lists: BTreeMap<VehicleId, WorkList>) -> Result<(), Error> {
        let mut transaction = store::begin(&mut self.db).await?;
        for (vehicle, list) in lists {
            let entry = entry::WorkList { list: Some(list), via: Via::Sync(Timestamp::now()) };
            let text = serde_json::to_string(&entry).expect("a work list has only text for keys");
            let query = sqlx::query(
                "INSERT OR REPLACE INTO work_lists
                 SELECT vehicle, ? FROM keys WHERE vehicle = ? AND NOT revoked",
            );
            let stored = query.bind(text).bind(vehicle.as_str()).execute(&mut *transaction).await?;
            if stored.rows_affected() == 0 {
                return Err(Error::VehicleNotEnrolled(vehicle));
            }
        }
        Ok(transaction.commit().await?)
    }

    /// The vehicle's list as JSON, unless it is the one that was `assigned` at this time.
    pub async fn work_list(
        &mut self,
        vehicle: &VehicleId,
        assigned: Option<Timestamp>,
    ) -> Result<Option<String>, Error> {
        let query = sqlx::query_scalar(
            "SELECT list FROM work_lists WHERE vehicle = ? AND list ->> '$.via.sync' IS NOT ?",
        );
        let query = query.bind(vehicle.as_str()).bind(assigned.map(|time| time.to_string()));
        Ok(query.fetch_optional(&mut self.db).await?)
    }
}
