use crate::partner_center::Guid;
use crate::partner_center::api::wire::{Text, Word, model};

model! {
    /// Only whom it names and what was done are believed. The rest tells one record from another.
    AuditRecord {
        customer_id: Guid = "customerId",
        operation_type: Word = "operationType",
        id: Text = "id",
        operation_date: Text = "operationDate",
        operation_status: Text = "operationStatus",
        resource_new_value: Text = "resourceNewValue",
    }
}

super::record!(AuditRecord);
