//! Stores the work lists that the vehicles will fetch at their next sync.

use std::collections::BTreeMap;

use jiff::Timestamp;
use journal::entry::{self, WorkListSource};
use journal::store;
use method::VehicleId;
use method::work::WorkList;

use super::Archive;
use crate::Error;

impl Archive {
    /// Stores a work list for each of these vehicles, and replaces any list that was waiting for
    /// it. If one of the vehicles is not enrolled, no list is stored.
    pub async fn assign_work_lists(
        &mut self,
        lists: BTreeMap<VehicleId, WorkList>,
    ) -> Result<(), Error> {
        let mut transaction = store::begin_write(&mut self.db).await?;
        for (vehicle, list) in lists {
            let entry =
                entry::WorkList { list: Some(list), via: WorkListSource::Sync(Timestamp::now()) };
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

    /// Returns the vehicle's work list as JSON. Returns `None` if there is no list, or if the
    /// vehicle already has it. `assigned` is the time at which the vehicle's last fetched list was
    /// assigned.
    pub async fn work_list_if_changed(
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
