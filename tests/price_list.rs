//! `--price-list`: the price in force, who sees it, and files that a spreadsheet has saved again.

use crate::support::*;

const CLEAN: &str = "ProductTitle,ProductId,SkuId,TermDuration,BillingPlan,Market,Currency,UnitPrice,EffectiveStartDate,EffectiveEndDate,ERP Price,Segment
Café,PLAN,0001,P1Y,Annual,US,USD,900,2024-02-01T00:00:00.0000000Z,9999-11-30T00:00:00.0000000Z,1000,Commercial
Café,PLAN,0001,P1Y,Annual,US,USD,1200.5,2025-01-02T00:00:00.0000000Z,9999-11-30T00:00:00.0000000Z,1500,Commercial
Café,PLAN,0001,P1Y,Annual,US,USD,1300,2999-03-01T00:00:00.0000000Z,9999-11-30T00:00:00.0000000Z,1600,Commercial
Café,PLAN,0001,P1Y,Annual,US,EUR,1100,2025-01-02T00:00:00.0000000Z,9999-11-30T00:00:00.0000000Z,1400.25,Commercial
";

fn prices() -> String {
    on_customer(&format!(
        "subscription(id: \"{}\") {{ sku {{ prices {{ retail {{ amount currencyCode }} partner {{ amount }} }} }} }}",
        id(1)
    ))
}

fn in_force(dollars: &str) -> Value {
    let price = |retail, currency, partner| json!({ "retail": { "amount": retail, "currencyCode": currency }, "partner": { "amount": partner } });
    json!({ "customer": { "subscription": { "sku": { "prices": [price("1400.25", "EUR", "1100"), price("1500", "USD", dollars)] } } } })
}

fn with_dates(text: &str, [first, second, third, end]: [&str; 4]) -> String {
    let days = [("2024-02-01", first), ("2025-01-02", second), ("2999-03-01", third), ("9999-11-30", end)];
    days.iter().fold(text.into(), |text: String, (day, saved)| text.replace(&format!("{day}T00:00:00.0000000Z"), saved))
}

#[tokio::test]
async fn every_way_of_saving_gives_the_same_prices() {
    let (upstream, folder) = (Upstream::holding(held(json!({}))).await, Folder::new());
    let german = with_dates(CLEAN, ["01#02#2024 00:00", "02#01#2025", "01#03#2999", "30#11#9999"])
        .replace(',', ";")
        .replace('.', ",");
    let german = german.replace('#', ".").replace("1200,5", "1.200,50 €").replace(";1500;", ";1.500;");
    let mut files = vec![
        german.chars().map(|it| if it == '€' { b' ' } else { it as u8 }).collect(),
        format!("sep=;\nPrices of May;;\n\n{german};;;;;;;;;;;\n").into_bytes(),
        with_dates(CLEAN, ["2/1/2024 12:00:00 AM", "1/2/2025 0:00", "3/1/2999", "11/30/9999"])
            .replace("0001", "1")
            .into_bytes(),
        with_dates(CLEAN, ["1/2/2024", "2/1/2025", "1/3/2999", "30/11/9999"])
            .replace("1200.5", "\"$1,200.50\"")
            .into_bytes(),
        with_dates(CLEAN, ["45323", "2-Jan-2025", "2999/03/01", "2958434"]).replace(',', "\t").into_bytes(),
    ];
    files.extend(ways_of_saving(CLEAN));
    for file in files {
        let service = Service::start(&upstream, &["--price-list", &folder.write("prices.csv", file)]).await;
        service.ask(&prices()).await.is(in_force("1200.5"), &[], 2);
    }
}

#[tokio::test]
async fn what_is_ambiguous_or_broken_stops_the_start_with_its_line() {
    let (upstream, folder) = (Upstream::start().await, Folder::new());
    let whole = CLEAN.replace("1200.5", "1200").replace("1400.25", "1400");
    for (text, hints) in [
        (whole.replace(",1300,", ",\"1,300\","), ["line 4", "decimal point or a decimal comma"]),
        (CLEAN.replace("1400.25", "\"1400,25\""), ["line 5", "another decimal mark"]),
        (CLEAN.replace("1200.5", "1200,5"), ["line 3", "13 cells"]),
        (CLEAN.replace("1200.5", "01.12.2026").replace("\nCafé", "\n\nCafé"), ["line 5", "is no amount"]),
        (CLEAN.replace(",900,", ",-900,"), ["line 2", "is no amount"]),
        (with_dates(CLEAN, ["2/1/2025", "1/2/2025", "1/1/2999", ""]), ["line 3", "day or the month first"]),
        (with_dates(CLEAN, ["2/1/24", "", "", ""]), ["line 2", "two digits"]),
        (CLEAN.replace("2024-02-01", "2025-01-02"), ["line 3", "another price"]),
        (CLEAN[..CLEAN.len() - 16].into(), ["line 5", "cut off"]),
        (CLEAN.replace("UnitPrice", "Cost"), ["line 1", "UnitPrice is missing"]),
        (String::new(), ["price list", "no header"]),
    ] {
        run(&mut Service::command_for(&upstream, &["--price-list", &folder.write("prices.csv", text)]))
            .await
            .fails_with(&hints);
    }
    let huge = folder.path("huge.csv");
    std::fs::File::create(&huge).unwrap().set_len(201 << 20).unwrap();
    run(&mut Service::command_for(&upstream, &["--price-list", &huge])).await.fails_with(&["larger than 200 MiB"]);
}

#[tokio::test]
async fn a_changed_file_is_read_again_unless_it_is_broken() {
    let (upstream, folder) = (Upstream::holding(held(json!({}))).await, Folder::new());
    let file = folder.write("prices.csv", CLEAN.replace("2024-02-01T00:00:00.0000000Z", "2024-01-31T19:00:00-05:00"));
    let summary = run(&mut command(&["check", "--price-list", &file])).await;
    assert_contains(
        &summary.stdout,
        "4 rows for US, in EUR, USD, that start from 2024-02-01 to 2999-03-01; 2 are in force",
    );
    let service = Service::start(&upstream, &["--price-list", &file]).await;
    folder.write("prices.csv", "broken");
    service.process.logs("the old one stays in force").await;
    service.ask(&prices()).await.has(in_force("1200.5"), &[]);
    folder.write("prices.csv", CLEAN.replace("1200.5", "1250"));
    eventually("the new price", async || *service.ask(&prices()).await.data() == in_force("1250")).await;
}

#[tokio::test]
async fn an_option_has_the_price_in_its_own_currency_and_the_cost_is_hidden_from_customers() {
    let (upstream, database) = (Upstream::start().await, Database::sqlite());
    let terms = [("P1Y", "Annual"), ("P1M", "Monthly")].map(|it| json!({ "duration": it.0, "billingCycle": it.1 }));
    let on_sale = json!({ "catalogItemId": "PLAN:0001:A", "country": "US", "segment": "commercial", "defaultCurrency": { "code": "EUR" }, "terms": terms });
    upstream.on(crate::purchases::AVAILABILITIES, collection([on_sale]));
    let flags = ["--price-list", &database.folder.write("prices.csv", CLEAN), "--customer-prices", "hide"];
    let service = Service::writer(&upstream, &database, &flags).await;
    let query = on_customer("purchaseOptions(skuId: \"PLAN:0001\") { price { retail { amount } partner { amount } } }");
    let options = |partner| json!({ "purchaseOptions": [{ "price": { "retail": { "amount": "1400.25" }, "partner": partner } }, { "price": null }] });
    service.ask_as("staff", &query).await.customer_is(options(json!({ "amount": "1100" })), &[], 1);
    let hidden = ["customer.purchaseOptions.0.price.partner FORBIDDEN"];
    service.ask_as("own", &query).await.has(json!({ "customer": options(Value::Null) }), &hidden);
}
