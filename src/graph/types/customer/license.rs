use crate::graph::types::prelude::*;

view! {
    /// A customer's seats of one product, summed over its subscriptions.
    License(models::License) {
        /// The product's id in Entra ID, a GUID. The catalogue and the mutations use `productSkuId` instead.
        sku_id: Id<'_> = product_sku.id,
        /// The product's name.
        name: &str = product_sku.name,
        /// The product's part number, such as `SPB`.
        sku_part_number: &str = product_sku.sku_part_number,
        /// Seats bought: `activeUnits` and `warningUnits` together.
        total_units: i32,
        /// Seats assigned to users.
        consumed_units: i32,
        /// Seats free: bought and not assigned.
        available_units: i32,
        /// Seats in good standing.
        active_units: i32,
        /// Seats that are about to expire.
        warning_units: i32,
        /// Seats of suspended subscriptions.
        suspended_units: i32,
        /// Whether the product can be used, such as `Enabled`.
        capability_status: &str,
        /// What a seat is assigned to: `User` or `Tenant`.
        target_type: &str = product_sku.target_type,
        /// The group of licences that it belongs to, such as `group1`.
        license_group_id: &str = product_sku.license_group_id,
        /// The services that a seat includes.
        service_plans: Items<ServicePlan<'_>>,
    }

    /// One service in a licence.
    ServicePlan(&models::ServicePlan) {
        /// The service's id in Entra ID.
        service_plan_id: Id<'_> = id,
        /// Its name for people.
        display_name: &str,
        /// Its name for programs.
        service_name: &str,
        /// Whether it can be used in this licence.
        capability_status: &str,
        /// What it is assigned to: `User` or `Tenant`.
        target_type: &str,
    }
}
