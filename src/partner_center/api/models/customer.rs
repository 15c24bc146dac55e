use crate::partner_center::api::wire::{Field, Text, Word, model};
use crate::partner_center::{AnyId, Guid};

model! {
    /// In a list, only the id, the name, the domain and the relationship are filled in.
    Customer {
        id: Guid = "id",
        company_profile: CompanyProfile = "companyProfile",
        relationship_to_partner: Word = "relationshipToPartner",
        commerce_id: AnyId = "commerceId",
        billing_profile: Box<BillingProfile> = "billingProfile",
        allow_delegated_access: bool = "allowDelegatedAccess",
        custom_domains: Vec<Field<Text>> = "customDomains",
        associated_partner_id: AnyId = "associatedPartnerId",
    }

    CompanyProfile {
        domain: Text = "domain",
        company_name: Text = "companyName",
        email: Text = "email",
        address: Box<Address> = "address",
    }

    BillingProfile {
        id: AnyId = "id",
        first_name: Text = "firstName",
        last_name: Text = "lastName",
        email: Text = "email",
        culture: Text = "culture",
        language: Text = "language",
        company_name: Text = "companyName",
        default_address: Address = "defaultAddress",
    }

    Address {
        country: Text = "country",
        region: Text = "region",
        city: Text = "city",
        state: Text = "state",
        address_line1: Text = "addressLine1",
        address_line2: Text = "addressLine2",
        postal_code: Text = "postalCode",
        first_name: Text = "firstName",
        middle_name: Text = "middleName",
        last_name: Text = "lastName",
        phone_number: Text = "phoneNumber",
    }
}

super::record!(Customer, Guid);

impl Customer {
    pub fn company_name(&self) -> Field<&Text> {
        self.company_profile.get(|profile| &profile.company_name)
    }

    pub fn domain(&self) -> Field<&Text> {
        self.company_profile.get(|profile| &profile.domain)
    }

    pub fn billing_country(&self) -> Option<super::Country> {
        let address = self.billing_profile.value()?.default_address.value()?;
        super::Country::new(address.country.value()?)
    }
}
