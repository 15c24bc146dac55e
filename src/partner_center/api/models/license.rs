use crate::partner_center::AnyId;
use crate::partner_center::api::wire::{Field, Text, Word, model};

model! {
    /// Partner Center's `SubscribedSku`.
    License {
        active_units: i32 = "activeUnits",
        warning_units: i32 = "warningUnits",
        suspended_units: i32 = "suspendedUnits",
        consumed_units: i32 = "consumedUnits",
        total_units: i32 = "totalUnits",
        available_units: i32 = "availableUnits",
        capability_status: Word = "capabilityStatus",
        product_sku: LicenseSku = "productSku",
        service_plans: Vec<Field<ServicePlan>> = "servicePlans",
    }

    LicenseSku {
        id: AnyId = "id",
        name: Text = "name",
        sku_part_number: Text = "skuPartNumber",
        target_type: Word = "targetType",
        license_group_id: Word = "licenseGroupId",
    }

    ServicePlan {
        id: AnyId = "id",
        display_name: Text = "displayName",
        service_name: Text = "serviceName",
        capability_status: Word = "capabilityStatus",
        target_type: Word = "targetType",
    }
}

super::record!(License);
