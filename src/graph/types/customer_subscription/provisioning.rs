use crate::graph::types::prelude::*;

view! {
    /// The set-up of a subscription. Partner Center refreshes it every 15 minutes.
    ProvisioningStatus(models::ProvisioningStatus) {
        /// How far it has come.
        status: ProvisioningState,
        /// `status` as Partner Center wrote it.
        raw_status: &str = status,
        /// The product being set up; compare `License.skuId`.
        sku_id: Id<'_>,
        /// The number of seats set up.
        quantity: i32,
        /// The end of the term that was set up.
        end_date: DateTime,
    }

    /// An Azure subscription under an Azure plan. It is not an add-on.
    AzureEntitlement(models::AzureEntitlement) {
        /// The Azure subscription's id.
        id: Id<'_>,
        /// Its name.
        friendly_name: &str,
        /// Its status, such as `active`.
        status: &str,
    }
}
