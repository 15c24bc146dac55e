use crate::graph::types::prelude::*;

view! {
    /// Who is billed for a customer's purchases.
    BillingProfile(&models::BillingProfile) {
        /// The profile's id.
        id: Id<'_>,
        /// The company name on invoices.
        company_name: &str,
        /// The contact's first name.
        first_name: &str,
        /// The contact's last name.
        last_name: &str,
        /// The contact's email address.
        email: &str,
        /// The culture for dates and amounts, such as `en-US`.
        culture: &str,
        /// The language for communication, such as `en`.
        language: &str,
        /// The billing address.
        default_address: Address<'_>,
    }

    /// A postal address.
    #[graphql(shareable)]
    Address(&models::Address) {
        /// The first line.
        address_line1: &str,
        /// The second line.
        address_line2: &str,
        /// The city.
        city: &str,
        /// The state or province.
        state: &str,
        /// The region.
        region: &str,
        /// The postal code.
        postal_code: &str,
        /// The country, as two letters.
        country: &str,
        /// The addressee's first name.
        first_name: &str,
        /// The addressee's middle name.
        middle_name: &str,
        /// The addressee's last name.
        last_name: &str,
        /// The addressee's phone number.
        phone_number: &str,
    }
}
