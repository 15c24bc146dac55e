//! What a person must do about each AADSTS code.

/// The most specific of `codes`, which Entra ID lists last, and what to do about it.
pub fn for_codes(codes: &[i32]) -> (Option<i32>, &'static str) {
    let known = codes.iter().rev().find_map(|&code| Some((Some(code), advice(code)?)));
    known.unwrap_or((
        codes.last().copied(),
        "The operator must check the tenant, the client id and the credential, and can look the code up at \
         https://login.microsoftonline.com/error.",
    ))
}

pub fn advice(code: i32) -> Option<&'static str> {
    Some(match code {
        70002 | 7000215 => "The client secret is wrong. The operator must supply the secret's value, not its id.",
        7000222 => "The client secret has expired. The operator must create a new one in the app registration.",
        700027 => "The certificate is not accepted. The operator must upload it to the app registration, or renew it.",
        700016 => "The app is not in this tenant. The operator must check --client-id and --tenant-id.",
        90002 => "The tenant is unknown. The operator must check --tenant-id and --cloud.",
        50001 | 500011 | 70011 => {
            "The Partner Center API is unknown in this tenant. The operator must check --cloud and --tenant-id."
        }
        65001 => "Consent is missing. An administrator must grant the app its Partner Center permission.",
        65004 => "The user declined to consent. Run `partnergraph login` again, and accept the app's permissions.",
        54005 => "This sign-in's code has been used already. Run `partnergraph login` again, and open its URL once.",
        70000 | 50173 => {
            "The refresh token is invalid or revoked. The operator must sign in again, with `partnergraph login`."
        }
        70008 | 700082 | 70043 => {
            "The refresh token has expired. The operator must sign in again, with `partnergraph login`."
        }
        50076 | 50078 | 50079 => {
            "Multi-factor authentication is required. The operator must sign in with MFA, through `partnergraph login`."
        }
        700025 => {
            "The app is registered as a public client, which must send no secret. The operator must remove the secret \
             or certificate from the settings, or register the redirect URI under Web."
        }
        700084 => {
            "The refresh token is a single-page app's, which lasts one day. The operator must register the redirect \
             URI under Web, and sign in again with `partnergraph login`."
        }
        50011 | 500113 => "The redirect URI is not registered. The operator must add http://localhost to the app.",
        7000218 => "The app needs its secret or certificate. The operator must supply it.",
        53003 => "A Conditional Access policy blocks the sign-in. An administrator must allow this app and location.",
        _ => return None,
    })
}
