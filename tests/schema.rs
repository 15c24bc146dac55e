//! The committed schema, and what the docs say about the running service.

use crate::support::*;

fn project_file(path: &str) -> String {
    std::fs::read_to_string(format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap().replace("\r\n", "\n")
}

#[tokio::test]
async fn the_committed_schema_is_what_the_binary_prints() {
    let printed = run(&mut command(&["schema"])).await.stdout;
    assert!(printed == project_file("schema.graphql"), "run: cargo run -q -- schema > schema.graphql");
}

#[tokio::test]
async fn the_limit_on_arguments_leaves_room_for_every_field() {
    let service = Service::sandbox(&[]).await;
    let answer = service.ask("{ __schema { types { fields { args { name } } } } }").await;
    let types = answer.data()["__schema"]["types"].as_array().unwrap();
    let fields = types.iter().filter_map(|it| it["fields"].as_array()).flatten();
    let most = fields.map(|field| field["args"].as_array().unwrap().len()).max().unwrap();
    let arguments: String = (0..most).map(|number| format!("a{number}: 1 ")).collect();
    let refusal = service.ask(&format!("{{ customers({arguments}) {{ __typename }} }}")).await.body;
    assert!(refusal["errors"][0]["message"].as_str().unwrap().contains("a0"), "{refusal}");
}

#[tokio::test]
async fn every_type_field_argument_and_member_is_described() {
    fn undescribed(value: &Value, path: &str, found: &mut Vec<String>) {
        for item in
            value.as_array().into_iter().flatten().filter(|item| !item["name"].as_str().unwrap().starts_with('_'))
        {
            let path = format!("{path}.{}", item["name"].as_str().unwrap());
            found.extend(item["description"].as_str().is_none_or(str::is_empty).then(|| path.clone()));
            for children in ["fields", "args", "inputFields", "enumValues"] {
                undescribed(&item[children], &path, found);
            }
        }
    }
    let query = "{ __schema { types { name description fields { name description args { name description } }
        inputFields { name description } enumValues { name description } } } }";
    let answer = Service::sandbox(&[]).await.ask(query).await;
    let (types, mut found) = (&answer.data()["__schema"]["types"], Vec::new());
    assert!(types.as_array().unwrap().len() > 30);
    undescribed(types, "", &mut found);
    assert_eq!(found, [""; 0]);
}

#[tokio::test]
async fn the_readmes_query_gives_the_readmes_answer() {
    let readme = project_file("README.md");
    let block = |language: &str| readme.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap();
    assert_eq!(
        Service::sandbox(&[]).await.ask(block("graphql")).await.body,
        serde_json::from_str::<Value>(block("json")).unwrap()
    );
}

#[tokio::test]
async fn the_settings_page_names_every_flag() {
    let page = project_file("docs/settings.md");
    for name in ["serve", "sandbox", "check", "login", "schema", "keygen"] {
        let help = run(&mut command(&[name, "-h"])).await.stdout;
        let flags: Vec<_> =
            help.lines().filter_map(|line| line.strip_prefix("      --")?.split([' ', '[']).next()).collect();
        assert!(!flags.is_empty());
        for flag in flags {
            assert!(page.contains(&format!("`--{flag}`")), "docs/settings.md lacks --{flag}");
        }
    }
}
