//! Microsoft's error codes, as notices that say what to do.

use std::time::Duration;

use super::outcome::Notice;
use super::outcome::NoticeCode::*;
use crate::partner_center::{Error, Word};

pub const CART_SUBMITTED: &str = "800065";
/// An order is in progress, or the cart is busy or submitted.
pub const ORDER_UNDER_WAY: [&str; 3] = ["800060", "800064", CART_SUBMITTED];

/// A cart line's errors, as Microsoft's SDK names them.
const NAMED: [(&str, &str); 13] = [
    ("CatalogItemIdIsNotValid", "10001"),
    ("CatalogItemIdInvalid", "10001"),
    ("ParticipantsIsNotSupportedForPartner", "10004"),
    ("AttestationNotAccepted", "10012"),
    ("BillingPlanNotSupported", "10013"),
    ("MaxAllowedSeatsPerSubscriptionExceeded", "10015"),
    ("MaxQuantityExceeded", "10015"),
    ("InvalidQuantity", "10015"),
    ("InvalidCustomTermEndDateProduct", "10016"),
    ("InvalidCustomTermEndDate", "10017"),
    ("BaseOfferSeatQuantityNotMet", "10018"),
    ("MinimumAddOnSeatsNotMet", "10019"),
    ("LegacyOfferNotEligibleForPurchase", "500600"),
];

const AGREEMENT: &str = "The customer must accept the Microsoft Customer Agreement first. Its administrator can do so at \
    https://admin.microsoft.com/AdminPortal/Home?ref=/BillingAccounts/agreement";

/// For a code of the API's, or of a cart's line, which can be a number or a name.
pub fn notice(code: Option<&str>, status: Option<u16>, description: Option<&str>) -> Notice {
    let name = code.unwrap_or_default().replace(['_', '-', ' '], "");
    let number =
        NAMED.iter().find(|(own, _)| own.eq_ignore_ascii_case(&name)).map_or(name.as_str(), |(_, number)| number);
    let (ours, advice) = match (number, status) {
        ("2055", _) | (_, Some(412)) => {
            (Conflict, "Someone else has changed the subscription. Read it again and decide anew.")
        }
        ("900214" | "900257" | "800090", _) => {
            (WindowClosed, "These seats can no longer be returned. Schedule the lower number for the next term.")
        }
        ("900117" | "900213", _) => {
            (WindowClosed, "The subscription can no longer be cancelled. Let it end with its term instead.")
        }
        ("2002" | "900275" | "800017" | "800066" | "800067" | "800088" | "10015" | "10018" | "10019", _) => {
            (QuantityOutOfRange, "This number of seats is not allowed for the product or the customer. Choose another.")
        }
        ("800089", _) => {
            (QuantityOutOfRange, "The customer is at its limit for this product. Check the product, and what it holds.")
        }
        ("800095" | "800027", _) => (WrongState, "This product's seats cannot be changed."),
        ("27009", _) => (WrongState, "The add-on's parent subscription is not active. Reactivate that first."),
        ("800081", _) => (WrongState, "The subscription is not activated yet. Try again once it is."),
        (
            "2001" | "2011" | "2054" | "800091" | "800093" | "800096" | "800097" | "800098" | "900277" | "900279"
            | "900311",
            _,
        ) => (WrongState, "The subscription's state does not allow this change. Read it again."),
        ("900278", _) => (Busy, "Another operation on the subscription is under way. Try again in 24 hours."),
        ("900280" | "800082" | "800014", _) => {
            (Busy, "The subscription is not ready for this change. Try again in a few minutes.")
        }
        (code, _) if ORDER_UNDER_WAY.contains(&code) => {
            (Busy, "An order is in progress, and may be this one. Look at the orders before you try again.")
        }
        ("900206", _) => {
            (AttestationNeeded, "Your provider must first declare to Microsoft who sells. Ask your provider.")
        }
        ("900203" | "10012", _) => {
            (AttestationNeeded, "The product has terms to accept. Accept them, and get a new quote.")
        }
        ("13605", _) => (AgreementNeeded, AGREEMENT),
        ("900123", _) => (AgreementNeeded, "The reseller must sign the Microsoft Partner Agreement first."),
        ("900124", _) => (AgreementNeeded, "The partner must sign the Microsoft Partner Agreement first."),
        ("400041" | "800029", _) => {
            (NotPurchasable, "The customer holds nothing that this add-on extends. Buy the base first.")
        }
        ("400019" | "800008", _) => (QuoteExpired, "The cart or its availability is outdated. Get a new quote."),
        ("800121" | "900270" | "10013" | "2004", _) => {
            (NotPurchasable, "This term and billing cycle are not on sale. Choose others.")
        }
        ("800020" | "800070" | "800075" | "2085" | "2091" | "500600" | "10001", _) => {
            (NotPurchasable, "This product is not on sale to this customer. Choose another product.")
        }
        ("800016" | "10004" | "900400" | "900414", _) => {
            (Rejected, "Microsoft does not accept this reseller for the sale. Ask your provider.")
        }
        ("800039", _) => (Rejected, "The reseller is not active with Microsoft. Ask your provider."),
        ("800073", _) => (Rejected, "Microsoft is reviewing the customer's account. Try again once that is over."),
        ("900258" | "900259" | "900260" | "900263" | "900236", _) => {
            (NotPurchasable, "The subscription cannot be upgraded to this product. Choose another.")
        }
        ("900267" | "900268" | "900269", _) => {
            (NotPurchasable, "An upgrade cannot have this term or billing cycle. Choose others.")
        }
        ("900261", _) => (Busy, "The subscription is not ready for an upgrade. Try again in a few minutes."),
        ("800107", _) => (WrongState, "A trial's term cannot be changed."),
        ("800023" | "900121" | "800069", _) => {
            (Rejected, "The partner's credit limit or a risk check stops this purchase. Ask the partner.")
        }
        ("900242" | "900244" | "900245" | "900246" | "10016" | "10017", _) => {
            (Rejected, "The term's end date is not allowed.")
        }
        (_, Some(404)) => {
            (NotFound, "Partner Center does not have this customer, subscription or product. Check the ids.")
        }
        (_, Some(409)) => (Busy, "The subscription is renewing, or being changed. Try again in two minutes."),
        (_, Some(429)) => (Busy, "Partner Center's quota is used up. Try again in a minute."),
        (_, Some(401)) => {
            (Rejected, "The service could not sign in to Partner Center. Try again, or ask your provider.")
        }
        (_, Some(403)) => (Rejected, "Partner Center does not allow this. Ask your provider."),
        _ => (Rejected, "Partner Center refused this request. Try again later, or ask your provider."),
    };
    let clipped = |text: &str, length| text.chars().filter(|it| !it.is_control()).take(length).collect();
    Notice {
        upstream_code: code.map(|code| clipped(code, 64)),
        upstream_description: description.map(|text| clipped(text, 300)),
        upstream_status: status,
        ..Notice::new(ours, advice)
    }
}

/// Also logs it, with what the operator must do.
pub fn of_error(error: &Error) -> Notice {
    let correlation_id = error.correlation_id.map(|id| id.to_string().into());
    let notice = Notice { correlation_id, ..notice(error.code.as_deref(), error.status, error.description.as_deref()) };
    let (code, correlation_id) = (notice.upstream_code.as_deref(), notice.correlation_id.as_deref());
    let remedy = match (code, error.status) {
        (Some("900206"), _) => Some("declare the reseller on record with --partner-attestation"),
        (_, Some(401 | 403)) if notice.code == Rejected => {
            Some("if the code names no cause, check the credentials' roles")
        }
        _ => None,
    };
    tracing::warn!(status = error.status, code, correlation_id, remedy, "Partner Center refused a write");
    notice
}

/// For an error inside a reply of success.
pub fn of_part(code: Option<&Word>, description: Option<&impl AsRef<str>>) -> Notice {
    notice(code.map(Word::as_str), None, description.map(AsRef::as_ref))
}

/// How long to wait before sending again, if the refusal proves that nothing happened and may pass.
pub fn pause_after(error: &Error, earlier_refusals: u32) -> Option<Duration> {
    let backoff = error.retry_after.unwrap_or(Duration::from_millis(500 << earlier_refusals));
    match (error.status?, error.code.as_deref()) {
        (_, Some("27009" | "900278" | "2055")) => None,
        (401, _) => (earlier_refusals == 0).then_some(Duration::ZERO),
        (409 | 429, _) | (_, Some("800082")) => (earlier_refusals < 3).then_some(backoff),
        _ => None,
    }
}
