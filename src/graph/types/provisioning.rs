use super::prelude::*;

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

    /// The fulfilment of one line of an order.
    LineItemProvisioning(models::LineItemProvisioning) {
        /// Which line, counted from 0.
        line_item_number: i32,
        /// How far the line has come, such as `fulfilled`.
        status: &str,
        /// How many units are in each state.
        quantities: Items<QuantityProvisioning<'_>> = quantity_provisioning_information,
    }

    /// Units of an order line that are in the same state.
    QuantityProvisioning(&models::QuantityProvisioning) {
        /// How many.
        quantity: i32,
        /// Their state, such as `fulfilled`.
        status: &str,
    }
}
